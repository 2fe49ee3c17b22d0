"""BIDS folders: find each session's EEG files, and what their sidecars say of the channels."""

import re
from pathlib import Path

from regrasp.errors import InputError
from regrasp_training.reading.rows import read_rows
from regrasp_training.reading.source import listing
from regrasp_training.reading.spelling import heading_key, plain

_EEG_FILE = re.compile(r"(sub-[^_]+)(?:_(ses-[^_]+))?.*_eeg\.(?:edf|bdf|vhdr|set|fif|gdf)", re.I)
_DEPTH = 3  # sub-01/ses-01/eeg


def find_sessions(folder: Path) -> list[list[Path]]:
    """One person's files, session by session and run by run."""
    sessions: dict[tuple[str, str], list[Path]] = {}
    for file in sorted(_files(folder, _DEPTH), key=_natural_order):
        match = _EEG_FILE.fullmatch(file.name)
        if match:
            sessions.setdefault((match[1], match[2] or ""), []).append(file)
    if not sessions:
        raise InputError(
            f"{folder} is a folder, and has no BIDS recordings (sub-01/eeg/sub-01_task-x_eeg.edf). "
            "Give the recordings' files instead."
        )
    subjects = list(dict.fromkeys(subject for subject, _ in sessions))
    if len(subjects) > 1:
        raise InputError(
            f"{folder} holds several people ({listing(subjects, 12)}). Give one person's folder, "
            f"as {folder / subjects[0]}, or list the folders in a cohort file."
        )
    return list(sessions.values())


def channel_facts(recording: Path) -> tuple[set[str], list[str]]:
    """From `X_channels.tsv` beside `X_eeg.edf`: the signals that are not EEG, and the bad ones."""
    path = recording.with_name(f"{recording.stem[: -len('_eeg')]}_channels.tsv")
    if not _EEG_FILE.fullmatch(recording.name) or not path.is_file():
        return set(), []
    table = read_rows(path, lambda keys: "name" in keys and "type" in keys)
    keys = [heading_key(cell) for cell in table.header]
    rows = [dict(zip(keys, cells, strict=True)) for _, cells in table.body if keys]
    others = {row["name"] for row in rows if plain(row["type"]) not in ("eeg", "n/a", "")}
    return others, [row["name"] for row in rows if plain(row.get("status", "")) == "bad"]


def _files(folder: Path, depth: int) -> list[Path]:
    """Leaves out derivatives/ and sourcedata/, which hold the same recordings again."""
    found = []
    for entry in folder.iterdir():
        if not entry.is_dir():
            found.append(entry)
        elif depth and entry.name.startswith(("sub-", "ses-", "eeg")):
            found += _files(entry, depth - 1)
    return found


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), path.name)
