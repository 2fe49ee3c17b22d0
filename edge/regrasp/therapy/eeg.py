"""The board's samples on their way in: judged, counted and recorded."""

from typing import Protocol

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.quality import UNKNOWN, Problem, Quality, SignalMonitor
from regrasp.config.board import SIMULATED
from regrasp.records.recorder import Recorder
from regrasp.therapy.status import STARTING, Notice


class Source(Protocol):
    """What the loop needs of a board. No call may block."""

    info: BoardInfo
    problem: str | None  # why it is not connected

    @property
    def starting(self) -> bool:
        """The first attempt to connect has not ended yet."""

    def read(self) -> Chunk: ...
    def cue(self, label: str | None) -> None: ...


class Eeg:
    def __init__(self, source: Source, recorder: Recorder) -> None:
        self.source = source
        self.info = source.info
        self.simulated = source.info.name in (SIMULATED, "synthetic")
        self.monitor = SignalMonitor(source.info)
        self.quality = Quality(dict.fromkeys(source.info.channels, UNKNOWN))
        self._recorder = recorder

    @property
    def samples(self) -> int:
        """How many have arrived. This is a session's clock."""
        return self.monitor.samples

    def read(self, now: float) -> Chunk:
        chunk = self.source.read()
        self.quality = self.monitor.update(now, chunk)
        self._recorder.eeg(chunk, self.quality)
        return chunk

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
