"""The course that every session takes: steps, pauses and counted trials.

Time is the count of samples. Nothing here does I/O: events go to a log that never blocks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from regrasp.therapy.protocol import Timeline
from regrasp.therapy.status import Phase, Summary

Spoiled = Callable[[int, int], str | None]  # what is wrong with the samples start:stop, if anything


class SessionLog(Protocol):
    """Each event is stamped with the newest sample."""

    def run(self, number: int, /) -> None: ...
    def mark(self, name: str, /) -> None: ...
    def cue(self, label: str, task_s: float, /) -> None: ...
    def verdict(self, delay_s: float | None, /) -> None: ...
    def trial(self, result: str | None, left_out: str | None, /) -> None: ...
    def grasp(self) -> None: ...
    def release(self) -> None: ...


class Session(ABC):
    def __init__(self, timeline: Timeline, log: SessionLog, spoiled: Spoiled) -> None:
        self.timeline = timeline
        self.summary = Summary()
        self.paused = True  # until `resume` starts it
        self.cue: str | None = None  # during the task, and in the gap that follows it
        # The feedback, as `Status` describes it. A calibration gives none.
        self.wanted = 0.0  # the hand's closure, from 0 (open) to 1
        self.grasping = False
        self.evidence: float | None = None
        self.result: str | None = None
        self.fired: bool | None = None
        self.awaiting_rest = False
        self._log = log
        self._spoiled = spoiled
        self._run = 0
        self._started = False

    @property
    def phase(self) -> Phase:
        return Phase.PAUSED if self.paused else self.timeline.step.phase

    def resume(self, sample: int) -> None:
        if self._started:
            self._log.mark("resume")
        self.paused = False
        self.timeline.resume(sample)
        self._enter_step()
        self._started = True

    def pause(self, sample: int, reason: str = "paused") -> None:
        """Let go of the hand. A trial that this cuts off is left out, and asked for again."""
        if not self.paused:
            self._interrupt(sample, reason)
            self._log.mark("pause")

    def end(self, sample: int, outcome: str) -> None:
        if not self.paused:
            self._interrupt(sample, outcome)
        self.summary = replace(self.summary, outcome=outcome)

    def advance(self, sample: int) -> None:
        """Go on to the next step if this one's time is up. Give the new windows first."""
        timeline = self.timeline
        if self.paused or sample < timeline.ends:
            return
        if timeline.step.phase is Phase.TASK:
            self._finish_trial(self._spoiled(timeline.began, timeline.ends))
        if timeline.next(sample):
            self._enter_step()
        else:
            self._stand_still()
            self.summary = replace(self.summary, outcome="completed")

    @abstractmethod
    def _finish_trial(self, spoiled: str | None) -> None:
        """The task has lasted its full time: count it with `_count` or `_leave_out`."""

    def _enter_step(self) -> None:
        step = self.timeline.step
        if step.run > self._run:
            self._run = step.run
            self._log.run(step.run)
        if step.phase is Phase.GAP:
            return  # the trial's feedback stays up
        self._clear_feedback()
        if step.phase is Phase.TASK and step.cue:
            self.cue = step.cue
            self._log.cue(step.cue, step.samples / self.timeline.rate)
        else:
            self._log.mark(step.phase.value)

    def _interrupt(self, sample: int, reason: str) -> None:
        if self.phase is Phase.TASK:
            self._leave_out(reason)
            self._add(repeated=1)
        self.timeline.interrupt(sample)
        self._stand_still()

    def _stand_still(self) -> None:
        self.paused = True
        self._clear_feedback()

    def _clear_feedback(self) -> None:
        self.cue = self.result = self.fired = self.evidence = None

    def _count(self, result: str | None) -> None:
        self.result = result
        self._log.trial(result, None)
        self._add(trials=1, hits=result == self.cue)

    def _leave_out(self, reason: str) -> None:
        self._log.trial(None, reason)
        self._add(left_out=1)

    def _add(self, **counts: int) -> None:
        totals = {name: getattr(self.summary, name) + count for name, count in counts.items()}
        self.summary = replace(self.summary, **totals)


class CalibrationSession(Session):
    """Cued trials with no feedback."""

    def _finish_trial(self, spoiled: str | None) -> None:
        if spoiled:
            self._leave_out(spoiled)
        else:
            self._count(None)
