"""The whole device, one turn of the loop at a time: board → session → control → hand.

`therapy/control.py` decides. This gathers the facts for it, and carries its actions out.
"""

import contextlib
import math
import random
from collections.abc import Callable
from dataclasses import replace

from regrasp.acquisition.eeg import Acquisition
from regrasp.config import Config
from regrasp.config.therapy import REST
from regrasp.errors import RegraspError
from regrasp.notice import Notice
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import TICK_S, Hand
from regrasp.service.connector import Connector
from regrasp.service.faults import Faults
from regrasp.service.learner import Learner
from regrasp.service.models import Models
from regrasp.service.sessions import Sessions
from regrasp.service.settings import Settings
from regrasp.service.windows import rows_of, travel_seconds
from regrasp.therapy.control import Action, Control, Do, Facts, Lesson, Policy, State
from regrasp.therapy.prescription import Prescription
from regrasp.therapy.status import Learning, Learnt, Request, Status

_LOOK_FOR_MODEL_S = 1.0
_HOLDING_TICK_S = 0.05
_SHOWN_STEPS = 40  # from open to closed: each wakes the displays, and this many look smooth


class Device:
    """With `once`, therapy starts as soon as it can, and its end is the end of the loop.

    Without a `learner`, the device offers no calibration.
    """

    def __init__(
        self,
        config: Config,
        models: Models,
        acquisition: Acquisition,
        hand: Hand,
        recorder: Recorder,
        stop_pressed: Callable[[], bool],
        *,
        once: bool = False,
        learner: Learner | None = None,
        can_switch_off: bool = False,
        rng: random.Random | None = None,
    ) -> None:
        self._models, self._acquisition, self._hand = models, acquisition, hand
        self._recorder, self._learner = recorder, learner
        self._faults = Faults(hand, acquisition, recorder, stop_pressed)
        self._settings = Settings(config, acquisition.info)
        self._connector = Connector(hand)
        self._sessions = Sessions(acquisition, recorder, rng or random.Random())
        policy = Policy(
            once=once,
            start_now=once,
            can_learn=learner is not None,
            learns_after_therapy=config.learning.after_sessions,
            can_switch_off=can_switch_off,
        )
        self._control = Control(policy, learning_due=learner is not None and learner.due)
        self._prescription: Prescription | None = None
        self._model_in_use = contextlib.ExitStack()  # tells a flash that its model has to wait
        self._look_at = float("-inf")
        self._learning: Learning | None = None  # the last, until the model changes
        self._hand_as_decided: object = None
        self._status: Status | None = None

    @property
    def done(self) -> bool:
        return self._control.ending and not (self._hand.powered and self._hand.connected)

    def turn(self, now: float, requests: list[Request]) -> float:
        """Do one turn's work, and return the time of the next."""
        hand, sessions = self._hand, self._sessions
        self._faults.watch_stop()
        chunk = self._acquisition.read(now)
        if chunk and not (hand.fault and self._control.in_therapy):
            sessions.feed(chunk, hand)
        self._connector.tend(now)
        if chunk is not None or requests or self._hand_state() != self._hand_as_decided:
            self._decide(now, requests)
        if not self._connector.busy:
            hand.tick(sessions.wanted)
        if self._hand_state() != self._hand_as_decided:
            self._decide(now, [])
        is_open = hand.is_open
        self._recorder.hand(is_open)
        next_read = self._acquisition.plan_read(
            sessions.next_needed_sample, poll_fast=not is_open, urgent=not sessions.in_rest_trial
        )
        return min(next_read, now + self._seconds_to_tick(sessions.wanted))

    def status(self) -> Status:
        """The same object, for as long as nothing can have changed."""
        status, closure = self._status, round(self._hand.closure * _SHOWN_STEPS) / _SHOWN_STEPS
        if status is None:
            switching_off = self._control.state is State.SWITCHING_OFF
            status = self._sessions.status(
                self._control,
                self._settings.config.therapy,
                prescription=self._prescription,
                warnings=self._settings.warnings,
                closure=closure,
                fault=None if switching_off else self._faults.notice(),
                cause=None if switching_off else self._faults.cause(),
                learning=self._learning_shown(),
            )
        elif closure != status.closure:
            status = replace(status, closure=closure)
        self._status = status
        return status

    def leave(self) -> None:
        self._carry_out(self._control.leave())

    def close(self, error: BaseException | None = None) -> None:
        if error and (self._control.in_therapy or self._control.in_calibration):
            self._recorder.fault("error", f"regrasp failed: {error!r}.")
        if not self._control.ending:
            self._carry_out(self._control.leave("fault" if error else "stopped"))
        if self._learner:
            self._learner.close()
        self._connector.close()

    def _hand_state(self) -> object:
        hand = self._hand
        return hand.fault, hand.alarm, hand.armed, hand.connected, self._faults.stop_pressed

    def _decide(self, now: float, requests: list[Request]) -> None:
        control, learnt = self._control, self._take_learning_outcome()
        if requests or now >= self._look_at:
            self._look_at = now + _LOOK_FOR_MODEL_S
            self._look_for_model()
        while actions := control.step(now, self._facts(learnt), requests):
            self._carry_out(actions)
            requests, learnt = [], None
        self._carry_out([])
        self._hand_as_decided = self._hand_state()
        if control.start_when_ready and self._hand.day_spent:  # or it would start tomorrow, unasked
            raise RegraspError(self._hand.refusal)

    def _facts(self, learnt: Learnt | None) -> Facts:
        hand, prescription, in_session = self._hand, self._prescription, self._sessions.prescription
        day_spent = hand.day_spent and not hand.fault
        return self._sessions.facts()._replace(
            no_model=None if prescription else Notice("model", self._models.problem),
            new_model=in_session is not None and in_session is not prescription,
            self_paced=self._settings.config.therapy.mode == "self-paced",
            no_servos=self._connector.obstacle(),
            day_spent=Notice("day", hand.refusal or "") if day_spent else None,
            may_be_new_day=day_spent and hand.may_be_new_day,
            fault=hand.fault is not None,
            fault_is_new=self._faults.record_if_new(),
            stop_pressed=self._faults.stop_pressed,
            alarm=hand.alarm,
            armed=hand.armed,
            learnt=learnt,
        )

    def _carry_out(self, actions: list[Action]) -> None:
        for action in actions:
            self._apply(action)
        if self._learner:
            self._learner.follow(self._control.lesson)
            self._learner.note_due(self._control.learning_due)
        self._status = None

    def _apply(self, action: Action) -> None:
        hand, sessions, config = self._hand, self._sessions, self._settings.config
        match action.do:
            case Do.BEGIN_CALIBRATION:
                # Only the weak hand against rest tells whether the patient is trying.
                classes = config.calibration.classes or (config.therapy.close_on, REST)
                sessions.begin_calibration(config.calibration.in_short_runs(), classes)
                self._acquisition.monitor.watch(None)
            case Do.BEGIN_THERAPY if self._prescription:
                sessions.begin_therapy(self._prescription, travel_seconds(config.exoskeleton))
                self._watch_models_electrodes()
            case Do.RESUME if sessions.prescription:
                self._model_in_use.close()
                self._model_in_use.enter_context(self._models.in_therapy())
                if not hand.arm():
                    return
            case Do.PAUSE:
                hand.disarm()
            case Do.STOP | Do.END:
                hand.disarm()
                self._model_in_use.close()
                self._look_at = float("-inf")
            case Do.LATCH_LOSS:
                self._faults.latch_loss()
            case Do.ACKNOWLEDGE:
                hand.acknowledge()
        sessions.apply(action)

    def _look_for_model(self) -> None:
        """This reads the disk, so never in therapy, nor while the servos hold the hand shut."""
        settings, hand = self._settings, self._hand
        if self._control.in_therapy:
            return
        if hand.is_open or not hand.powered:
            settings.refresh()
            self._models.refresh(settings.config.therapy, settings.profile)
        if (prescription := self._models.current) is not self._prescription:
            self._prescription, self._learning = prescription, None
            for notice in prescription.warnings if prescription else ():
                if notice.kind == "fallback":
                    self._recorder.fault(notice.kind, notice.message)
        if not self._sessions.calibrating:
            self._watch_models_electrodes()

    def _watch_models_electrodes(self) -> None:
        """An electrode that the model does not use stops nothing."""
        prescription, channels = self._prescription, self._acquisition.info.channels
        rows = rows_of(prescription.model, channels) if prescription else range(len(channels))
        self._acquisition.monitor.watch(channels[row] for row in rows)

    def _take_learning_outcome(self) -> Learnt | None:
        if self._learner is None or (learning := self._learner.progress).outcome is None:
            return None
        self._learner.follow(None)
        self._look_for_model()
        if learning.outcome in (Learnt.NEW_MODEL, Learnt.KEPT_MODEL) and not self._prescription:
            learning = Learning(1.0, Learnt.FAILED, self._models.problem)
        if self._control.learnt is None:
            self._learning = learning
        return learning.outcome

    def _learning_shown(self) -> Learning | None:
        """Only the learning that a patient waits for, or that may cut their calibration short."""
        control = self._control
        if self._learner and (control.state is State.LEARNING or control.lesson is Lesson.EARLY):
            return replace(self._learner.progress, outcome=None)
        return self._learning if control.learnt else None

    def _seconds_to_tick(self, wanted: float) -> float:
        """A hand that stands still needs fewer turns, and an open one only those of the board."""
        hand = self._hand
        if hand.is_open and not wanted:
            return math.inf
        holding = hand.armed and not hand.held_too_long and abs(hand.closure - wanted) < 0.001
        return _HOLDING_TICK_S if holding or not hand.powered else TICK_S
