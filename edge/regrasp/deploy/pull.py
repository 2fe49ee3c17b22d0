"""The laptop's side of a pull. The copy is laid out like a state folder, so `report` reads it."""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from regrasp.console import note
from regrasp.deploy.compatibility import PROFILE_FILE
from regrasp.deploy.databases import Fetched, fetch_databases, store_database
from regrasp.deploy.offer import BLOCK_BYTES, file_sha256, recording_path
from regrasp.deploy.target import Target, Unreachable
from regrasp.deploy.wire import Message
from regrasp.errors import InputError, RegraspError
from regrasp.files import private
from regrasp.files.atomic import sync_folder
from regrasp.records import DATABASE, RECORDINGS
from regrasp.records.bdf import COUNT_AT

_COUNT = slice(COUNT_AT, COUNT_AT + 8)  # the only bytes that change as a recording grows


@dataclass
class Pulled:
    copied: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    deleted: list[str] = field(default_factory=list)
    database: bool = False
    received_bytes: int = 0  # of recordings
    warnings: list[str] = field(default_factory=list)
    failures: list[RegraspError] = field(default_factory=list)


def check_destination(out: Path, source: Path | str) -> None:
    """Pulling a device into itself would replace its live database, or delete the only copy."""
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file. Name a folder.")
    same = (
        isinstance(source, Path) and (source / RECORDINGS).resolve() == (out / RECORDINGS).resolve()
    )
    if same or (out / PROFILE_FILE).exists():
        raise InputError(f"--out {out} is a device's own state folder. Name another folder.")


def pull(device: Target, out: Path, delete: bool) -> Pulled:
    """One file's trouble does not hold up the others. It is listed in `failures`."""
    pulled, fetched = Pulled(), None
    # The database first, so that the recordings cover every session in it.
    with _going_on(pulled, "the recordings are copied, but not the database"):
        fetched = fetch_databases(device)
    recordings = device.call("list", Message({})).fields["recordings"]
    for folder in (out, out / RECORDINGS):
        if not folder.exists():
            private.make_private_folder(folder)
            private.give_to_folder_owner(folder)
    with private.locked(out, patience_s=0) as alone:
        if not alone:
            raise RegraspError(f"another pull is writing to {out}. Let it end first.")
        if fetched:
            with _going_on(pulled, "the recordings are copied, but not the database"):
                _update_database(fetched, out, [each["name"] for each in recordings], pulled)
        for recording in recordings:
            with _going_on(pulled, f"{recording['name'][:300]} was not copied"):
                path = recording_path(out, recording["name"])
                _update(device, recording, path, pulled)
                if delete:
                    with _going_on(pulled, f"{path.name} stays on the device"):
                        _delete_original(device, path, pulled)
    return pulled


@contextlib.contextmanager
def _going_on(pulled: Pulled, what: str) -> Iterator[None]:
    try:
        yield
    except Unreachable:
        raise
    except RegraspError as error:
        pulled.failures.append(type(error)(f"{what}: {error}"))


def _update_database(fetched: Fetched, out: Path, recordings: list[str], pulled: Pulled) -> None:
    pulled.warnings += store_database(fetched, out, recordings)
    pulled.database = any(copy.image for copy in fetched.copies)
    if not fetched.current.records.whole:
        damage = (
            "the recordings are copied, but not the database as a whole, since it is damaged. "
            f"{out / DATABASE} has all the rows that it had, and those that could be saved. "
            "Run `regrasp doctor` on the device, and think of replacing its card."
        )
        pulled.failures.append(InputError(damage))


def _update(device: Target, recording: dict[str, Any], path: Path, pulled: Pulled) -> None:
    """A recording gets its name only once it is whole; until then it is a hidden part."""
    if path.exists():
        have = path.stat()
        # To the microsecond, since Windows keeps no finer time.
        same_time = have.st_mtime_ns // 1000 == recording["modified"] // 1000
        if same_time and have.st_size == recording["size"]:
            pulled.unchanged.append(path.name)
            return
    note(f"copying {path.name} ({recording['size'] / 1e6:.1f} MB)")
    part = path.with_name(f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}.part")
    if not part.exists():
        part.touch(mode=0o600)
        private.give_to_folder_owner(part)
        if path.exists():
            shutil.copyfile(path, part)
    pulled.received_bytes += _fetch(device, path.name, part)
    os.utime(part, ns=(recording["modified"], recording["modified"]))
    if path.exists() and not _continues(part, path):
        if _continues(path, part):
            part.unlink()
            pulled.unchanged.append(path.name)
            pulled.warnings.append(
                f"{path.name} has lost its end on the device. The copy here stays"
            )
            return
        _set_aside(path, pulled)
    part.replace(path)
    sync_folder(path.parent)
    pulled.copied.append(path.name)


def _fetch(device: Target, name: str, part: Path) -> int:
    """Make `part` equal to the device's file, moving only the blocks that differ."""
    offset, received, size = 0, 0, BLOCK_BYTES
    with part.open("r+b") as file:
        while size == BLOCK_BYTES:
            file.seek(offset)
            have = hashlib.sha256(file.read(BLOCK_BYTES)).hexdigest()
            reply = device.call("read", Message({"name": name, "offset": offset, "have": have}))
            file.seek(offset)
            received += file.write(reply.payload)
            size = reply.fields["size"]
            offset += size
        file.truncate(offset)
        file.flush()
        os.fsync(file.fileno())
    return received


def _continues(new: Path, old: Path) -> bool:
    """Whether `new` holds all of `old`, as it does when that was pulled while being recorded."""
    with new.open("rb") as new_file, old.open("rb") as old_file:
        start = old_file.read(_COUNT.start)
        if new_file.read(len(start)) != start:
            return False
        new_file.seek(_COUNT.stop)
        old_file.seek(_COUNT.stop)
        blocks = iter(lambda: old_file.read(BLOCK_BYTES), b"")
        return all(new_file.read(len(block)) == block for block in blocks)


def _set_aside(path: Path, pulled: Pulled) -> None:
    kept = path.with_name(f"{path.stem[:50]}.earlier-{file_sha256(path)[:8]}{path.suffix}")
    path.replace(kept)
    pulled.warnings.append(
        f"{path} held data that the device's copy lacks, and is kept as {kept.name}. "
        "Pull each device into a folder of its own"
    )


def _delete_original(device: Target, path: Path, pulled: Pulled) -> None:
    proof = Message({"name": path.name, "sha256": file_sha256(path)})
    if device.call("delete", proof).fields["deleted"]:
        pulled.deleted.append(path.name)
    else:
        pulled.warnings.append(
            f"{path.name} stays on the device: it is still being recorded, or differs from the "
            "copy here"
        )
