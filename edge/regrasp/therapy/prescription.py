"""A model joined to the [therapy] settings, and where the model for the next session comes from."""

import contextlib
import hashlib
import random
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from regrasp.config.therapy import TherapyConfig
from regrasp.deploy.fit import Profile, check_fit
from regrasp.deploy.store import Entry, ModelStore
from regrasp.errors import InputError
from regrasp.model.file import parse_model, read_model_bytes, self_test
from regrasp.model.model import Model
from regrasp.therapy.protocol import Timeline, plan_self_paced, plan_trials
from regrasp.therapy.self_paced import SelfPacedIntent
from regrasp.therapy.session import CuedSession, SelfPacedSession, Session, SessionLog, Spoiled
from regrasp.therapy.status import Notice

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
    return _warned(prescription, "model", warnings)


def _warned(prescription: Prescription, kind: str, warnings: list[str]) -> Prescription:
    notices = tuple(Notice(kind, warning) for warning in warnings)
    return replace(prescription, warnings=notices + prescription.warnings)


class Models(Protocol):
    current: Prescription | None
    problem: str  # why there is none

    def refresh(self) -> None:
        """Look for a newer model. This may read the disk, so not while the hand is held shut."""

    def in_therapy(self) -> contextlib.AbstractContextManager[None]:
        """Held from a session's start to its end."""


class GivenModel:
    """The file that `--model` names. Raises InputError if it cannot serve."""

    def __init__(self, path: Path, config: TherapyConfig, profile: Profile) -> None:
        content = read_model_bytes(path)
        model = parse_model(content, str(path))
        warnings = check_fit(model, profile, str(path))
        self_test(model)
        prescription = prescribe(model, hashlib.sha256(content).hexdigest(), config, str(path))
        self.current: Prescription | None = _warned(prescription, "model", warnings)
        self.problem = ""

    def refresh(self) -> None:
        """It is read once."""

    def in_therapy(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()


class FlashedModel:
    """The state folder's current model, or the last good one before it."""

    def __init__(self, state_dir: Path, config: TherapyConfig, profile: Profile) -> None:
        self.current: Prescription | None = None
        self.problem = ""
        self.entries: list[Entry] | None = None  # as they stood at the last look
        self._store = ModelStore(state_dir)
        self._config, self._profile = config, profile
        self._entry: Entry | None = None
        self.refresh()

    def refresh(self) -> None:
        try:
            if (entries := self._store.entries()) != self.entries:
                self.entries = entries
                self._choose()
        except InputError as error:
            self.current, self.problem = None, str(error)
        except OSError as error:
            self.current, self.entries = None, None
            self.problem = f"the models cannot be read: {error}. Check the folder's permissions."

    def in_therapy(self) -> contextlib.AbstractContextManager[None]:
        assert self._entry is not None
        return self._store.in_therapy(self._entry)

    def _choose(self) -> None:
        choice = self._store.choose(self._profile)
        entry = self._entry = choice.entry
        prescription = prescribe(choice.model, entry.sha256, self._config, entry.name)
        kind = "fallback" if choice.fell_back else "model"
        self.current = _warned(prescription, kind, choice.warnings)
