"""`regrasp range`: find a patient's open and closed positions from the keyboard."""

import argparse
import contextlib
import json
import os
import select
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from regrasp.config import load_config
from regrasp.console import note, warn
from regrasp.displays.panel import NO_STOP
from regrasp.displays.panel.gpio import open_pins
from regrasp.errors import InputError, RegraspError
from regrasp.safety.interrupts import Interrupts, deferred_interrupts
from regrasp.safety.range_finding import ACCEPT, Cancelled, FittedHand, Fitting

EXAMPLE = "regrasp range --config p01.toml"
_LARGEST_STEP = 50
_QUIT_KEYS = frozenset(b"qQ \x04\x1b")  # also the space bar, Ctrl-D and Escape


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", required=True, type=Path, metavar="FILE", help="the device's config"
    )
    parser.add_argument(
        "--step",
        type=int,
        default=20,
        metavar="N",
        help="how far one key moves, in the driver's unit (default 20, about 2 degrees)",
    )


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    if not 1 <= args.step <= _LARGEST_STEP:
        raise InputError(f"--step must be from 1 to {_LARGEST_STEP}, not {args.step}.")
    if sys.platform == "win32":
        raise RegraspError("this needs a Linux or macOS terminal. Run it on the device.")
    if config.panel.stop_pin is None:
        warn(NO_STOP)
    with (
        deferred_interrupts() as interrupts,
        open_pins(config.panel) as pins,
        _single_keys(),
        FittedHand(config.exoskeleton, config.safety, config.state_dir) as hand,
    ):
        keys = partial(_next_key, interrupts)
        try:
            servos = Fitting(hand, config.exoskeleton, args.step, keys, pins.stop_pressed).run()
        except Cancelled:
            hand.make_safe()  # here, so that leaving the block latches no fault
            raise
    note(f"Replace the servo tables in {args.config} with these:")
    for servo in servos:
        print(
            f"\n[[exoskeleton.servo]]\nname = {json.dumps(servo.name, ensure_ascii=False)}\n"
            f"channel = {servo.channel}\nopen = {servo.open:g}\nclosed = {servo.closed:g}\n"
            f"max_speed = {servo.max_speed:g}"
        )
    return 0


def _next_key(interrupts: Interrupts, ready: bool) -> str:
    """Keys typed while the hand moves are dropped, but for those that stop. Piped ones wait."""
    if interrupts.received:
        raise Cancelled
    typed = sys.stdin.isatty()
    if not (ready or typed) or not select.select([sys.stdin], [], [], 0)[0]:
        return ""
    keys = os.read(sys.stdin.fileno(), 1024 if typed else 1)
    if not keys or _QUIT_KEYS.intersection(keys):
        raise Cancelled
    key = chr(keys[0])
    return "" if not ready else ACCEPT if key == "\r" and typed else key


@contextlib.contextmanager
def _single_keys() -> Iterator[None]:
    import termios
    import tty

    with contextlib.ExitStack() as restore:
        if sys.stdin.isatty():
            restore.enter_context(contextlib.suppress(termios.error))  # the terminal may be gone
            settings = termios.tcgetattr(sys.stdin)
            restore.callback(termios.tcsetattr, sys.stdin, termios.TCSAFLUSH, settings)
            tty.setcbreak(sys.stdin)
        yield
