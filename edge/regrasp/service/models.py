"""Where the model for the next session comes from."""

import contextlib
import hashlib
from pathlib import Path
from typing import Protocol

from regrasp.config.therapy import TherapyConfig
from regrasp.decoding.self_test import self_test
from regrasp.deploy.compatibility import Profile, check_fit
from regrasp.deploy.store import Entry, ModelStore
from regrasp.errors import InputError
from regrasp.model.file import parse_model, read_model_bytes
from regrasp.therapy.prescription import Prescription, prescribe, warned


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
        self.current: Prescription | None = warned(prescription, "model", warnings)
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
        self.current = warned(prescription, kind, choice.warnings)
