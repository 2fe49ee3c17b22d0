"""One person's sessions and faults, read from the session database."""

import contextlib
import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from regrasp.errors import InputError
from regrasp_training.report.dating import believed, plausible
from regrasp_training.report.salvage import open_database

CALIBRATION, CUED = "calibration", "cued"
_NO_PERSON = ("simulated", "synthetic", "playback_file")  # boards


@dataclass(frozen=True)
class Rhythm:
    """Band power at one electrode, summed over a session's trials with one cue."""

    cue: str
    electrode: str
    trials: int
    mu: tuple[float, float]  # before the cue, and during the task
    beta: tuple[float, float]


@dataclass
class Session:
    number: int  # from 1, in the order of recording
    stamp: str  # what the device's clock said
    started: datetime | None  # None if that cannot be believed
    mode: str
    close_on: str | None
    channels: Sequence[str]
    chance: float
    model: str | None
    model_accuracy: float | None
    minutes: float  # without pauses
    unfamiliar: bool
    outcome: str
    recording: str
    trials: int = 0  # that count
    hits: int = 0
    left_out: int = 0
    grasps: int = 0
    states: defaultdict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    rhythms: list[Rhythm] = field(default_factory=list)

    @property
    def day(self) -> date | None:
        return self.started.date() if self.started else None


@dataclass(frozen=True)
class Fault:
    stamp: str
    at: datetime | None
    session: int | None
    kind: str
    electrode: str | None
    message: str


@dataclass(frozen=True)
class History:
    subject: str | None
    today: date
    sessions: Sequence[Session]
    faults: Sequence[Fault]
    simulated: bool = False
    whole: bool = True  # False if the database is damaged
    other_subjects: Sequence[str] = ()
    rehearsals: int = 0  # sessions with no person, left out from among real ones

    @property
    def therapy(self) -> list[Session]:
        return [session for session in self.sessions if session.mode != CALIBRATION]

    @property
    def weak_hand(self) -> str | None:
        return next((s.close_on for s in reversed(self.sessions) if s.close_on), None)


def read_history(path: Path, today: date, subject: str | None = None) -> History:
    """With no `subject`, that of the last session."""
    database, whole = open_database(path)
    with contextlib.closing(database):
        database.row_factory = sqlite3.Row
        try:
            return _read(database, whole, today, subject)
        except InputError as error:
            raise InputError(f"{path} {error}") from None
        except (sqlite3.Error, ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise InputError(
                f"{path} holds what regrasp cannot have written ({error}). "
                "Pull it from the device again."
            ) from None


def _read(database: sqlite3.Connection, whole: bool, today: date, subject: str | None) -> History:
    rows = database.execute("SELECT * FROM sessions ORDER BY rowid").fetchall()
    fault_rows = database.execute("SELECT * FROM faults ORDER BY rowid").fetchall()
    real = [row for row in rows if row["board"] not in _NO_PERSON]
    subjects = [row["subject"] for row in (*fault_rows, *rows, *real)]
    if subject is None:
        subject = subjects[-1] if subjects else None
    elif subjects and subject not in subjects:
        known = ", ".join(sorted(set(subjects)))
        raise InputError(f"has no subject {subject!r}. Give --subject one of: {known}")
    theirs = [row for row in rows if row["subject"] == subject]
    in_person = [row for row in real if row["subject"] == subject]
    sessions = _sessions(in_person or theirs, today)
    _add_counts(database, sessions)
    _add_signals(database, sessions)
    rehearsals = {row["id"] for row in theirs} - sessions.keys()
    faults = [
        _fault(row, sessions.get(row["session"]), today)
        for row in fault_rows
        if row["subject"] == subject and row["session"] not in rehearsals
    ]
    return History(
        subject,
        today,
        list(sessions.values()),
        faults,
        simulated=bool(theirs) and not in_person,
        whole=whole,
        other_subjects=sorted(set(subjects) - {subject}),
        rehearsals=len(rehearsals),
    )


def _sessions(rows: Sequence[sqlite3.Row], today: date) -> dict[str, Session]:
    # A simulation may run faster than the clock, so its length says nothing about the next start.
    lengths = [0.0 if row["board"] in _NO_PERSON else row["seconds"] for row in rows]
    starts = believed([plausible(row["started_at"], today) for row in rows], lengths)
    return {
        row["id"]: Session(
            number=number,
            stamp=row["started_at"],
            started=started,
            mode=row["mode"],
            close_on=row["close_on"],
            channels=json.loads(row["channels"]),
            chance=1 / len(json.loads(row["classes"])),
            model=row["model_sha256"],
            model_accuracy=row["model_accuracy"],
            minutes=row["active_s"] / 60,
            unfamiliar=bool(row["unfamiliar"]),
            outcome=row["outcome"] or "unfinished",
            recording=row["recording"],
        )
        for number, (row, started) in enumerate(zip(rows, starts, strict=True), start=1)
    }


def _add_counts(database: sqlite3.Connection, sessions: Mapping[str, Session]) -> None:
    for key, cues, left_out, hits in database.execute(
        "SELECT session, count(*), count(left_out), total(left_out IS NULL AND result IS cue) "
        "FROM trials GROUP BY session"
    ):
        if session := sessions.get(key):
            session.trials, session.left_out, session.hits = cues - left_out, left_out, int(hits)
    grasps = Counter(key for (key,) in database.execute("SELECT session FROM grasps"))
    for key, session in sessions.items():
        session.grasps = grasps[key]


def _add_signals(database: sqlite3.Connection, sessions: Mapping[str, Session]) -> None:
    for key, electrode, state, seconds in database.execute(
        "SELECT session, electrode, state, seconds FROM electrodes WHERE seconds > 0"
    ):
        if session := sessions.get(key):
            session.states[electrode][state] = float(seconds)
    for key, cue, electrode, trials, *power in database.execute(
        "SELECT r.session, cue, electrode, count(*), "
        "total(mu_rest), total(mu_task), total(beta_rest), total(beta_task) "
        "FROM rhythms r JOIN trials t ON (t.session, t.number) = (r.session, r.trial) "
        "WHERE left_out IS NULL GROUP BY r.session, cue, electrode"
    ):
        if session := sessions.get(key):
            mu, beta = (power[0], power[1]), (power[2], power[3])
            session.rhythms.append(Rhythm(cue, electrode, trials, mu, beta))


def _fault(row: sqlite3.Row, session: Session | None, today: date) -> Fault:
    """Inside a session it is timed by the signal, which a jump of the clock does not touch."""
    if session is None:
        at = plausible(row["at"], today)
    else:
        at = session.started and session.started + timedelta(seconds=row["onset_s"] or 0)
    number = session.number if session else None
    return Fault(row["at"], at, number, row["kind"], row["electrode"], row["message"])
