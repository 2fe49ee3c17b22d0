"""Fetch a device's session databases, and join their rows to the laptop's."""

import contextlib
import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from regrasp.deploy.target import Target
from regrasp.deploy.wire import Message
from regrasp.errors import InputError
from regrasp.files.private import write_for_folder_owner
from regrasp.records import DATABASE
from regrasp.records.database import read_image
from regrasp.records.rows import Records, as_database, losses, merge, read_records

SALVAGED = "sessions.salvaged-*.sqlite"  # damaged files, whose rows are in sessions.sqlite
_LOSSES_LISTED = 12


@dataclass(frozen=True)
class Copy:
    name: str  # for messages
    image: bytes
    records: Records


@dataclass(frozen=True)
class Fetched:
    copies: Sequence[Copy]  # those that the device set aside, oldest first; then its current one

    @property
    def current(self) -> Copy:
        return self.copies[-1]

    @functools.cached_property
    def records(self) -> Records:
        rows = functools.reduce(merge, (copy.records for copy in self.copies)).rows
        return Records(rows, self.current.records.whole)


def fetch_databases(device: Target, name: str = "the device's database") -> Fetched:
    """A device of the first release passes over the request's fields, and sets nothing aside."""
    current = device.call("database", Message({"as_found": True}))
    images = {
        f"the database that the device set aside ({number})": device.call(
            "database", Message({"as_found": True, "set_aside": number})
        ).payload
        for number in current.fields.get("set_aside", ())
    }
    images[name] = current.payload
    return Fetched([Copy(key, image, read_records(image, key)) for key, image in images.items()])


def store_database(fetched: Fetched, out: Path, recordings: Sequence[str]) -> list[str]:
    """Add the device's rows to those in `out`, keep every damaged file, and return warnings."""
    path = out / DATABASE
    own, warnings = _own_copy(path)
    if not any(copy.image for copy in (own, *fetched.copies)):
        return warnings
    records = merge(own.records, fetched.records)
    damaged = [copy for copy in (own, *fetched.copies) if not copy.records.whole]
    for copy in damaged:
        kept = out / SALVAGED.replace("*", hashlib.sha256(copy.image).hexdigest()[:8])
        if copy is fetched.current or copy is own or not kept.exists():
            write_for_folder_owner(kept, copy.image)
            saved = sum(map(len, copy.records.rows.values()))
            warnings.append(
                f"{copy.name} is damaged. {saved:,} rows were saved from it, and the file is kept "
                f"as {kept}. {_what_is_lost(records, recordings)}"
            )
    with contextlib.closing(as_database(records, own.image if own.records.whole else b"")) as new:
        write_for_folder_owner(path, new.serialize())
    # Its half-made write was undone in our copy. SQLite must not undo it in the new file too.
    path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
    return warnings + _mixed_people(own.records, fetched.records, out)


def _own_copy(path: Path) -> tuple[Copy, list[str]]:
    image = read_image(path)
    try:
        return Copy(str(path), image, read_records(image, path)), []
    except InputError as error:
        kept = path.with_stem(f"{path.stem}.earlier-{hashlib.sha256(image).hexdigest()[:8]}")
        write_for_folder_owner(kept, image)
        return Copy(str(path), b"", read_records(b"", path)), [f"{error} It is kept as {kept.name}"]


def _what_is_lost(records: Records, recordings: Sequence[str]) -> str:
    unknown = "a row that was in no other copy can be lost without trace"
    if not (lost := losses(records, recordings)):
        return f"No session or trial is known to be missing now, but {unknown}."
    more = f"; and {len(lost) - _LOSSES_LISTED} more" if len(lost) > _LOSSES_LISTED else ""
    return f"Lost from the database: {'; '.join(lost[:_LOSSES_LISTED])}{more}. Also, {unknown}."


def _mixed_people(own: Records, device: Records, out: Path) -> list[str]:
    here, there = ({row["subject"] for row in each.named("sessions")} for each in (own, device))
    if here and there and here.isdisjoint(there):
        return [f"{out} now holds several people. Pull each device into a folder of its own"]
    return []
