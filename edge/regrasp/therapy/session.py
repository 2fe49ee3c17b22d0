"""A session of each kind: windows go in; cues, results and a wanted closure come out.

Time is the count of samples. Nothing here does I/O: events go to a log that never blocks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from regrasp.config.therapy import TherapyConfig
from regrasp.intent.dwell import SelfPacedIntent
from regrasp.intent.voting import VOTES
from regrasp.therapy.protocol import Timeline
from regrasp.therapy.status import Phase, Summary

LONGEST_PAUSE_S = 600.0  # then the patient has left, and the session ends
_GRASP = 0.5  # a closure from which a movement counts as a grasp

Spoiled = Callable[[int, int], str | None]  # what is wrong with the samples start:stop, if anything


class SessionLog(Protocol):
    """Each event is stamped with the newest sample."""

    def run(self, number: int, /) -> None: ...
    def mark(self, name: str, /) -> None: ...
    def cue(self, label: str, task_s: float, /) -> None: ...
    def trial(self, result: str | None, left_out: str | None, /) -> None: ...
    def grasp(self) -> None: ...
    def release(self) -> None: ...


@dataclass(frozen=True)
class Window:
    """The decoder's verdict on the samples start:stop."""

    start: int
    stop: int
    label: str
    probability: float  # of the class that closes the hand
    usable: bool


class Session:
    """Cued trials with no feedback, which is a calibration. The therapies add their feedback."""

    def __init__(self, timeline: Timeline, log: SessionLog, spoiled: Spoiled) -> None:
        self.timeline = timeline
        self.summary = Summary()
        self.result: str | None = None  # of the last trial, until the next one begins
        self.wanted = 0.0  # the hand's closure, from 0 (open) to 1
        self.grasping = False
        self.paused = True  # until `resume` starts it
        self._log = log
        self._spoiled = spoiled
        self._run = 0
        self._started = False

    @property
    def phase(self) -> Phase:
        return Phase.PAUSED if self.paused else self.timeline.step.phase

    @property
    def cue(self) -> str | None:
        return None if self.paused else self.timeline.step.cue

    def resume(self, sample: int) -> None:
        if self._started:
            self._log.mark("resume")
        self._started, self.paused = True, False
        self.timeline.resume(sample)
        self._enter_step()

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
            self._end_trial(self._spoiled(timeline.began, timeline.ends))
        if timeline.next(sample):
            self._enter_step()
        else:
            self.end(sample, "completed")

    def decide(self, window: Window, closure: float) -> None:
        """Take a window. Only one that lies wholly inside the present step can move the hand."""
        timeline = self.timeline
        inside = timeline.began <= window.start and window.stop <= timeline.ends
        if inside and self.phase in (Phase.TASK, Phase.FREE):
            self._give_feedback(window)
        if not window.usable:  # also halt a movement that an earlier window began
            self.wanted = min(self.wanted, closure)

    def let_go(self) -> None:
        self._aim(0.0)

    def _give_feedback(self, window: Window) -> None:
        """A calibration gives none."""

    def _take_result(self) -> str | None:
        return None

    def _enter_step(self) -> None:
        step = self.timeline.step
        if step.run > self._run:
            self._run = step.run
            self._log.run(step.run)
        if step.phase is Phase.TASK and step.cue:
            self._log.cue(step.cue, step.samples / self.timeline.rate)
        elif step.phase is not Phase.GAP:
            self.result = None
            self._log.mark(step.phase.value)

    def _interrupt(self, sample: int, reason: str) -> None:
        if self.phase is Phase.TASK:
            self._end_trial(reason)
        self.let_go()
        self.timeline.interrupt(sample)
        self.paused = True

    def _end_trial(self, left_out: str | None) -> None:
        result, summary = self._take_result(), self.summary
        self.result = None if left_out else result
        self._log.trial(self.result, left_out)
        if left_out:
            self.summary = replace(summary, left_out=summary.left_out + 1)
        else:
            hits = summary.hits + (result == self.cue)
            self.summary = replace(summary, trials=summary.trials + 1, hits=hits)
        self.let_go()

    def _aim(self, closure: float) -> None:
        self.wanted = closure
        if closure >= _GRASP and not self.grasping:
            self.grasping = True
            self.summary = replace(self.summary, grasps=self.summary.grasps + 1)
            self._log.grasp()
        elif closure == 0 and self.grasping:
            self.grasping = False
            self._log.release()


class CuedSession(Session):
    """When the weak hand is cued, each window moves it one step: closed for intent, else open."""

    def __init__(
        self,
        timeline: Timeline,
        log: SessionLog,
        spoiled: Spoiled,
        config: TherapyConfig,
        windows_per_trial: int,
    ) -> None:
        super().__init__(timeline, log, spoiled)
        self._config = config
        # One window is to spare, so that the hand has time to arrive before the trial ends.
        self._steps_to_close = max(1, windows_per_trial - 1)
        self._steps_made = 0
        self._labels: list[str] = []

    def let_go(self) -> None:
        self._steps_made = 0
        super().let_go()

    def _give_feedback(self, window: Window) -> None:
        if not window.usable:
            return
        self._labels.append(window.label)
        if self.cue == self._config.close_on:
            steps = self._steps_made + (1 if window.label == self.cue else -1)
            self._steps_made = min(max(steps, 0), self._steps_to_close)
            self._aim(self._steps_made / self._steps_to_close)

    def _take_result(self) -> str | None:
        labels, self._labels = self._labels, []
        return VOTES[self._config.vote](labels) if labels else None


class SelfPacedSession(Session):
    def __init__(
        self, timeline: Timeline, log: SessionLog, spoiled: Spoiled, intent: SelfPacedIntent
    ) -> None:
        super().__init__(timeline, log, spoiled)
        self._intent = intent

    def let_go(self) -> None:
        self._intent.interrupt()
        super().let_go()

    def _give_feedback(self, window: Window) -> None:
        self._intent.update(window.probability if window.usable else None)
        if window.usable or not self._intent.grasping:
            self._aim(float(self._intent.grasping))
