"""One person's sessions and faults, read from the session database."""

import contextlib
import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from regrasp.config.therapy import REST
from regrasp.errors import InputError
from regrasp.records.rows import Records, as_database
from regrasp_training.report.dating import believed, plausible

CALIBRATION, CUED, SELF_PACED = "calibration", "cued", "self-paced"
UNEXPLAINED = "changed, reason not recorded"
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
    classes: Sequence[str]
    model: str | None
    model_accuracy: float | None
    minutes: float  # without pauses
    unfamiliar: bool
    outcome: str
    recording: str
    budget: float | None = None  # of false grasps: a share of rests if cued, else per minute
    has_verdicts: bool = False
    tries: int = 0  # like the other counts of trials, without those that were left out
    delays_s: list[float] = field(default_factory=list)  # one for each try that closed the hand
    rests: int = 0  # with a verdict
    rests_closed: int = 0
    results: Counter[tuple[str, str | None]] = field(default_factory=Counter)  # by cue and result
    trials: int = 0
    hits: int = 0
    left_out: int = 0
    grasps: int = 0
    states: defaultdict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    rhythms: list[Rhythm] = field(default_factory=list)

    @property
    def day(self) -> date | None:
        return self.started.date() if self.started else None

    @property
    def chance(self) -> float:
        return 1 / len(self.classes)

    @property
    def knows_rest(self) -> bool:
        return REST in self.classes

    @property
    def rests_judged(self) -> bool:
        return self.knows_rest and self.has_verdicts


@dataclass(frozen=True)
class Fault:
    stamp: str
    at: datetime | None
    session: int | None
    kind: str
    electrode: str | None
    message: str


@dataclass(frozen=True)
class ModelChange:
    at: datetime | None
    reason: str
    model: str | None  # the one that stood afterwards
    detail: str = ""


@dataclass(frozen=True)
class History:
    subject: str | None
    today: date
    sessions: Sequence[Session]
    faults: Sequence[Fault]
    model_changes: Sequence[ModelChange]  # and updates that were declined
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


def read_history(records: Records, today: date, subject: str | None = None) -> History:
    """With no `subject`, that of the last session."""
    with contextlib.closing(as_database(records)) as database:
        database.row_factory = sqlite3.Row
        try:
            return _read(database, records.whole, today, subject)
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise InputError(
                f"the database holds what regrasp cannot have written ({error})."
            ) from None


def _read(database: sqlite3.Connection, whole: bool, today: date, subject: str | None) -> History:
    stored = database.execute("SELECT * FROM sessions ORDER BY rowid").fetchall()
    rows = [row for row in stored if _names(row["channels"]) and _names(row["classes"])]
    fault_rows = database.execute("SELECT * FROM faults ORDER BY rowid").fetchall()
    real = [row for row in rows if row["board"] not in _NO_PERSON]
    subjects = [row["subject"] for row in (*fault_rows, *rows, *real)]
    if subject is None:
        subject = subjects[-1] if subjects else None
    elif subjects and subject not in subjects:
        known = ", ".join(sorted(set(subjects)))
        raise InputError(f"the records have no subject {subject!r}. Give --subject one of: {known}")
    theirs = [row for row in rows if row["subject"] == subject]
    in_person = [row for row in real if row["subject"] == subject]
    sessions = _sessions(in_person or theirs, today)
    _add_trials(database, sessions)
    _add_grasps_and_budgets(database, sessions)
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
        list(_model_changes(database, rows, subject, sessions, today)),
        simulated=bool(theirs) and not in_person,
        whole=whole and len(rows) == len(stored),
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
            channels=_names(row["channels"]),
            classes=_names(row["classes"]),
            model=row["model_sha256"],
            model_accuracy=row["model_accuracy"],
            minutes=row["active_s"] / 60,
            unfamiliar=bool(row["unfamiliar"]),
            outcome=row["outcome"] or "unfinished",
            recording=row["recording"],
        )
        for number, (row, started) in enumerate(zip(rows, starts, strict=True), start=1)
    }


def _names(text: str) -> list[str]:
    """Empty if damage has changed the list."""
    try:
        names = json.loads(text)
    except (ValueError, RecursionError):
        return []
    return names if isinstance(names, list) and all(isinstance(n, str) for n in names) else []


def _add_trials(database: sqlite3.Connection, sessions: Mapping[str, Session]) -> None:
    """A try with no verdict, as in the first release's records, is judged by its grasp."""
    for key, cue, result, left_out, closed, delay_s, grasp_s in database.execute(
        "SELECT t.session, cue, result, left_out, closed, delay_s, first_s - onset_s FROM trials t "
        "LEFT JOIN verdicts v ON (v.session, v.trial) = (t.session, t.number) "
        "LEFT JOIN (SELECT session, trial, min(onset_s) AS first_s FROM grasps GROUP BY 1, 2) g "
        "ON (g.session, g.trial) = (t.session, t.number)"
    ):
        if not (session := sessions.get(key)):
            continue
        if left_out is not None:
            session.left_out += 1
            continue
        session.trials += 1
        session.hits += result == cue
        session.results[cue, result] += 1
        session.has_verdicts |= closed is not None
        if cue == session.close_on:
            session.tries += 1
            if (after_s := grasp_s if closed is None else delay_s) is not None:
                session.delays_s.append(after_s)
        elif cue == REST and closed is not None:
            session.rests += 1
            session.rests_closed += bool(closed)


def _add_grasps_and_budgets(database: sqlite3.Connection, sessions: Mapping[str, Session]) -> None:
    for key, grasps in database.execute("SELECT session, count(*) FROM grasps GROUP BY session"):
        if session := sessions.get(key):
            session.grasps = grasps
    for key, budget in database.execute("SELECT session, budget FROM rules"):
        if session := sessions.get(key):
            session.budget = budget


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


def _model_changes(
    database: sqlite3.Connection,
    rows: Sequence[sqlite3.Row],
    subject: str | None,
    sessions: Mapping[str, Session],
    today: date,
) -> Iterator[ModelChange]:
    """A change is the next session's person's. One that nothing noted shows in the sessions."""
    places = {row["id"]: place for place, row in enumerate(rows, start=1)}
    noted = defaultdict(list)  # by how many sessions came before
    for change in database.execute("SELECT * FROM model_changes ORDER BY rowid"):
        noted[places.get(change["after_session"], 0)].append(change)
    standing = None
    for place in range(len(rows) + 1):
        if rows and rows[min(place, len(rows) - 1)]["subject"] != subject:
            continue
        before = sessions.get(rows[place - 1]["id"]) if place else None
        after = sessions.get(rows[place]["id"]) if place < len(rows) else None
        for change in noted[place]:
            standing = change["model_sha256"]
            at = _between(plausible(change["at"], today), before, after)
            yield ModelChange(at, change["reason"], standing, change["detail"])
        if after and after.model:
            if standing not in (None, after.model):
                yield ModelChange(after.started, UNEXPLAINED, after.model)
            standing = after.model


def _between(at: datetime | None, before: Session | None, after: Session | None) -> datetime | None:
    """A time that is at odds with the sessions on either side gives way to theirs."""
    earliest, latest = before.started if before else None, after.started if after else None
    if at is None or (earliest and at < earliest) or (latest and at > latest):
        return latest or earliest
    return at
