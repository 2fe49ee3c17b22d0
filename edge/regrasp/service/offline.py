"""The control loop on a fake clock: no turn waits for the next."""

from collections.abc import Iterator
from typing import Protocol

from regrasp.board.clocked import Clock
from regrasp.therapy.status import Request


class Turning(Protocol):
    @property
    def done(self) -> bool: ...
    def turn(self, now: float, requests: list[Request]) -> float: ...


def turns(control: Turning, clock: Clock) -> Iterator[float]:
    """Take each turn at the time that the one before asked for, and then yield that time."""
    while not control.done:
        next_turn = control.turn(clock.now, [])
        yield clock.now
        clock.now = next_turn
