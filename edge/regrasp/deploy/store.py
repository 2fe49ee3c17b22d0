"""The models on a device: which is current, which came before, and which therapy is using.

The folder is its own index. Each flash adds `NUMBER-SHA256.regrasp`, and the highest number is
current. A rollback renames that file to `.withdrawn`. So either switch is one rename, nothing is
overwritten, and no clock is consulted.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from regrasp.deploy.compatibility import Profile, check_compatible
from regrasp.errors import InputError, RegraspError
from regrasp.files import private
from regrasp.files.atomic import sync_folder
from regrasp.model.archive import MAX_BYTES

if TYPE_CHECKING:
    from regrasp.model.model import Model

_VERSION = 1
_ENTRY_NAME = re.compile(r"([0-9]{4,9})-([0-9a-f]{64})\.(regrasp|withdrawn)")
_WAIT_FOR_OTHER_FLASH_S = 60


@dataclass(frozen=True, order=True)
class Entry:
    number: int
    sha256: str
    withdrawn: bool
    path: Path

    @property
    def name(self) -> str:
        return f"model {self.sha256[:12]}"


@dataclass(frozen=True)
class Choice:
    entry: Entry
    model: Model
    warnings: list[str]  # to be shown and logged
    fell_back: bool  # the current model failed, and this is an earlier one


class ModelStore:
    def __init__(self, state_dir: Path) -> None:
        self.state_dir = state_dir
        self._folder = state_dir / "models"
        self._version_file = self._folder / "store.json"
        self._pin_file = self._folder / "pin.json"

    def entries(self) -> list[Entry]:
        """Newest first. It only lists a folder, so poll it to learn of a flash or a rollback."""
        if not self._folder.exists():
            return []
        return sorted(
            (
                Entry(int(found[1]), found[2], found[3] == "withdrawn", path)
                for path in self._folder.iterdir()
                if (found := _ENTRY_NAME.fullmatch(path.name))
            ),
            reverse=True,
        )

    def standing(self) -> list[Entry]:
        """The current entry, then those that a rollback or a fallback would come to."""
        self._check_version()
        return [entry for entry in self.entries() if not entry.withdrawn]

    def choose(self, profile: Profile | None) -> Choice:
        """The current model, or else the last one before it that loads, works and fits."""
        standing = self.standing()
        if not standing:
            raise InputError(
                f"no model has been flashed to {self.state_dir}. Calibrate on the device, or "
                f"run: regrasp flash MODEL --to {self.state_dir.absolute()}"
            )
        return _first_good(standing, profile)

    @contextlib.contextmanager
    def in_therapy(self, entry: Entry) -> Iterator[None]:
        """Hold this for a whole session, so that a flash knows that its model has to wait."""
        with contextlib.ExitStack() as stack:
            # The session has its model in memory, so it goes ahead even if the mark cannot be set.
            with contextlib.suppress(OSError):
                stack.enter_context(private.locked(entry.path, patience_s=0.02))
            yield

    def in_use(self) -> Entry | None:
        """The model of the session that is under way, if one is."""
        for entry in self.entries():
            with contextlib.suppress(OSError), private.locked(entry.path, 0, shared=True) as free:
                if not free:
                    return entry
        return None

    def add(self, content: bytes, pin: bool = False, only_after: list[Entry] | None = None) -> bool:
        """Make a model, already checked, the current one.

        With `only_after`, do nothing and return False if the entries are others by now.
        """
        sha256 = hashlib.sha256(content).hexdigest()
        private.make_private_folder(self.state_dir)
        private.make_private_folder(self._folder)
        private.give_to_folder_owner(self._folder)
        with self._changing():
            standing = self.standing()
            if only_after is not None and self.entries() != only_after:
                return False
            if standing and standing[0].sha256 == sha256 and _is_intact(standing[0]):
                if pin:
                    self._note_pin(self._state(), True)
                return True
            for left_by_a_crash in self._folder.glob(".*.tmp"):
                left_by_a_crash.unlink()
            if not self._version_file.exists():
                version = json.dumps({"version": _VERSION}).encode()
                private.write_for_folder_owner(self._version_file, version)
            number = max((entry.number for entry in self.entries()), default=0) + 1
            if pin:  # first, so that a power cut cannot leave the model without its pin
                self._note_pin([number, sha256], True)
            private.write_for_folder_owner(self._folder / f"{number:04}-{sha256}.regrasp", content)
        return True

    def is_pinned(self) -> bool:
        """Whether learning must leave the current model alone: by a pin, or after a rollback."""
        if not self.standing():
            return False
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            note = json.loads(self._pin_file.read_bytes())
            if note["for"] == self._state():
                return bool(note["pinned"])
        return self.entries()[0].withdrawn

    def pin(self, pinned: bool) -> None:
        """It holds until the next flash or rollback."""
        if not self.standing():
            raise InputError(f"{self.state_dir} holds no model. Flash one first.")
        with self._changing():
            self._note_pin(self._state(), pinned)

    def remove(self, entries: Iterable[Entry]) -> None:
        """For old updates that the device learnt by itself. The current model always stays."""
        with self._changing():
            for entry in {*entries} - {*self.standing()[:1]}:
                entry.path.unlink(missing_ok=True)

    def _state(self) -> list[int | str]:
        return [self.entries()[0].number, self.standing()[0].sha256]

    def _note_pin(self, state: list[int | str], pinned: bool) -> None:
        note = {"version": _VERSION, "for": state, "pinned": pinned}
        private.write_for_folder_owner(self._pin_file, json.dumps(note).encode())

    def roll_back(self, profile: Profile | None) -> Choice:
        """Withdraw the current model, but only in favour of one that is known to work."""
        self._rollback_choice(profile)  # refuse before touching a folder that may not exist
        with self._changing():
            choice = self._rollback_choice(profile)
            # Oldest first: the current entry goes last, so that its rename is the switch.
            for entry in reversed(self.standing()):
                if entry > choice.entry:
                    entry.path.rename(entry.path.with_suffix(".withdrawn"))
                    sync_folder(self._folder)
        return choice

    def _rollback_choice(self, profile: Profile | None) -> Choice:
        standing = self.standing()
        earlier = [entry for entry in standing if entry.sha256 != standing[0].sha256]
        if not earlier:
            raise InputError(
                f"{self.state_dir} holds no earlier model to roll back to. Flash the one you want."
            )
        try:
            return _first_good(earlier, profile)
        except InputError as error:
            raise InputError(f"no earlier model can be used, so nothing changed. {error}") from None

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        with private.locked(self._folder, _WAIT_FOR_OTHER_FLASH_S) as held:
            if not held:
                raise RegraspError(
                    f"another flash has been writing to {self.state_dir} for "
                    f"{_WAIT_FOR_OTHER_FLASH_S} s. Let it end, or stop it, and try again."
                )
            yield

    def _check_version(self) -> None:
        try:
            newer = json.loads(self._version_file.read_bytes())["version"] > _VERSION
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return  # each model proves itself, so damage here must not stop therapy
        if newer:
            raise InputError(f"{self._folder} was written by a newer regrasp. Upgrade regrasp.")


def read_entry(entry: Entry) -> Model:
    from regrasp.model.file import parse_model  # numpy: not needed to report a bad argument

    return parse_model(_content(entry), entry.name)


def _first_good(entries: list[Entry], profile: Profile | None) -> Choice:
    from regrasp.decoding.self_test import self_test

    failures: list[str] = []
    for entry in entries:
        try:
            model = read_entry(entry)
            warnings = check_compatible(model, profile, entry.name) if profile else []
            self_test(model)
        except InputError as error:
            failures.append(str(error))
            continue
        if failures:
            warnings.insert(0, f"falling back to the last good one, {entry.name}: {failures[0]}")
        return Choice(entry, model, warnings, fell_back=bool(failures))
    raise InputError(failures[0])


def _content(entry: Entry) -> bytes:
    try:
        with entry.path.open("rb") as file:
            content = file.read(min(entry.path.stat().st_size, MAX_BYTES))
    except OSError as error:
        raise InputError(
            f"{entry.name} cannot be read from {entry.path.parent} ({error.strerror}). "
            "Flash it again."
        ) from None
    if hashlib.sha256(content).hexdigest() != entry.sha256:
        raise InputError(
            f"{entry.name} is damaged: its checksum has changed since it was flashed. "
            "Flash it again, and replace the card if this recurs."
        )
    return content


def _is_intact(entry: Entry) -> bool:
    try:
        _content(entry)
    except InputError:
        return False
    return True
