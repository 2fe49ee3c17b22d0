"""What the device does next. Pure: the time, facts and requests go in, and actions come out.

The hand is armed only by `RESUME`. That needs no fault and no obstacle, and either a person's
request or a short loss of signal that is over (see `recovery.py`).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from regrasp.notice import STARTING, Notice
from regrasp.therapy.recovery import Recovery
from regrasp.therapy.status import Learnt, Phase, Request

LONGEST_PAUSE_S = 600.0  # then the patient has left, and the session ends
CONTINUE_WITHIN_S = 120.0  # for this long, a stop can be undone


class State(Enum):
    IDLE = auto()
    RUNNING = auto()
    RECOVERING = auto()
    PAUSED = auto()
    STOPPED = auto()  # the session is over for the patient, but can still be continued
    LEARNING = auto()  # the patient is waiting for the model
    LEAVING = auto()
    SWITCHING_OFF = auto()


class Do(Enum):
    BEGIN_THERAPY = auto()  # a session begins paused
    BEGIN_CALIBRATION = auto()
    RESUME = auto()  # arms the hand, in therapy
    PAUSE = auto()  # this and the next two disarm it
    STOP = auto()
    END = auto()
    RECORD_LOSS = auto()
    LATCH_LOSS = auto()
    ACKNOWLEDGE = auto()


class Action(NamedTuple):
    do: Do
    reason: str = ""  # of a pause, or the outcome of an end


class Lesson(Enum):
    """The kinds of learning."""

    EARLY = auto()  # between the runs of a calibration: only a clearly good model is installed
    FULL = auto()


@dataclass(frozen=True, kw_only=True)
class Policy:
    once: bool = False  # the end of the first session is the end of the loop
    start_now: bool = False  # that session starts as soon as it can
    calibration_only: bool = False  # there is no therapy, and "start" starts a calibration
    can_learn: bool = False
    learns_after_therapy: bool = False
    can_switch_off: bool = False


class Facts(NamedTuple):
    """One moment of the device. The defaults are those of a device that is ready."""

    no_signal: Notice | None = None  # why there is none to work with
    lost: Notice | None = None  # there was one, and it is dead
    artefact: bool = False
    no_model: Notice | None = None
    new_model: bool = False  # it is not the one that the session began with
    self_paced: bool = False
    no_servos: Notice | None = None
    day_spent: Notice | None = None
    may_be_new_day: bool = False
    fault: bool = False
    fault_is_new: bool = False  # nobody has been shown it yet
    stop_pressed: bool = False
    alarm: bool = False  # the hand may be stuck shut
    armed: bool = False
    session_phase: Phase | None = None
    session_over: bool = False  # it has run through its plan
    runs_done: int = 0
    learnt: Learnt | None = None  # the outcome of `Control.lesson`, given once


_IN_SESSION = (State.RUNNING, State.RECOVERING, State.PAUSED)
_ENDING = (State.LEAVING, State.SWITCHING_OFF)


class Control:
    def __init__(self, policy: Policy, learning_due: bool = False) -> None:
        self.state = State.IDLE
        self.calibrating = policy.calibration_only  # the kind of the present or last session
        self.start_when_ready = policy.start_now
        self.learning_due = learning_due and policy.can_learn  # some trials are not learnt yet
        self.learnt: Learnt | None = None  # what came of the last calibration
        self._policy = policy
        self._facts = Facts(no_signal=STARTING)
        self._now = 0.0
        self._since = math.inf  # when the state was entered
        self._recovery = Recovery(counts_down=False)
        self._runs_tried = 0
        self._learning_early = False
        self._leave_after_learning = False
        self._actions: list[Action] = []

    def step(self, now: float, facts: Facts, requests: Sequence[Request]) -> list[Action]:
        self._now, self._facts, self._actions = now, facts, []
        self._since = min(self._since, now)
        self._take_learning_outcome()
        if self.state is State.RUNNING and facts.session_over:
            self._finish("completed")
        self._follow_hand()
        for request in requests:
            self._handle_request(request)
        self._follow_session()
        if self.start_when_ready and Request.START in self.offers:
            self._start_or_resume()
        if self.state is State.IDLE and self.lesson and facts.no_model:
            self._enter(State.LEARNING)  # or the patient would be asked to calibrate again
        return self._actions

    def leave(self, outcome: str = "stopped") -> list[Action]:
        """End any session, because the process is to end."""
        self._actions = []
        self._end(outcome)
        self._enter(State.LEAVING)
        return self._actions

    @property
    def ending(self) -> bool:
        return self.state in _ENDING

    @property
    def in_calibration(self) -> bool:
        return self._policy.calibration_only or (self.calibrating and self.state in _IN_SESSION)

    @property
    def in_therapy(self) -> bool:
        return not self.calibrating and self.state in _IN_SESSION

    @property
    def lesson(self) -> Lesson | None:
        """The learning that should be running now. Any other is to be killed."""
        if self.state in (State.IDLE, State.LEARNING):
            return Lesson.FULL if self.learning_due and not self.start_when_ready else None
        return Lesson.EARLY if self._learning_early else None

    @property
    def obstacle(self) -> Notice | None:
        """The first thing that keeps the session, or else therapy, from starting or going on."""
        facts = self._facts
        if self.in_calibration:
            return facts.no_signal
        missing = filter(None, (facts.no_model, facts.day_spent, facts.no_signal, facts.no_servos))
        return min(missing, key=lambda obstacle: obstacle == STARTING, default=None)

    @property
    def countdown(self) -> int | None:
        return self._recovery.countdown(self._now) if self.state is State.RECOVERING else None

    @property
    def phase(self) -> Phase:
        state = self.state
        if self._facts.fault and state is not State.SWITCHING_OFF:
            return Phase.FAULT
        match state:
            case State.RUNNING:
                return self._facts.session_phase or Phase.PAUSED
            case State.RECOVERING if not (self._recovery.lasting and self.obstacle):
                return Phase.COUNTDOWN if self.countdown else Phase.RECOVERING
            case State.LEARNING:
                return Phase.LEARNING
            case State.LEAVING:
                return Phase.FINISHED
            case State.SWITCHING_OFF:
                return Phase.SWITCHING_OFF
        if self.obstacle and not self._may_continue:
            return Phase.WAITING
        return Phase.PAUSED if state is State.PAUSED else Phase.IDLE

    @property
    def offers(self) -> tuple[Request, ...]:
        """The requests that would have an effect, the most likely one first."""
        facts, state, policy = self._facts, self.state, self._policy
        if state in _ENDING:
            return ()
        running = state in (State.RUNNING, State.RECOVERING)
        can_clear = not facts.stop_pressed if facts.fault else facts.may_be_new_day
        can_calibrate = policy.can_learn and state in (State.IDLE, State.STOPPED)
        offered = {
            Request.ACKNOWLEDGE: can_clear and not running,
            Request.PAUSE: running,
            Request.CONTINUE: self._may_continue,
            Request.START: not (running or facts.fault or self.obstacle),
            Request.STOP: state in _IN_SESSION,
            Request.CALIBRATE: can_calibrate and not (facts.fault or facts.no_signal),
            Request.SWITCH_OFF: policy.can_switch_off and not facts.alarm,
        }
        return tuple(request for request, possible in offered.items() if possible)

    @property
    def button(self) -> Request | None:
        """What one press of the button asks for. It never throws any work away."""
        first = next(iter(self.offers), None)
        if first in (Request.STOP, Request.SWITCH_OFF):
            return None
        if first is Request.START and self.state is State.LEARNING:
            return None
        if first is Request.CALIBRATE and not self._facts.no_model:
            return None
        return first

    @property
    def _may_continue(self) -> bool:
        obstacle = self._facts.no_signal if self.calibrating else self.obstacle
        changed = self._facts.fault or self._facts.new_model
        return self.state is State.STOPPED and not (obstacle or changed)

    def _take_learning_outcome(self) -> None:
        outcome, lesson = self._facts.learnt, self.lesson
        if outcome is None or lesson is None:
            return
        if lesson is Lesson.EARLY:
            self._learning_early = False
            if outcome is Learnt.NEW_MODEL:  # good enough: spare the patient the other runs
                self._end("completed")
                self.learnt, self.learning_due = outcome, False
            return
        self.learning_due = False
        if self.state is State.LEARNING:
            self.learnt = outcome
            self._enter(State.LEAVING if self._leave_after_learning else State.IDLE)

    def _follow_hand(self) -> None:
        """The hand also trips and disarms itself: for a servo's fault, or at the day's limit."""
        facts, state = self._facts, self.state
        if state is State.SWITCHING_OFF and facts.alarm:
            self._enter(State.IDLE)  # stay on, to sound the alarm
        elif facts.fault:
            self.start_when_ready = False  # once it is cleared, a person must start again
            if self.in_therapy or (state is State.STOPPED and not self.calibrating):
                self._end("fault")  # the loop goes on, to sound the alarm until a person comes
            else:
                self._pause("fault")
        elif state is State.RUNNING and not (self.calibrating or facts.armed):
            if facts.day_spent:
                self._finish("completed")
            else:
                self._pause("paused")

    def _handle_request(self, request: Request | None) -> None:
        if request is Request.BUTTON:
            request = self.button
        if request in (Request.PAUSE, Request.STOP):
            self.start_when_ready = False
        elif request not in self.offers:
            return
        match request:
            case Request.ACKNOWLEDGE if not self._facts.fault_is_new:
                self._act(Do.ACKNOWLEDGE)
            case Request.PAUSE:
                self._pause("paused")
            case Request.STOP:
                self._stop()
            case Request.START:
                self._start_or_resume()
            case Request.CONTINUE:
                self._resume()
            case Request.CALIBRATE:
                self._begin(calibration=True)
            case Request.SWITCH_OFF:
                self._end("stopped")
                self._enter(State.SWITCHING_OFF)

    def _follow_session(self) -> None:
        facts, state, waited_s = self._facts, self.state, self._now - self._since
        if self._actions and self._actions[-1].do is Do.RESUME:
            return  # the facts are from before that
        waiting = self.start_when_ready and self._policy.calibration_only
        if state is State.RUNNING and facts.lost:
            self._lose_signal(facts.lost)
        elif state is State.RUNNING and self.calibrating and facts.runs_done > self._runs_tried:
            self._runs_tried, self._learning_early = facts.runs_done, self._policy.can_learn
        elif (waiting or state in (State.RECOVERING, State.PAUSED)) and waited_s > LONGEST_PAUSE_S:
            self._finish("stopped")
        elif state is State.RECOVERING:
            self._recover()
        elif state is State.STOPPED and (waited_s > CONTINUE_WITHIN_S or facts.new_model):
            self._end("stopped")

    def _lose_signal(self, loss: Notice) -> None:
        self._recovery.lose(self._now)
        if self._recovery.too_many and not self.calibrating:
            self._act(Do.LATCH_LOSS)
            self._end("fault")
            return
        self._act(Do.RECORD_LOSS)
        self._act(Do.PAUSE, loss.kind)
        self._enter(State.RECOVERING)

    def _recover(self) -> None:
        """Nothing moves in a calibration, so it always goes on by itself."""
        facts, recovery = self._facts, self._recovery
        if facts.lost and recovery.countdown(self._now):
            self._lose_signal(facts.lost)
            return
        spoiled = facts.artefact and not self.calibrating
        recovery.observe(self._now, good=not (self.obstacle or spoiled))
        if recovery.lasting and not self.calibrating:
            self._enter(State.PAUSED)
        elif recovery.countdown(self._now) == 0:
            self._resume()

    def _start_or_resume(self) -> None:
        if self.state is State.PAUSED:
            self._resume()
        else:
            self._begin(calibration=self._policy.calibration_only)

    def _begin(self, *, calibration: bool) -> None:
        self._end("stopped")
        policy, self_paced = self._policy, self._facts.self_paced and not calibration
        self.calibrating, self.learnt, self._runs_tried = calibration, None, 0
        self._recovery = Recovery(counts_down=self_paced)
        labels_trials = calibration or (policy.learns_after_therapy and not self_paced)
        self.learning_due |= policy.can_learn and labels_trials
        self._act(Do.BEGIN_CALIBRATION if calibration else Do.BEGIN_THERAPY)
        self._resume()

    def _resume(self) -> None:
        self.start_when_ready = False
        self._act(Do.RESUME)
        self._enter(State.RUNNING)

    def _pause(self, reason: str) -> None:
        if self.state in (State.RUNNING, State.RECOVERING):
            self._act(Do.PAUSE, reason)
            self._enter(State.PAUSED)

    def _stop(self) -> None:
        if self.state not in _IN_SESSION:
            if self._policy.calibration_only or self._leave_after_learning:
                self._enter(State.LEAVING)
        elif self._is_last_session:
            self._finish("stopped")
        else:
            self._act(Do.STOP)
            self._learning_early = False
            self._enter(State.STOPPED)

    def _finish(self, outcome: str) -> None:
        """End the session, and go on to what follows it."""
        last = self._is_last_session
        self._end(outcome)
        if self.learning_due and outcome == "completed" and (self.calibrating or last):
            self._leave_after_learning = last
            self._enter(State.LEARNING)
        elif last:
            self._enter(State.LEAVING)

    def _end(self, outcome: str) -> None:
        self._learning_early = self._leave_after_learning = False
        if self.state in (*_IN_SESSION, State.STOPPED):
            self._act(Do.END, "stopped" if self.state is State.STOPPED else outcome)
            self._enter(State.IDLE)

    @property
    def _is_last_session(self) -> bool:
        return self._policy.once and self.calibrating == self._policy.calibration_only

    def _enter(self, state: State) -> None:
        self.state, self._since = state, self._now

    def _act(self, do: Do, reason: str = "") -> None:
        self._actions.append(Action(do, reason))
