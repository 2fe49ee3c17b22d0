"""The session database: a sink for the device, and snapshots for whoever reads it."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from regrasp.errors import InputError
from regrasp.files.private import give_to_folder_owner, make_private_folder

VERSION = 1  # SQLite's user_version. Raising it shuts out every older laptop and device.
REVISION = 2  # counts additions, which an older regrasp passes over and leaves in place
_APPLICATION_ID = int.from_bytes(b"RGSP")
_BUSY_S = 2.0

Statement = tuple[str, Sequence[object]]


def insert(table: str, row: Mapping[str, object]) -> Statement:
    marks = ", ".join("?" * len(row))
    return f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks})", tuple(row.values())


class Database:
    """A sink for statements. A rollback journal keeps the database one file that can be copied."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None

    def write(self, *statements: Statement) -> None:
        self._connection = self._connection or self._open()
        with self._connection as connection:
            for sql, values in statements:
                connection.execute(sql, [_storable(value) for value in values])

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    def _open(self) -> sqlite3.Connection:
        make_private_folder(self._path.parent)
        # Closing a second descriptor would drop SQLite's locks, so open the file only to make it.
        with contextlib.suppress(FileExistsError):
            os.close(os.open(self._path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
            give_to_folder_owner(self._path)  # a flash onto a card runs as root
        connection = sqlite3.connect(self._path, timeout=_BUSY_S)
        try:
            connection.execute("PRAGMA synchronous = EXTRA")  # syncs the journal's removal too
            _prepare(connection, self._path)
        except BaseException:
            connection.close()
            raise
        return connection


def snapshot(path: Path) -> sqlite3.Connection:
    """A consistent copy in memory, even during therapy. With no file, an empty database."""
    copy = sqlite3.connect(":memory:")
    try:
        if path.exists():
            _copy(path, copy)
        _prepare(copy, path)
    except (sqlite3.Error, InputError) as error:
        copy.close()
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read {path}: {error}. Pull it from the device again.") from None
    return copy


def _copy(path: Path, copy: sqlite3.Connection) -> None:
    journal = path.with_name(f"{path.name}-journal")
    try:
        _back_up(f"{path.absolute().as_uri()}?mode=ro", copy)
    except sqlite3.OperationalError as error:
        if "locked" in str(error) or not journal.exists():
            raise
        # A power cut left a write half done. Undo it in a copy: the card may be read-only.
        with tempfile.TemporaryDirectory() as folder:
            for file in (path, journal):
                shutil.copyfile(file, Path(folder, file.name))
            _back_up(Path(folder, path.name).as_uri(), copy)


def _back_up(uri: str, copy: sqlite3.Connection) -> None:
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=5 * _BUSY_S)) as source:
        # Take the read lock here, where waiting has a limit. `backup` would wait for ever.
        source.execute("BEGIN")
        source.execute("SELECT count(*) FROM sqlite_master").fetchall()
        source.backup(copy)


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    """Make or upgrade the tables, and refuse a database that is too new or not ours."""
    tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    if tables:
        _check_marks(connection, path)
    if "revisions" in tables:
        current = connection.execute("SELECT 1 FROM revisions WHERE number >= ?", (REVISION,))
        if current.fetchall():
            return
    schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
    marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {VERSION};"
    revision = f"INSERT OR IGNORE INTO revisions VALUES ({REVISION});"
    connection.executescript(f"BEGIN IMMEDIATE; {schema} {revision} {marks} COMMIT;")


def _check_marks(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path} is not a regrasp session database. Move it out of the way.")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise InputError(
            f"{path} is a version {version} database, and this regrasp reads version {VERSION}. "
            "Upgrade regrasp."
        )


def _storable(value: object) -> object:
    """SQLite takes no numpy scalar, nor a message that quotes a file name in a broken encoding."""
    if isinstance(value, np.generic):
        return value.item()
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
