"""A session database as rows in memory: check it, salvage it, and join two copies. No I/O."""

import contextlib
import sqlite3
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from regrasp.records.salvage import salvage
from regrasp.records.schema import Row, Table, is_sound, prepare, tables

_MAY_GO_ON = (None, "stopped")  # outcomes


@dataclass(frozen=True)
class Records:
    rows: Mapping[str, Sequence[Row]]  # by table
    whole: bool = True  # False if they were salvaged from a damaged database

    def named(self, name: str) -> list[dict[str, Any]]:
        (columns,) = (table.columns for table in tables() if table.name == name)
        return [dict(zip(columns, row, strict=True)) for row in self.rows[name]]


def read_records(image: bytes, name: object) -> Records:
    """Raises InputError for a database that is too new or not ours, and never for damage."""
    with contextlib.closing(_in_memory(image)) as database:
        if is_sound(database, name):
            with contextlib.suppress(sqlite3.DatabaseError):  # a missing table, or broken text
                prepare(database, name)
                rows = {table.name: database.execute(table.select).fetchall() for table in tables()}
                if all(all(map(table.accepts, rows[table.name])) for table in tables()):
                    return Records(rows)
    return Records(salvage(image), whole=False)


def as_database(records: Records, base: bytes = b"") -> sqlite3.Connection:
    """In memory. Whatever else the sound database `base` holds, as a user's own tables, is kept."""
    database = _in_memory(base)
    prepare(database, "")
    with database:
        for table in tables():
            columns, marks = ", ".join(table.columns), ", ".join("?" * len(table.columns))
            database.execute(f"DELETE FROM {table.name}")
            database.executemany(
                f"INSERT OR IGNORE INTO {table.name} ({columns}) VALUES ({marks})",
                records.rows[table.name],
            )
    return database


def merge(older: Records, newer: Records) -> Records:
    """Every row of both. Where they differ, a session that has gone on since wins.

    Failing that the older row stands, unless it alone was salvaged. SQLite has no checksums, so a
    database can pass every check with a value changed.
    """
    preferred, other = (newer, older) if newer.whole and not older.whole else (older, newer)
    gone_on = _gone_on(preferred, other)
    rows = {}
    for table in tables():
        first, second = (_by_key(table, each.rows[table.name]) for each in (older, newer))
        stands, yields = (first, second) if preferred is older else (second, first)
        chosen = yields | stands | {key: row for key, row in yields.items() if row[0] in gone_on}
        order = _interleaved(first, second) if table.ordered else chosen
        rows[table.name] = [chosen[key] for key in order]
    return Records(rows, older.whole or newer.whole)


def losses(records: Records, recordings: Iterable[str] = ()) -> list[str]:
    """The sessions and trials that are gone, though other rows or a recording show them."""
    sessions = {session["id"]: session for session in records.named("sessions")}
    trials = Counter(row[0] for row in records.rows["trials"])
    last_trial = Counter[object]()
    for table, column in (("trials", "number"), ("rhythms", "trial"), ("verdicts", "trial")):
        for row in records.named(table):
            last_trial[row["session"]] = max(last_trial[row["session"]], row[column])
    lost = [
        f"{missing} of the trials of {sessions[key]['recording']}"
        for key, last in last_trial.items()
        if key in sessions and (missing := last - trials[key]) > 0
    ]
    unlisted = sorted({*recordings} - {session["recording"] for session in sessions.values()})
    lost += [f"the session of {name}" for name in unlisted]
    orphans = {*last_trial, *(row[0] for row in records.rows["electrodes"])} - sessions.keys()
    if (nameless := len(orphans) - len(unlisted)) > 0:
        lost.append(f"{nameless} of the sessions")
    return lost


def _in_memory(image: bytes) -> sqlite3.Connection:
    database = sqlite3.connect(":memory:")
    if image:
        database.deserialize(image)
    return database


def _gone_on(earlier: Records, later: Records) -> set[object]:
    def progress(session: Mapping[str, Any]) -> tuple[float, bool]:
        return session["seconds"], session["outcome"] is not None

    open_ended = {s["id"]: s for s in earlier.named("sessions") if s["outcome"] in _MAY_GO_ON}
    return {
        session["id"]
        for session in later.named("sessions")
        if session["id"] in open_ended and progress(session) > progress(open_ended[session["id"]])
    }


def _by_key(table: Table, rows: Sequence[Row]) -> dict[Row, Row]:
    """With no key, as for faults, equal rows are told apart by counting them."""
    if table.key:
        return {row[: table.key]: row for row in rows}
    seen, keyed = Counter[Row](), {}
    for row in rows:
        seen[row] += 1
        keyed[(*row, seen[row])] = row
    return keyed


def _interleaved(first: Mapping[Row, Row], second: Mapping[Row, Row]) -> list[Row]:
    """`first`'s keys. Each of the others goes before the next one that both have, or else last."""
    before: dict[Row, list[Row]] = {}
    waiting: list[Row] = []
    for key in second:
        if key in first:
            before[key], waiting = waiting, []
        else:
            waiting.append(key)
    return [each for key in first for each in (*before.get(key, ()), key)] + waiting
