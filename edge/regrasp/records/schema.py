"""The session database's tables: making and upgrading them, and telling a sound database."""

import contextlib
import functools
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from regrasp.errors import InputError

VERSION = 1  # SQLite's user_version. Raising it shuts out every older laptop and device.
REVISION = 2  # counts added tables, which an older regrasp passes over and leaves in place
_APPLICATION_ID = int.from_bytes(b"RGSP")
_TYPES = {"TEXT": (str,), "INTEGER": (int,), "REAL": (float, int)}  # SQLite stores 2.0 as 2
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)

Row = tuple[object, ...]


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[str, ...]
    types: tuple[tuple[type, ...], ...]  # those that each column may hold
    key: int  # how many of the first columns name a row; 0 if none do
    ordered: bool  # by rowid

    @property
    def select(self) -> str:
        order = " ORDER BY rowid" if self.ordered else ""
        return f"SELECT {', '.join(self.columns)} FROM {self.name}{order}"

    def accepts(self, row: Sequence[object]) -> bool:
        return len(row) == len(self.types) and all(map(isinstance, row, self.types))


@functools.cache
def tables() -> tuple[Table, ...]:
    """Those that hold records."""
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        prepare(database, "")
        listed = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name != 'revisions'"
        return tuple(_describe(database, *table) for table in database.execute(listed).fetchall())


def prepare(database: sqlite3.Connection, name: object) -> None:
    """Make or upgrade the tables, and refuse a database that is too new or not ours."""
    present = _check_marks(database, name)
    up_to_date = "SELECT 1 FROM revisions WHERE number >= ?"
    if "revisions" in present and database.execute(up_to_date, (REVISION,)).fetchall():
        return
    schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
    database.executescript(
        f"BEGIN IMMEDIATE; {schema} INSERT OR IGNORE INTO revisions VALUES ({REVISION}); "
        f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT;"
    )


def is_sound(database: sqlite3.Connection, name: object) -> bool:
    """Read every page. Raises InputError for a database that is too new or not ours."""
    try:
        present = _check_marks(database, name)
        for table in tables():  # a changed letter of a column's name passes SQLite's own check
            if table.name in present:
                database.execute(f"{table.select} LIMIT 0")
        return database.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)]
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        # Python's own errors, as for text that is not UTF-8, have no code.
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF in _DAMAGE:
            return False
        raise


def _check_marks(database: sqlite3.Connection, name: object) -> set[str]:
    """Returns the names of its tables."""
    present = {table for (table,) in database.execute("SELECT name FROM sqlite_master")}
    if present and database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{name} is not a regrasp session database. Move it out of the way.")
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise InputError(
            f"{name} is a version {version} database, and this regrasp reads version {VERSION}. "
            "Upgrade regrasp."
        )
    return present


def _describe(database: sqlite3.Connection, name: str, sql: str) -> Table:
    _, columns, kinds, required, _, in_key = zip(
        *database.execute(f"PRAGMA table_info({name})"), strict=True
    )
    types = tuple(
        _TYPES[kind] + (() if needed else (type(None),))
        for kind, needed in zip(kinds, required, strict=True)
    )
    key = max(in_key) or int(columns[0] == "id")
    return Table(name, columns, types, key, ordered="WITHOUT ROWID" not in sql)
