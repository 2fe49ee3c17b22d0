"""The board's samples on their way in: judged, counted and recorded."""

from collections import deque
from typing import Protocol

import numpy as np

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.quality import UNKNOWN, Problem, Quality, SignalMonitor
from regrasp.config.board import SIMULATED
from regrasp.notice import STARTING, Notice
from regrasp.records.recorder import Recorder

# A read costs far more than decoding what it brings. So reads are rare, and one more is timed to
# catch the sample that ends a window or a phase.
_READ_S = 0.2
_VIGILANT_READ_S = 0.1
_RETRY_S = 0.008
_EARLY_S = 0.002
_ARRIVALS_KEPT = 24


class Source(Protocol):
    """What the loop needs of a board. No call may block."""

    info: BoardInfo
    problem: str | None  # why it is not connected

    @property
    def starting(self) -> bool:
        """The first attempt to connect has not ended yet."""

    def read(self, at_least: int = ...) -> Chunk: ...
    def cue(self, label: str | None) -> None: ...


class Eeg:
    def __init__(self, source: Source, recorder: Recorder) -> None:
        self.source = source
        self.info = source.info
        self.simulated = source.info.name in (SIMULATED, "synthetic")
        self.monitor = SignalMonitor(source.info)
        self.quality = Quality(dict.fromkeys(source.info.channels, UNKNOWN))
        self._recorder = recorder
        self._nothing = Chunk(np.empty((len(source.info.channels), 0)))
        self._read_at = self._tried_at = float("-inf")
        self._origins: deque[float] = deque([0.0], _ARRIVALS_KEPT)  # when sample 0 would have come
        self.vigilant = False  # the hand is not open, so a fault must be seen soon
        self.awaited: int | None = None  # a value of `samples` that should not be read late

    @property
    def samples(self) -> int:
        """How many have arrived. This is a session's clock."""
        return self.monitor.samples

    def read(self, now: float) -> Chunk:
        """Call on every turn. The chunk is empty unless a read was due and brought samples."""
        if now < self.next_read_at:
            return self._nothing
        self._tried_at = now
        if self.awaited is not None and now < self._routine_read_at:
            chunk = self.source.read(self.awaited - self.samples)
            if not len(chunk):
                return chunk
        else:
            chunk = self.source.read()
        self._read_at = now
        self.quality = self.monitor.update(now, chunk)
        self._recorder.eeg(chunk, self.quality)
        if len(chunk):
            if chunk.fresh or self.samples == len(chunk):
                self._origins.clear()
            self._origins.append(now - self.samples / self.info.rate)
        return chunk

    @property
    def next_read_at(self) -> float:
        routine = self._routine_read_at
        if self.awaited is None:
            return routine
        # The least delayed of the recent arrivals tells how early the next can be.
        earliest = min(self._origins) + self.awaited / self.info.rate - _EARLY_S
        return min(routine, max(earliest, self._tried_at + _RETRY_S))

    @property
    def _routine_read_at(self) -> float:
        return self._read_at + (_VIGILANT_READ_S if self.vigilant else _READ_S)

    def spoiled(self, start: int, stop: int) -> str | None:
        problem = self.monitor.spoiled(start, stop)
        return problem.kind if problem else None

    def obstacle(self) -> Notice | None:
        """Why there is no signal to work with, if there is none."""
        if problem := self.source.problem:
            return STARTING if self.source.starting else Notice("board", problem)
        if self.quality.fault:
            return _notice_of(self.quality.fault)
        return None if self.quality.ready else STARTING

    def warning(self) -> Notice | None:
        """What spoils the signal or its record for the moment."""
        if self.quality.artefact:
            return _notice_of(self.quality.artefact)
        problem = self._recorder.problem
        return Notice("disk", problem) if problem else None


def _notice_of(problem: Problem) -> Notice:
    return Notice(problem.kind, problem.message, problem.electrode)
