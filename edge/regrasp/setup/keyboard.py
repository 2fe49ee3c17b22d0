"""Move the hand from the keyboard, a step for each key."""

import contextlib
import os
import select
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from regrasp.config import Config
from regrasp.config.exoskeleton import Servo
from regrasp.displays.panel.gpio import open_pins
from regrasp.errors import RegraspError
from regrasp.safety.interrupts import Interrupts, deferred_interrupts
from regrasp.safety.range_finding import ACCEPT, Cancelled, RangeFinder, RangeHand

STEP = 20  # in the driver's unit; about 2 degrees
_QUIT_KEYS = frozenset(b"qQ \x04\x1b")  # also the space bar, Ctrl-D and Escape


class Controls(NamedTuple):
    hand: RangeHand
    next_key: Callable[[bool], str]  # raises Cancelled
    stop_pressed: Callable[[], bool]


@contextlib.contextmanager
def controls(config: Config) -> Iterator[Controls]:
    """However the block ends, the hand is made safe."""
    if sys.platform == "win32":
        raise RegraspError("this needs a Linux or macOS terminal. Run it on the device.")
    with (
        deferred_interrupts() as interrupts,
        open_pins(config.panel) as pins,
        _single_keys(),
        RangeHand(config.exoskeleton, config.safety, config.state_dir) as hand,
    ):
        try:
            yield Controls(hand, partial(_next_key, interrupts), pins.stop_pressed)
        except Cancelled:
            hand.make_safe()  # here, so that leaving the block latches no fault
            if interrupts.received:
                raise KeyboardInterrupt from None
            raise


def find_range(config: Config, step: int = STEP, empty: bool = False) -> list[Servo]:
    with controls(config) as (hand, next_key, stop_pressed):
        return RangeFinder(hand, config.exoskeleton, step, next_key, stop_pressed).run(empty)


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
