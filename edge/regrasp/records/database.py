"""The session database's file: a sink for the device, and copies for whoever reads it."""

import contextlib
import math
import os
import re
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from regrasp.console import warn
from regrasp.errors import InputError
from regrasp.files.atomic import sync_folder
from regrasp.files.private import give_to_folder_owner, make_private_folder
from regrasp.records.schema import is_sound, prepare

_BUSY_S = 2.0
_CHECK_AGAIN_S = 60.0  # without a write; so each session begins on a checked database
_FILE_SPOILT = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_SET_ASIDE = re.compile(r"\.damaged-([0-9]{1,6})")
_BLOCK_BYTES = 4096

Statement = tuple[str, Sequence[object]]


def insert(table: str, row: Mapping[str, object]) -> Statement:
    marks = ", ".join("?" * len(row))
    return f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks})", tuple(row.values())


class Database:
    """A sink for statements. A rollback journal keeps the database one file that can be copied.

    A damaged database is set aside and a new one begun. Salvaging it is left to the laptop, since
    that takes seconds of Python, which would hold up the control loop.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None
        self._used_at = -math.inf

    def write(self, *statements: Statement) -> None:
        if time.monotonic() - self._used_at > _CHECK_AGAIN_S:
            self.close()
        self._used_at = time.monotonic()
        try:
            self._write(statements)
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0)
            if code & 0xFF not in _FILE_SPOILT and code != sqlite3.SQLITE_READONLY_DBMOVED:
                raise
            self.close()
            self._write(statements)

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    def _write(self, statements: Sequence[Statement]) -> None:
        self._connection = self._connection or self._open()
        with self._connection as connection:
            for sql, values in statements:
                connection.execute(sql, [_storable(value) for value in values])

    def _open(self) -> sqlite3.Connection:
        connection = _connect(self._path)
        try:
            if not is_sound(connection, self._path):
                connection.close()
                _set_aside(self._path)
                connection = _connect(self._path)
            connection.execute("PRAGMA synchronous = EXTRA")  # syncs the journal's removal too
            prepare(connection, self._path)
        except BaseException:
            connection.close()
            raise
        return connection


def set_aside_copies(path: Path) -> dict[int, Path]:
    """The damaged databases that the device has kept beside `path`, by number, oldest first."""
    found = {
        int(match[1]): other
        for other in path.parent.glob(f"{path.stem}.damaged-*{path.suffix}")
        if (match := _SET_ASIDE.fullmatch(other.stem, len(path.stem))) and other.is_file()
    }
    return dict(sorted(found.items()))


def snapshot(path: Path) -> sqlite3.Connection:
    """A consistent copy in memory, even during therapy. The caller closes it.

    Parameters
    ----------
    path
        A `sessions.sqlite`, which is not changed. If there is no such file, the copy is empty.
        InputError is raised if it cannot be read, or is of a newer version.
    """
    copy = sqlite3.connect(":memory:")
    try:
        if path.exists():
            _copy(path, copy)
        prepare(copy, path)
    except (sqlite3.Error, InputError) as error:
        copy.close()
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read {path}: {error}. Pull it from the device again.") from None
    return copy


def read_image(path: Path) -> bytes:
    """A database's bytes: consistent if SQLite can copy it, or else as they lie on the disk."""
    if not path.exists():
        return b""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Move it out of the way.")
    with contextlib.closing(sqlite3.connect(":memory:")) as copy:
        try:
            _copy(path, copy)
            return copy.serialize() if path.stat().st_size else b""
        except (sqlite3.Error, UnicodeDecodeError, OSError) as error:
            if _is_busy(error):
                raise InputError(f"{path} is locked. Close the program that has it open.") from None
    return _readable_blocks(path)


def _connect(path: Path) -> sqlite3.Connection:
    make_private_folder(path.parent)
    # Closing a second descriptor would drop SQLite's locks, so open the file only to make it.
    with contextlib.suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        give_to_folder_owner(path)  # a flash onto a card runs as root
    return sqlite3.connect(path, timeout=_BUSY_S)


def _set_aside(path: Path) -> None:
    number = max(set_aside_copies(path), default=0) + 1
    kept = path.with_stem(f"{path.stem}.damaged-{number}")
    with contextlib.suppress(FileNotFoundError):
        _journal(path).rename(_journal(kept))
    path.rename(kept)
    sync_folder(path.parent)
    warn(f"{path} was damaged, and is kept as {kept.name}. `regrasp pull` saves what it can of it.")


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _is_busy(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def _copy(path: Path, copy: sqlite3.Connection) -> None:
    try:
        _back_up(f"{path.absolute().as_uri()}?mode=ro", copy)
    except sqlite3.OperationalError as error:
        if _is_busy(error) or not _journal(path).exists():
            raise
        # A power cut left a write half done. Undo it in a copy: the card may be read-only.
        with tempfile.TemporaryDirectory() as folder:
            for file in (path, _journal(path)):
                shutil.copyfile(file, Path(folder, file.name))
            _back_up(Path(folder, path.name).as_uri(), copy)


def _back_up(uri: str, copy: sqlite3.Connection) -> None:
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=5 * _BUSY_S)) as source:
        # Take the read lock here, where waiting has a limit. `backup` would wait for ever.
        source.execute("BEGIN")
        source.execute("SELECT count(*) FROM sqlite_master").fetchall()
        source.backup(copy)


def _readable_blocks(path: Path) -> bytes:
    """With zeros for the blocks that the disk cannot give."""
    blocks = []
    with path.open("rb", buffering=0) as file:
        for offset in range(0, path.stat().st_size, _BLOCK_BYTES):
            try:
                file.seek(offset)
                blocks.append(file.read(_BLOCK_BYTES))
            except OSError:
                blocks.append(bytes(_BLOCK_BYTES))
    return b"".join(blocks)


def _storable(value: object) -> object:
    """SQLite takes no numpy scalar, nor a message that quotes a file name in a broken encoding."""
    if isinstance(value, np.generic):
        return value.item()
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
