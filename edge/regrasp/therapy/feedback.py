"""The sessions that move the glove: windows go in; verdicts and a wanted closure come out. Pure."""

from abc import abstractmethod
from dataclasses import dataclass, replace

from regrasp.config.therapy import REST, TherapyConfig
from regrasp.intent.rule import Intent, Window
from regrasp.intent.voting import VOTES
from regrasp.therapy.protocol import Timeline
from regrasp.therapy.session import Session, SessionLog, Spoiled
from regrasp.therapy.status import Phase

_GRASP = 0.5  # a closure from which a movement counts as a grasp
_SETTLE_S = 0.5  # between the hand's opening and the next "get ready"


@dataclass(frozen=True)
class Verdict:
    """On one cued trial, from the signal up to its grasp, or all of it if there was none."""

    grasp_at: int | None = None  # when the hand was told to close, or would have been
    spoiled: str | None = None  # what was wrong with that signal; then there is no grasp


class TherapySession(Session):
    def __init__(
        self,
        timeline: Timeline,
        log: SessionLog,
        spoiled: Spoiled,
        config: TherapyConfig,
        intent: Intent,
    ) -> None:
        super().__init__(timeline, log, spoiled)
        self._config, self._intent = config, intent
        self._halted_at = 1.0  # the furthest that the hand may close

    @property
    def holds_alignment(self) -> bool:
        """Whether the signal should be kept out of the decoder's picture of the day."""
        return self.paused

    def decide(self, window: Window, closure: float) -> None:
        """Take the next window, in every phase. `closure` is where the hand is."""
        if window.stop > self.timeline.ends:
            self._intent.stop()
        self._intent.update(window)
        if window.usable:
            self._halted_at = 1.0
        elif not self._intent.commits:  # also halt a movement that an earlier window began
            self._halted_at = min(self._halted_at, closure)
        if not self.paused:
            self._judge(window)
        self._follow_intent()

    def let_go(self) -> None:
        self._intent.let_go()
        self._follow_intent()

    @abstractmethod
    def _judge(self, window: Window) -> None:
        """Take note of what the rule has made of a window."""

    @abstractmethod
    def _may_close(self) -> bool: ...

    def _stand_still(self) -> None:
        super()._stand_still()
        self._intent.stop()
        self.let_go()

    def _follow_intent(self) -> None:
        closure = self._intent.closure if self._may_close() else 0.0
        self.wanted = min(closure, self._halted_at)
        if closure >= _GRASP and not self.grasping:
            self.grasping = True
            self._add(grasps=1)
            self._log.grasp()
        elif closure == 0 and self.grasping:
            self.grasping = False
            self._log.release()


class CuedSession(TherapySession):
    """Every trial is judged by the same rule. Only one that cues the weak hand moves it."""

    def __init__(
        self,
        timeline: Timeline,
        log: SessionLog,
        spoiled: Spoiled,
        config: TherapyConfig,
        intent: Intent,
    ) -> None:
        super().__init__(timeline, log, spoiled, config, intent)
        self.verdicts: list[Verdict] = []  # one for each task begun; the last may still change
        self._labels: list[str] = []  # of the clean windows that lie wholly inside the task
        self._peak = 0.0

    def _may_close(self) -> bool:
        return self.cue == self._config.close_on

    def _enter_step(self) -> None:
        super()._enter_step()
        if self.phase is Phase.TASK:
            self.verdicts.append(Verdict())
            self._labels, self._peak = [], 0.0
            self._intent.listen(self.timeline.began)
            self.evidence = self._intent.level
        elif self.phase is Phase.GAP and self.fired and self._may_close():
            self.timeline.last_until(self._intent.open_at + round(_SETTLE_S * self.timeline.rate))
        self._follow_intent()

    def _judge(self, window: Window) -> None:
        intent, began = self._intent, self.timeline.began
        if self.phase is not Phase.TASK or not began < window.stop <= self.timeline.ends:
            return
        if window.usable and window.start >= began:
            self._labels.append(window.label)
        fires = intent.closure >= _GRASP
        if self.verdicts[-1] == Verdict() and (fires or not window.usable):
            spoiled = self._spoiled(began, window.stop)
            self.verdicts[-1] = Verdict(window.stop if fires and not spoiled else None, spoiled)
            if spoiled and intent.commits:
                intent.stop()
                intent.let_go()
        if intent.level is not None:
            self.evidence = intent.level if self.verdicts[-1].grasp_at is None else 1.0
            self._peak = max(self._peak, self.evidence)

    def _finish_trial(self, spoiled: str | None) -> None:
        grasp_at = self.verdicts[-1].grasp_at
        if grasp_at is None:
            spoiled = spoiled or self.verdicts[-1].spoiled
            self.verdicts[-1] = Verdict(None, spoiled)
        self._intent.stop()
        # A moving glove may well disturb the signal, and that takes nothing from the try.
        if spoiled and not (grasp_at is not None and self._intent.commits):
            self.evidence = None
            self._leave_out(spoiled)
        else:
            self._give_verdict(grasp_at)
        self._follow_intent()

    def _give_verdict(self, grasp_at: int | None) -> None:
        timeline = self.timeline
        self.fired = fired = grasp_at is not None
        self.evidence = None if self.evidence is None else self._peak
        self._log.verdict(None if grasp_at is None else (grasp_at - timeline.began) / timeline.rate)
        self._count(self._result(fired))
        if self._may_close():
            self._add(tries=1, successes=fired)
            misses = 0 if fired else self.summary.misses_in_a_row + 1
            self.summary = replace(self.summary, misses_in_a_row=misses)
        else:
            self._add(rests=1, false_grasps=fired)

    def _result(self, fired: bool) -> str | None:
        """The class that the trial is taken for."""
        close_on, vote = self._config.close_on, VOTES[self._config.vote]
        if not self._intent.commits:
            return vote(self._labels) if self._labels else None
        others = [label for label in self._labels if label != close_on]
        return close_on if fired else vote(others or [REST])


class SelfPacedSession(TherapySession):
    """After a pause, and after a grasp that ran its course, the next grasp needs rest first.

    So neither a decoder that is stuck on intent, nor a person reseating an electrode, can pump
    the hand.
    """

    @property
    def holds_alignment(self) -> bool:
        """Sustained imagery must not become the norm."""
        return self.paused or (self.grasping and not self._intent.commits)

    def _may_close(self) -> bool:
        return self.phase is Phase.FREE

    def _enter_step(self) -> None:
        super()._enter_step()
        if self.phase is Phase.FREE:
            if not self.awaiting_rest:
                self._intent.listen(self.timeline.began)
            self.evidence = self._intent.level

    def _stand_still(self) -> None:
        self.awaiting_rest = self.phase is Phase.FREE
        super()._stand_still()

    def _judge(self, window: Window) -> None:
        intent = self._intent
        if self.phase is not Phase.FREE:
            return
        if intent.commits and intent.closure and not self.grasping:
            self.awaiting_rest = True
        elif self.awaiting_rest and self._shows_rest(window):
            self.awaiting_rest = False
            intent.listen(window.stop)
        self.evidence = intent.level

    def _shows_rest(self, window: Window) -> bool:
        fresh = window.start >= self.timeline.began
        return fresh and window.usable and window.label != self._config.close_on

    def _finish_trial(self, spoiled: str | None) -> None:
        """It has no trials."""
