"""Where the model for the next session comes from."""

import contextlib
import hashlib
from pathlib import Path
from typing import Protocol

from regrasp.config.therapy import TherapyConfig
from regrasp.decoding.self_test import self_test
from regrasp.deploy.compatibility import Profile, check_compatible
from regrasp.deploy.store import Entry, ModelStore
from regrasp.errors import InputError
from regrasp.model.file import parse_model, read_model_bytes
from regrasp.therapy.prescription import Prescription, prescribe, warned


class Models(Protocol):
    current: Prescription | None
    problem: str  # why there is none

    def refresh(self, config: TherapyConfig, profile: Profile) -> None:
        """Look for a newer model, and apply these settings. This may read the disk."""

    def in_therapy(self) -> contextlib.AbstractContextManager[None]:
        """Held from a session's start to its end."""


class GivenModel:
    """The file that `--model` names. Raises InputError if it cannot serve."""

    def __init__(self, path: Path, config: TherapyConfig, profile: Profile) -> None:
        content = read_model_bytes(path)
        self._name, self._sha256 = str(path), hashlib.sha256(content).hexdigest()
        self._model = parse_model(content, self._name)
        self._config = config
        self.current: Prescription | None = self._prescribe(profile)
        self.problem = ""
        self_test(self._model)

    def refresh(self, config: TherapyConfig, profile: Profile) -> None:
        """The file is read only once."""
        if config != self._config:
            self._config = config
            try:
                self.current = self._prescribe(profile)
            except InputError as error:
                self.current, self.problem = None, str(error)

    def in_therapy(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def _prescribe(self, profile: Profile) -> Prescription:
        warnings = check_compatible(self._model, profile, self._name)
        prescription = prescribe(self._model, self._sha256, self._config, self._name)
        return warned(prescription, "model", warnings)


class FlashedModel:
    """The state folder's current model, or the last good one before it."""

    def __init__(self, state_dir: Path, config: TherapyConfig, profile: Profile) -> None:
        self.current: Prescription | None = None
        self.problem = ""
        self.entries: list[Entry] | None = None  # as they stood at the last look
        self._store = ModelStore(state_dir)
        self._config = config
        self._entry: Entry | None = None
        self.refresh(config, profile)

    def refresh(self, config: TherapyConfig, profile: Profile) -> None:
        try:
            entries = self._store.entries()
            if (entries, config) != (self.entries, self._config):
                self.entries, self._config = entries, config
                self._choose(profile)
        except InputError as error:
            self.current, self.problem = None, str(error)
        except OSError as error:
            self.current, self.entries = None, None
            self.problem = f"the models cannot be read: {error}. Check the folder's permissions."

    def in_therapy(self) -> contextlib.AbstractContextManager[None]:
        assert self._entry is not None
        return self._store.in_therapy(self._entry)

    def _choose(self, profile: Profile) -> None:
        choice = self._store.choose(profile)
        entry = self._entry = choice.entry
        prescription = prescribe(choice.model, entry.sha256, self._config, entry.name)
        kind = "fallback" if choice.fell_back else "model"
        self.current = warned(prescription, kind, choice.warnings)
