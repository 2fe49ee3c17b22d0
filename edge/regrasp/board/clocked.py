"""A board with no port and no driver, on any clock: for running faster than real time."""

from collections.abc import Callable
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo


class Patient(Protocol):
    def read(self, count: int, /) -> NDArray[np.float64]: ...
    def imagine(self, label: str | None, /) -> None: ...


class Clock:
    """Time that passes only when `now` is changed."""

    def __init__(self) -> None:
        self.now = 0.0

    def __call__(self) -> float:
        return self.now

    def sleep(self, seconds: float) -> None:
        self.now += seconds


class DirectBoard:
    def __init__(self, info: BoardInfo, patient: Patient, clock: Callable[[], float]) -> None:
        self.info = info
        self.problem: str | None = None
        self.starting = False
        self.sent = 0
        self._patient, self._clock = patient, clock
        self._started_at: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to release."""

    def read(self, at_least: int = 1) -> Chunk:
        now = self._clock()
        if self._started_at is None:
            self._started_at = now
        due = int((now - self._started_at) * self.info.rate) - self.sent
        due = due if due >= at_least else 0
        self.sent += due
        return Chunk(self._patient.read(due))

    def cue(self, label: str | None) -> None:
        self._patient.imagine(label)
