"""The therapist's settings: a few [therapy] keys, kept in the state folder, that override it."""

import contextlib
import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from regrasp.config.schema import read_table
from regrasp.config.therapy import TherapyConfig
from regrasp.errors import InputError
from regrasp.files.private import make_private_folder, write_for_folder_owner
from regrasp.files.textfile import read_text

SETTINGS_FILE = "settings.json"
# What the config says, for a laptop that cannot see it. Only a device that obeys settings has it.
CONFIG_NOTE_FILE = "configured.json"
# None of these bears on how far, how fast or how hard the hand moves.
KEYS = ("mode", "runs", "trials", "duration_s", "false_grasp_share", "false_grasps_per_minute")
_VERSION = 1
_MAX_BYTES = 16_384

Settings = dict[str, Any]


def with_settings(therapy: TherapyConfig, state_dir: Path) -> tuple[TherapyConfig, list[str]]:
    """The config as the therapist has changed it. A bad file changes nothing, with a warning."""
    try:
        return dataclasses.replace(therapy, **read_settings(state_dir)), []
    except InputError as error:
        return therapy, [f"the config's own values are used, since {error}"]


def read_settings(state_dir: Path) -> Settings:
    path = state_dir / SETTINGS_FILE
    try:
        return checked(_read(path))
    except InputError as error:
        cause = str(error) if str(path) in str(error) else f"{path}: {error}"
        raise InputError(f"{cause} `regrasp settings --reset` starts afresh.") from None


def write_settings(state_dir: Path, settings: Settings) -> None:
    _write(state_dir / SETTINGS_FILE, checked(settings))


def checked(settings: Mapping[str, object]) -> Settings:
    """Held to the config's own types and limits."""
    if others := sorted(settings.keys() - KEYS):
        raise InputError(f"only the config can set {others[0][:80]!r}.")
    therapy = read_table(TherapyConfig, dict(settings), Path())
    return {key: getattr(therapy, key) for key in KEYS if key in settings}


def note_therapy(state_dir: Path, therapy: TherapyConfig) -> None:
    """Give the config's own section, without the settings. Raises OSError on a full disk."""
    if noted_therapy(state_dir) != therapy:
        table = {k: v for k, v in dataclasses.asdict(therapy).items() if v is not None}
        _write(state_dir / CONFIG_NOTE_FILE, table)


def noted_therapy(state_dir: Path) -> TherapyConfig | None:
    with contextlib.suppress(InputError):  # the device writes it again when it starts
        if table := _read(state_dir / CONFIG_NOTE_FILE):
            return read_table(TherapyConfig, table, state_dir)
    return None


def _read(path: Path) -> dict[str, object]:
    try:
        if not path.exists():
            return {}
        content = json.loads(read_text(path, _MAX_BYTES))
    except InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read ({error}).") from None
    match content:
        case {"version": int(version)} if version > _VERSION:
            raise InputError(f"{path} was written by a newer regrasp. Upgrade regrasp.")
        case {"version": int(), "therapy": dict(table)}:
            return table
    raise InputError(f"{path} does not hold regrasp's settings.")


def _write(path: Path, table: Mapping[str, object]) -> None:
    make_private_folder(path.parent)
    content = json.dumps({"version": _VERSION, "therapy": table}, indent=2)
    write_for_folder_owner(path, f"{content}\n".encode())
