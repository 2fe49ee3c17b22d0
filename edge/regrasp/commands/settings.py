"""regrasp settings: what a therapist may change on a device without editing its config."""

import argparse
import re
from collections.abc import Callable
from typing import Any

from regrasp.console import print_json, printable, warn
from regrasp.deploy import target, wire
from regrasp.errors import InputError

EXAMPLE = "regrasp settings --to therapist@hand-01.local --trials 30 --false-grasps 10%"

_BUDGET = re.compile(r"\s*([0-9]*[.,]?[0-9]+)\s*(%|/\s*min(?:ute)?)\s*")
_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "mode": ("mode", str),
    "runs": ("cued: runs", str),
    "trials": ("cued: trials in a run", str),
    "false_grasp_share": ("cued: false grasps", lambda share: f"{100 * share:g}% of rests"),
    "duration_s": ("self-paced: minutes", lambda seconds: f"{seconds / 60:g}"),
    "false_grasps_per_minute": (
        "self-paced: false grasps",
        lambda rate: f"{rate:g} a minute" if rate else "as the model was trained",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--to", required=True, metavar="DIR|[USER@]HOST", help="a state folder, a card or a host"
    )
    parser.add_argument("--mode", choices=("cued", "self-paced"))
    parser.add_argument("--trials", type=int, metavar="N", help="in each run of a cued session")
    parser.add_argument("--runs", type=int, metavar="N", help="in a cued session")
    parser.add_argument("--minutes", type=float, metavar="M", help="of a self-paced session")
    parser.add_argument(
        "--false-grasps",
        action="append",
        default=[],
        metavar="BUDGET",
        help="as 10%% of rests for cued therapy, or as 0.5/min for self-paced",
    )
    parser.add_argument("--reset", action="store_true", help="go back to the config's values")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    target.add_ssh_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from regrasp.deploy.flash import OPERATIONS

    changes = _changes(args)
    # Through `flash --serve`, which every installed device lets an operator run.
    with target.connect(target.locate(args.to), "flash", OPERATIONS, args) as device:
        request = wire.Message({"changes": changes, "reset": args.reset})
        result = {"target": args.to, **device.call("settings", request).fields}
    for warning in result["warnings"]:
        warn(warning)
    if args.json:
        print_json(result)
    else:
        changed = "changed; from the next session on" if changes or args.reset else "as they stand"
        print(printable("\n".join([f"{args.to}: settings {changed}", *_lines(result)])))
    return 0


def _changes(args: argparse.Namespace) -> dict[str, object]:
    from regrasp.config.settings import checked

    given = [
        (f"--mode {args.mode}", "mode", args.mode),
        (f"--runs {args.runs}", "runs", args.runs),
        (f"--trials {args.trials}", "trials", args.trials),
        (f"--minutes {args.minutes}", "duration_s", args.minutes and 60 * args.minutes),
        *((f"--false-grasps {text}", *_budget(text)) for text in args.false_grasps),
    ]
    changes: dict[str, object] = {}
    for option, key, value in given:
        try:
            changes |= {} if value is None else checked({key: value})
        except InputError as error:
            raise InputError(f"{option}: {error}") from None
    return changes


def _budget(text: str) -> tuple[str, float]:
    """A bare number could be a share, a percentage or a rate, so the unit is required."""
    if not (found := _BUDGET.fullmatch(text)):
        raise InputError(
            f"--false-grasps {text[:80]}: give a share of rests for cued therapy, as 10%, or a "
            "rate for self-paced therapy, as 0.5/min."
        )
    number = float(found[1].replace(",", "."))
    if found[2] == "%":
        return "false_grasp_share", number / 100
    return "false_grasps_per_minute", number


def _lines(result: dict[str, Any]) -> list[str]:
    lines = []
    for key, (label, spell) in _ROWS.items():
        origin = f"  (the config says {spell(result['configured'][key])})"
        value = spell(result["therapy"][key])
        lines.append(f"  {label:26}{value}{origin if key in result['overrides'] else ''}")
    if expected := result["expected"]:
        rate = expected["false_grasps"]
        cued = result["therapy"]["mode"] == "cued"
        false = f"on {rate:.0%} of rests" if cued else f"{rate:.1f} times a minute at rest"
        lines.append(
            f"With this budget, on trials held out of its training, the model closed the hand on "
            f"{expected['tries']:.0%} of tries, and {false}."
        )
    return lines
