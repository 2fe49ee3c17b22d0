import argparse
import itertools
from pathlib import Path

from regrasp.config import load_config
from regrasp.console import note, print_json, printable

EXAMPLE = "regrasp learn --config /etc/regrasp/config.toml"

_STEP = 0.25  # of what is left: how many steps there will be is not known at the start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", metavar="FILE", type=Path, required=True, help="the device's config")
    add("--early", action="store_true", help="in mid-calibration: take only a clearly good model")
    add("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    steps = itertools.count(1)

    def progress(text: str) -> None:
        note(f"progress {1 - (1 - _STEP) ** next(steps):.2f} {text.strip()}")

    from regrasp_training.updating.device import learn

    result = learn(config, args.early, progress)
    if args.json:
        print_json({"installed": result.installed, "model": result.model, "reason": result.reason})
    if not result.usable:
        note(f"regrasp learn: {result.reason}")
        return 1
    if not args.json:
        print(printable(result.reason))
    return 0
