"""Whether a model fits a device, and the note in the state folder that says what the device is."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from regrasp.errors import InputError
from regrasp.files.private import make_private_folder, write_for_folder_owner

if TYPE_CHECKING:
    from regrasp.config import Config
    from regrasp.model.model import Model

PROFILE_FILE = "device.json"
_VERSION = 1
_MAX_BYTES = 65_536


@dataclass(frozen=True)
class Profile:
    """What a device's config asks of a model."""

    subject: str
    channels: tuple[str, ...]
    rate: float
    classes: tuple[str, ...]  # those that therapy needs; a model may know more

    @classmethod
    def of(cls, config: Config, channels: tuple[str, ...], rate: float) -> Profile:
        """`channels` (the ones in use, in standard spelling) and `rate` are the board's."""
        rest = ("rest",) if config.therapy.mode == "self-paced" else ()
        return cls(config.subject, tuple(channels), float(rate), (config.therapy.close_on, *rest))


def check_compatible(model: Model, profile: Profile, name: str) -> list[str]:
    """Raise InputError with every reason why the model cannot serve. Return any warnings."""
    reasons = _mismatches(model, profile)
    if reasons:
        raise InputError(f"{name} does not fit this device: {'; '.join(reasons)}.")
    if model.pooled or model.subject:
        return []
    return [
        f"{name} has no subject code, so nothing shows that it is {profile.subject}'s. "
        f"Next time, train with --subject {profile.subject}"
    ]


def _mismatches(model: Model, profile: Profile) -> list[str]:
    reasons = []
    if model.subject and not model.pooled and model.subject != profile.subject:
        reasons.append(
            f"it is the model of subject {model.subject!r} and the device is set up for "
            f"{profile.subject!r} (use that person's model, or a pooled one)"
        )
    present = {channel.casefold() for channel in profile.channels}
    if absent := [channel for channel in model.channels if channel.casefold() not in present]:
        reasons.append(
            f"it needs the channels {', '.join(absent)} and the board has "
            f"{', '.join(profile.channels)} (train with --for CONFIG, or correct [board] channels)"
        )
    if abs(model.rate - profile.rate) > 1e-6 * profile.rate:
        reasons.append(
            f"its rate is {model.rate:g} Hz and the board's is {profile.rate:g} Hz "
            "(train with --for CONFIG)"
        )
    if unknown := [label for label in profile.classes if label not in model.classes]:
        reasons.append(
            f"therapy needs the class {' and '.join(map(repr, unknown))} and its classes are "
            f"{', '.join(model.classes)} (train on trials of that class, or correct [therapy] "
            "close_on and mode)"
        )
    return reasons


def note_profile(state_dir: Path, profile: Profile) -> None:
    """Leave the profile where `flash` finds it, even on a card. Raises OSError on a full disk."""
    with contextlib.suppress(InputError):  # the config is the truth; a bad note is replaced
        if noted_profile(state_dir) == profile:
            return
    make_private_folder(state_dir)
    note = {"version": _VERSION, **dataclasses.asdict(profile)}
    write_for_folder_owner(state_dir / PROFILE_FILE, json.dumps(note, indent=2).encode() + b"\n")


def noted_profile(state_dir: Path) -> Profile | None:
    """None until `doctor` or `run` has been through this state folder."""
    path = state_dir / PROFILE_FILE
    try:
        with path.open("rb") as file:
            note = json.loads(file.read(_MAX_BYTES))
        if note["version"] <= _VERSION:
            return _profile_from(note)
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
        raise InputError(
            f"{path} is damaged, so no model can be checked against the device. "
            "Run `regrasp doctor` on the device, which writes it again."
        ) from None
    raise InputError(f"{path} was written by a newer regrasp. Upgrade regrasp here.")


def _profile_from(note: dict[str, object]) -> Profile:
    match note:
        case {
            "subject": str(subject),
            "channels": list(channels),
            "rate": int(rate) | float(rate),
            "classes": list(classes),
        } if 0 < rate < float("inf") and all(isinstance(x, str) for x in channels + classes):
            return Profile(subject, tuple(channels), float(rate), tuple(classes))
    raise ValueError("not a profile")
