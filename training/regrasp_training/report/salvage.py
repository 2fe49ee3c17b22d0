"""Open a session database, and save what can be saved of a damaged one."""

import contextlib
import sqlite3
import tempfile
from pathlib import Path

from regrasp.errors import InputError
from regrasp.records.database import snapshot

_PAGE_SIZE, _VERSION_AND_ID = slice(16, 18), slice(60, 72)  # in SQLite's header
_KINDS = {"TEXT": str, "REAL": float, "INTEGER": int}


def open_database(path: Path) -> tuple[sqlite3.Connection, bool]:
    """A copy in memory, and whether it is whole. The file is never written to."""
    try:
        database = snapshot(path)
    except InputError as error:
        if "malformed" not in str(error):
            raise
    else:
        with contextlib.suppress(sqlite3.DatabaseError):
            if database.execute("PRAGMA quick_check(1)").fetchone()[0] == "ok":
                return database, True
        database.close()
    return _salvage(path), False


def _salvage(path: Path) -> sqlite3.Connection:
    content = path.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "damaged.sqlite")
        saved = snapshot(copy)  # empty, with today's tables
        if saved.serialize()[_VERSION_AND_ID] == content[_VERSION_AND_ID]:
            page_size = max(512, int.from_bytes(content[_PAGE_SIZE]))
            copy.write_bytes(content[: len(content) - len(content) % page_size])
            with contextlib.closing(sqlite3.connect(copy)) as damaged:
                damaged.execute("PRAGMA writable_schema = ON")  # else a short file is refused whole
                tables = saved.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
                for (table,) in tables.fetchall():
                    _copy_rows(damaged, saved, table)
    if not saved.execute("SELECT count(*) FROM sessions").fetchone()[0]:
        saved.close()
        raise InputError(
            f"{path} is damaged, and no session in it can be read. Pull it from the device again."
        )
    return saved


def _copy_rows(damaged: sqlite3.Connection, saved: sqlite3.Connection, table: str) -> None:
    """Those up to the first page that cannot be read."""
    kinds = [_KINDS[column[2]] for column in saved.execute(f"PRAGMA table_info({table})")]
    insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(kinds))})"
    with contextlib.suppress(sqlite3.DatabaseError, ValueError):
        for row in damaged.execute(f"SELECT * FROM {table} NOT INDEXED"):
            if all(v is None or isinstance(v, kind) for v, kind in zip(row, kinds, strict=True)):
                saved.execute(insert, row)
