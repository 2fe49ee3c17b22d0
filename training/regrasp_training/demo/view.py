"""The demo's therapy as the terminal shows it: a moving hand, or plain lines in a pipe."""

import contextlib
import os
import shutil
import sys
import time
from collections.abc import Callable

from regrasp.displays.relay import Relay
from regrasp.displays.terminal import Narrator
from regrasp.therapy.status import Status
from regrasp_training.demo.drawing import ROWS, WIDTH, draw_hand

Closure = Callable[[Status], float]

_FRAME_S = 0.05
_BAR = 20


def open_view(closure: Closure) -> contextlib.closing[Relay]:
    size = shutil.get_terminal_size()
    fits = size.columns > WIDTH and size.lines > ROWS + 3
    animated = sys.stdout.isatty() and os.environ.get("TERM", "dumb") != "dumb" and fits
    view = Animation(closure) if animated else Transcript(closure)
    return contextlib.closing(Relay(view, motion=True))


def _bar(closure: float) -> str:
    return f"simulated hand [{'#' * round(closure * _BAR):<{_BAR}}] {closure:4.0%} closed"


def _write(text: str) -> None:
    with contextlib.suppress(OSError):  # the reader has left
        sys.stdout.write(text)
        sys.stdout.flush()


class Transcript:
    """The narrator's lines, and one more each time the hand has moved by a fifth."""

    def __init__(self, closure: Closure) -> None:
        self._closure = closure
        self._narrator = Narrator()
        self._shown = 0.0

    def __call__(self, status: Status) -> float:
        lines = self._narrator.lines(status, time.monotonic())
        closure = round(self._closure(status), 2)
        if round(abs(closure - self._shown), 2) >= 0.2 or closure == 0 < self._shown:
            self._shown = closure
            lines.append(f"  {_bar(closure)}")
        _write("".join(f"  {line}\n" for line in lines))
        return _FRAME_S


class Animation:
    """The narrator's lines scroll by above a hand that is redrawn in place."""

    def __init__(self, closure: Closure) -> None:
        self._closure = closure
        self._narrator = Narrator()
        self._blocks = "utf" in (sys.stdout.encoding or "").lower()
        self._picture: list[str] = []

    def __call__(self, status: Status) -> float:
        lines = self._narrator.lines(status, time.monotonic())
        closure = self._closure(status)
        picture = ["", *draw_hand(closure, self._blocks), _bar(closure)]
        if lines or picture != self._picture:
            back_up = f"\r\x1b[{len(self._picture)}A" if self._picture else ""
            rows = [f"  {line}" for line in lines] + picture
            _write(back_up + "".join(f"{row}\x1b[K\n" for row in rows))
            self._picture = picture
        return _FRAME_S
