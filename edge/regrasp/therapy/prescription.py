"""A model joined to the [therapy] settings."""

import random
from dataclasses import dataclass, replace

from regrasp.config.therapy import TherapyConfig
from regrasp.errors import InputError
from regrasp.intent.dwell import SelfPacedIntent
from regrasp.model.model import Model
from regrasp.notice import Notice
from regrasp.therapy.protocol import Timeline, plan_self_paced, plan_trials
from regrasp.therapy.session import CuedSession, SelfPacedSession, Session, SessionLog, Spoiled

_FEWEST_WINDOWS = 2  # in a trial: with one, the hand might have no time left to move
_UNMEASURED_THRESHOLD = 0.9


@dataclass(frozen=True)
class Prescription:
    model: Model
    sha256: str
    config: TherapyConfig
    warnings: tuple[Notice, ...] = ()

    @property
    def threshold(self) -> float:
        stored = self.model.thresholds.get(self.config.close_on, _UNMEASURED_THRESHOLD)
        return self.config.threshold or stored

    @property
    def windows_per_trial(self) -> int:
        """The fewest that lie wholly inside a task, wherever in a hop its cue falls."""
        front = self.model.front
        return (round(self.config.task_s * self.model.rate) - front.window + 1) // front.hop

    def new_session(self, log: SessionLog, spoiled: Spoiled, rng: random.Random) -> Session:
        config, model = self.config, self.model
        if config.mode == "self-paced":
            intent = SelfPacedIntent(config, self.threshold, model.front.hop / model.rate)
            steps = plan_self_paced(config, model.rate)
            return SelfPacedSession(Timeline(steps, model.rate), log, spoiled, intent)
        # The first trial moves the hand, so that a badly fitted glove is noticed at once.
        steps = plan_trials(config, model.classes, model.rate, rng, first=config.close_on)
        return CuedSession(
            Timeline(steps, model.rate), log, spoiled, config, self.windows_per_trial
        )


def prescribe(model: Model, sha256: str, config: TherapyConfig, name: str) -> Prescription:
    """Raise InputError if the model's timing does not fit the therapy's."""
    prescription, warnings = Prescription(model, sha256, config), []
    if config.mode == "cued" and prescription.windows_per_trial < _FEWEST_WINDOWS:
        needed_s = (model.front.window + _FEWEST_WINDOWS * model.front.hop) / model.rate
        raise InputError(
            f"{name} has a window of {model.front.window / model.rate:g} s, too long for a task "
            f"of {config.task_s:g} s. Set task_s under [therapy] to {needed_s:g} or more."
        )
    if not model.above_chance:
        warnings.append(f"{name} did no better than chance in training. Calibrate again.")
    measured = config.threshold or config.close_on in model.thresholds
    if config.mode == "self-paced" and not measured:
        warnings.append(
            f"{name} was trained on too little rest to hold a threshold, so the rate of false "
            f"grasps is unknown. Using {_UNMEASURED_THRESHOLD}; [therapy] threshold changes it."
        )
    return warned(prescription, "model", warnings)


def warned(prescription: Prescription, kind: str, warnings: list[str]) -> Prescription:
    notices = tuple(Notice(kind, warning) for warning in warnings)
    return replace(prescription, warnings=notices + prescription.warnings)
