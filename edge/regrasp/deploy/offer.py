"""The device's side of a pull: list, read and, once the laptop has proved its copy, delete."""

import hashlib
import stat
from pathlib import Path

from regrasp.deploy.wire import Message, Operations
from regrasp.errors import InputError
from regrasp.files.private import locked
from regrasp.records import DATABASE, RECORDINGS
from regrasp.records.database import read_image, set_aside_copies
from regrasp.records.rows import read_records

BLOCK_BYTES = 2**20


def recording_path(folder: Path, name: str) -> Path:
    """The name comes from the other machine, so it must not lead out of the folder."""
    if not name or name.startswith(".") or "\0" in name or Path(name).name != name:
        raise InputError(f"{name[:300]!r} is not a recording's name. Rename it on the device.")
    return folder / RECORDINGS / name


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _list(state_dir: Path, request: Message) -> Message:
    if not state_dir.exists():
        raise InputError(f"{state_dir} does not exist. Name a device's state folder.")
    folder = state_dir / RECORDINGS
    paths = sorted(folder.iterdir()) if folder.exists() else []
    recordings = [_describe(path) for path in paths if not path.name.startswith(".")]
    return Message({"recordings": list(filter(None, recordings))})


def _describe(path: Path) -> dict[str, object] | None:
    try:
        status = path.lstat()
    except OSError:  # listed all the same, so that the failure to read it is reported
        return {"name": path.name, "size": 0, "modified": 0}
    facts = {"name": path.name, "size": status.st_size, "modified": status.st_mtime_ns}
    return facts if stat.S_ISREG(status.st_mode) else None


def _database(state_dir: Path, request: Message) -> Message:
    path = state_dir / DATABASE
    set_aside = set_aside_copies(path)
    image = read_image(set_aside.get(request.fields.get("set_aside", 0), path))
    # A laptop of the first release checks nothing, and would put this in place of its good copy.
    if not request.fields.get("as_found") and not read_records(image, path).whole:
        raise InputError(f"{path} is damaged. Upgrade regrasp on the laptop, to save what it can.")
    return Message({"set_aside": list(set_aside)}, image)


def _read(state_dir: Path, request: Message) -> Message:
    """One block, left out of the reply if the laptop has it already."""
    with recording_path(state_dir, request.fields["name"]).open("rb") as file:
        file.seek(request.fields["offset"])
        block = file.read(BLOCK_BYTES)
    known = hashlib.sha256(block).hexdigest() == request.fields["have"]
    return Message({"size": len(block)}, b"" if known else block)


def _delete(state_dir: Path, request: Message) -> Message:
    path = recording_path(state_dir, request.fields["name"])
    with locked(path, patience_s=0, shared=True) as finished:
        if deleted := finished and file_sha256(path) == request.fields["sha256"]:
            path.unlink()
    return Message({"deleted": deleted})


OPERATIONS: Operations = {"list": _list, "database": _database, "read": _read, "delete": _delete}
