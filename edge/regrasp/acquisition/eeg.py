"""The board's samples on their way in: judged, counted and recorded."""

from collections import deque
from typing import Protocol

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.quality import STALE_S, UNKNOWN, Problem, Quality, SignalMonitor
from regrasp.config.board import SIMULATED
from regrasp.notice import STARTING, Notice
from regrasp.records.recorder import Recorder

# A read costs far more than decoding what it brings. So reads are rare, and one more is timed to
# catch the sample that ends a window or a phase.
_READ_S = 0.2
_FAST_READ_S = 0.125
_NEAR_S = 0.055  # a routine read gives way to a timed one that is this near
_RETRY_S = 0.008
_EARLY_S = 0.002
_UNHURRIED_S = 0.025  # later than a USB adapter holds samples back, so that one try is enough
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


class Acquisition:
    def __init__(self, source: Source, recorder: Recorder) -> None:
        self.source = source
        self.info = source.info
        self.simulated = source.info.name in (SIMULATED, "synthetic")
        self.monitor = SignalMonitor(source.info)
        self.quality = Quality(dict.fromkeys(source.info.channels, UNKNOWN))
        self._recorder = recorder
        self._read_at = self._tried_at = self._heard_at = float("-inf")
        self._origins: deque[float] = deque([0.0], _ARRIVALS_KEPT)  # when sample 0 would have come
        self._next_needed_sample: int | None = None
        self._routine_read_at = self._next_read_at = float("-inf")

    @property
    def samples(self) -> int:
        """How many have arrived. This is a session's clock."""
        return self.monitor.samples

    def read(self, now: float) -> Chunk | None:
        """None unless a read was due. The chunk is empty if the board has sent nothing."""
        if now < self._next_read_at:
            return None
        self._tried_at = now
        if self._next_needed_sample is not None and now < self._routine_read_at:
            chunk = self.source.read(self._next_needed_sample - self.samples)
            if not len(chunk):
                return None
        else:
            chunk = self.source.read()
        self._read_at = now
        self.quality = self.monitor.update(now, chunk)
        self._recorder.eeg(chunk, self.quality)
        if len(chunk):
            self._heard_at = now
            if chunk.fresh or self.samples == len(chunk):
                self._origins.clear()
            self._origins.append(now - self.samples / self.info.rate)
        return chunk

    def plan_read(
        self, next_needed_sample: int | None, *, poll_fast: bool = False, urgent: bool = True
    ) -> float:
        """Set the time of the next read, and return it.

        `next_needed_sample` is a value of `samples` that must not be read late: if `urgent`, not
        by more than a few milliseconds. With `poll_fast`, a dead signal is noticed sooner.
        """
        self._next_needed_sample = next_needed_sample
        due = self._routine_read_at = self._read_at + (_FAST_READ_S if poll_fast else _READ_S)
        if next_needed_sample is not None:
            # The least delayed of the recent arrivals tells how early the next can be.
            earliest = min(self._origins) + next_needed_sample / self.info.rate
            earliest += -_EARLY_S if urgent else _UNHURRIED_S
            if self._read_at < earliest < due + _NEAR_S:
                due = self._routine_read_at = max(due, earliest + _NEAR_S)
            due = min(due, max(earliest, self._tried_at + _RETRY_S))
        if self._read_at < (stale_at := self._heard_at + STALE_S + _EARLY_S):
            # A silence is noticed as soon as it has lasted long enough, not a read later.
            due, self._routine_read_at = min(due, stale_at), min(self._routine_read_at, stale_at)
        self._next_read_at = due
        return due

    def spoiled(self, start: int, stop: int) -> str | None:
        problem = self.monitor.spoiled(start, stop)
        return problem.kind if problem else None

    def trouble(self) -> Notice | None:
        """Whatever is wrong with the signal at this moment."""
        return self.obstacle() or self.artefact()

    def obstacle(self) -> Notice | None:
        """Why there is no signal to work with, if there is none."""
        if problem := self.source.problem:
            return STARTING if self.source.starting else Notice("board", problem)
        return self.loss() or (None if self.quality.ready else STARTING)

    def loss(self) -> Notice | None:
        """Why the signal is dead, if there was one."""
        return _notice_of(self.quality.fault)

    def artefact(self) -> Notice | None:
        """What spoils the signal for the moment."""
        return _notice_of(self.quality.artefact)


def _notice_of(problem: Problem | None) -> Notice | None:
    return Notice(problem.kind, problem.message, problem.electrode) if problem else None
