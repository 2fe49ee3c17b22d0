"""`regrasp setup`: one guided pass on the device, which is safe to repeat."""

import argparse
import contextlib
import dataclasses
import re
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from regrasp.config import Config
from regrasp.config.editing import Draft, Key
from regrasp.config.exoskeleton import Servo
from regrasp.console import note, warn
from regrasp.errors import InputError, RegraspError
from regrasp.safety.ownership import claim
from regrasp.safety.stored import make_lock_file
from regrasp.setup import unit
from regrasp.setup.dialogue import Dialogue

EXAMPLE = "regrasp setup --yes --subject p01 --weak-hand left --range fingers=1000:1700"
_RANGE = re.compile(r"(.+)=(\d{1,6}):(\d{1,6})", re.ASCII)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--config",
        type=Path,
        default=unit.DEVICE_CONFIG,
        metavar="FILE",
        help="the config to change (default %(default)s)",
    )
    add("--subject", metavar="CODE", help="the patient's code, never a name")
    add("--weak-hand", type=str.lower, choices=("left", "right"), help="the hand in the glove")
    add("--board-port", metavar="PORT", help="default: the config's, or else the one found on USB")
    add("--servo-port", metavar="PORT", help="likewise")
    add(
        "--range",
        action="append",
        default=[],
        metavar="SERVO=OPEN:CLOSED",
        help="one servo's positions, in the driver's unit; give it once for each",
    )
    add(
        "--tablet",
        action=argparse.BooleanOptionalAction,
        help="offer the screen to a paired tablet on the network, or only to this computer",
    )
    add("--yes", action="store_true", help="ask nothing, and so move nothing; the rest is kept")


def run(args: argparse.Namespace) -> int:
    if sys.platform == "win32":
        raise RegraspError("this needs a Linux or macOS terminal. Run it on the device.")
    draft = Draft(args.config)
    before = draft.config

    from regrasp.board.description import describe_board
    from regrasp.setup.guide import Guide, set_tablet

    _apply_flags(draft, args)
    if args.tablet is not None:
        set_tablet(draft, args.tablet)
    describe_board(draft.config.board)
    if not (args.yes or sys.stdin.isatty()):
        raise InputError("there is no terminal to ask at. Use `ssh -t`, or give --yes and flags.")
    dialogue = Dialogue(attended=not args.yes)
    guide = Guide(draft, dialogue)
    if dialogue.attended:
        note("Enter takes the answer in brackets. Ctrl-C stops, and leaves the config as it is.")
    with _hardware_to_ourselves(draft.config, dialogue):
        guide.run()
        note(f"\n{'Saved' if draft.save() else 'Nothing to change in'} {args.config}")
        _show_the_screen(draft.config)
    given = {_servo_with_range(before, text).name for text in args.range}
    kept = [servo.name for servo in before.exoskeleton.servo if servo.name not in given]
    if kept and not guide.range_found:
        whose = "from before" if draft.config.subject != before.subject else "in the config"
        warn(
            f"the glove keeps the range {whose} for {', '.join(kept)}. Put no hand in it unless "
            "that range is its own."
        )
    if guide.failed:
        raise RegraspError(
            f"not ready: {', '.join(guide.failed)}. Put that right, and run this again before a "
            "hand goes into the glove."
        )
    if unit.serves(args.config):
        note("Ready. Put the cap on, and press the button.")
    else:
        note(f"Ready. Put the cap on, and run: regrasp run --config {args.config}")
    return 0


def _apply_flags(draft: Draft, args: argparse.Namespace) -> None:
    given: dict[Key, str | None] = {
        ("subject",): args.subject,
        ("therapy", "close_on"): args.weak_hand,
        ("board", "port"): args.board_port,
        ("exoskeleton", "port"): args.servo_port,
    }
    draft.change({key: value for key, value in given.items() if value is not None})
    draft.change_ranges([_servo_with_range(draft.config, text) for text in args.range])


def _servo_with_range(config: Config, text: str) -> Servo:
    servos = {servo.name: servo for servo in config.exoskeleton.servo}
    match = _RANGE.fullmatch(text)
    if not match or match[1] not in servos:
        raise InputError(
            f"--range {text}: write SERVO=OPEN:CLOSED, in whole numbers. The servos in "
            f"{config.path} are: {', '.join(servos)}."
        )
    return dataclasses.replace(servos[match[1]], open=int(match[2]), closed=int(match[3]))


@contextlib.contextmanager
def _hardware_to_ourselves(config: Config, dialogue: Dialogue) -> Iterator[None]:
    """Afterwards the service runs, unless the set-up was abandoned and it did not run before."""
    should_run = unit.serves(config.path) and unit.is_running()
    if should_run:
        if not dialogue.confirm("This stops the service, and ends any session. Go on?", True):
            raise RegraspError("nothing was changed.")
        unit.tell("stop")
    hang_up = signal.signal(signal.SIGHUP, signal.default_int_handler)  # ssh may drop
    try:
        claim(make_lock_file(config.state_dir)).release()  # connecting would reset a board in use
        yield
        should_run = unit.serves(config.path)
    finally:
        if should_run:
            unit.tell("restart")
        signal.signal(signal.SIGHUP, hang_up)


def _show_the_screen(config: Config) -> None:
    if config.screen.enabled and config.screen.port:  # with port 0, only `run` knows the link
        from regrasp.displays.screen.pairing import access_for, announce

        token = access_for(config.screen, config.state_dir).token
        announce(config.screen.host, config.screen.port, token, config.state_dir)
