"""A model joined to the [therapy] settings."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from regrasp.config.therapy import TherapyConfig
from regrasp.errors import InputError
from regrasp.intent.dwell import DwellIntent
from regrasp.intent.evidence import EvidenceDetector, detector_of
from regrasp.intent.grasp import EvidenceIntent
from regrasp.intent.rule import Intent
from regrasp.intent.steps import StepIntent
from regrasp.model.detector import CUED
from regrasp.model.model import Model
from regrasp.notice import Notice
from regrasp.therapy.feedback import CuedSession, SelfPacedSession, TherapySession
from regrasp.therapy.protocol import Step, Timeline, plan_self_paced, plan_trials
from regrasp.therapy.session import SessionLog, Spoiled

_FEWEST_WINDOWS = 2  # in a trial: with one, the hand might have no time left to move
_UNMEASURED_THRESHOLD = 0.9


@dataclass(frozen=True)
class Prescription:
    model: Model
    sha256: str
    config: TherapyConfig
    warnings: tuple[Notice, ...] = ()

    @property
    def rule(self) -> str:
        """The evidence rule if the model and the config allow it, or else the mode's older one."""
        config, detector = self.config, self.model.detector
        curves = detector.curves.get(config.close_on, {}) if detector else {}
        if config.rule == "evidence" and config.threshold is None and config.mode in curves:
            return "evidence"
        return "steps" if config.mode == CUED else "dwell"

    @property
    def budget(self) -> float | None:
        """Of false grasps, under the evidence rule: a share of rests if cued, else per minute."""
        config, detector = self.config, self.model.detector
        if self.rule != "evidence" or detector is None:
            return None
        if config.mode == CUED:
            return config.false_grasp_share
        return config.false_grasps_per_minute or detector.false_per_minute

    @property
    def expected(self) -> tuple[float, float] | None:
        """The share of tries found and the false grasps that held-out trials gave at the budget."""
        if self.budget is None or self.model.detector is None:
            return None
        return self.model.detector.curves[self.config.close_on][self.config.mode].expected(
            self.budget
        )

    @property
    def decoder_model(self) -> Model:
        """The model with the weights that this mode and rule decode by."""
        self_paced = self.rule == "evidence" and self.config.mode != CUED
        return self.model.for_self_paced() if self_paced else self.model

    @property
    def rule_threshold(self) -> float | None:
        """The evidence or the probability at which the hand closes. Steps have no threshold."""
        if self.rule == "evidence":
            return self._detector().threshold
        return self._dwell_threshold if self.rule == "dwell" else None

    @property
    def windows_per_trial(self) -> int:
        """The fewest that lie wholly inside a task, wherever in a hop its cue falls."""
        front = self.model.front
        return (round(self.config.task_s * self.model.rate) - front.window + 1) // front.hop

    @property
    def shortest_task_s(self) -> float:
        """Only the rule of steps needs whole windows inside a task."""
        front = self.model.front
        samples = front.window + _FEWEST_WINDOWS * front.hop
        return samples / self.model.rate if self.rule == "steps" else 0.0

    def new_session(
        self, log: SessionLog, spoiled: Spoiled, rng: random.Random, travel_s: float
    ) -> TherapySession:
        """`travel_s` is how long the hand takes to close."""
        config, model = self.config, self.model
        if config.mode == CUED:
            # The first trial moves the hand, so that a badly fitted glove is noticed at once.
            steps = plan_trials(config, model.classes, model.rate, rng, first=config.close_on)
        else:
            steps = plan_self_paced(config, model.rate)
        return self.session_through(steps, log, spoiled, travel_s)

    def session_through(
        self, steps: Sequence[Step], log: SessionLog, spoiled: Spoiled, travel_s: float
    ) -> TherapySession:
        kind = CuedSession if self.config.mode == CUED else SelfPacedSession
        timeline = Timeline(steps, self.model.rate)
        return kind(timeline, log, spoiled, self.config, self._intent(travel_s))

    def _intent(self, travel_s: float) -> Intent:
        config, rate, hop = self.config, self.model.rate, self.model.front.hop
        if self.rule == "steps":
            return StepIntent(config.close_on, self.windows_per_trial)
        if self.rule == "dwell":
            return DwellIntent(config, self._dwell_threshold, hop / rate)
        spaced = config.mode != CUED
        return EvidenceIntent(
            self._detector(),
            config.close_on,
            rate,
            hop,
            travel_s=travel_s,
            hold_s=config.hold_s,
            spaced=spaced,
        )

    def _detector(self) -> EvidenceDetector:
        assert self.budget is not None
        config = self.config
        return detector_of(self.model, config.close_on, config.mode, self.budget, config.task_s)

    @property
    def _dwell_threshold(self) -> float:
        stored = self.model.thresholds.get(self.config.close_on, _UNMEASURED_THRESHOLD)
        return self.config.threshold or stored


def prescribe(model: Model, sha256: str, config: TherapyConfig, name: str) -> Prescription:
    """Raise InputError if the model's timing does not fit the therapy's."""
    prescription, warnings = Prescription(model, sha256, config), []
    if prescription.rule == "steps" and prescription.windows_per_trial < _FEWEST_WINDOWS:
        needed_s = prescription.shortest_task_s
        raise InputError(
            f"{name} has a window of {model.front.window / model.rate:g} s, too long for a task "
            f"of {config.task_s:g} s. Set task_s under [therapy] to {needed_s:g} or more."
        )
    if not model.above_chance:
        warnings.append(f"{name} did no better than chance in training. Calibrate again.")
    measured = config.threshold or config.close_on in model.thresholds
    if prescription.rule == "dwell" and not measured:
        warnings.append(
            f"{name} was trained on too little rest to hold a threshold, so the rate of false "
            f"grasps is unknown. Using {_UNMEASURED_THRESHOLD}; [therapy] threshold changes it."
        )
    return warned(prescription, "model", warnings)


def warned(prescription: Prescription, kind: str, warnings: list[str]) -> Prescription:
    notices = tuple(Notice(kind, warning) for warning in warnings)
    return replace(prescription, warnings=notices + prescription.warnings)
