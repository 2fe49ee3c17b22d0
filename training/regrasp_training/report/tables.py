"""The report's tables as CSV files. Shares run from 0 to 1, and an empty cell is unknown."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

from regrasp_training.pages import write_csv
from regrasp_training.report import figures
from regrasp_training.report.closings import Day, closings, counted_grasps, doubtful
from regrasp_training.report.figures import BANDS, Periods
from regrasp_training.report.history import History, Session

Row = Sequence[object]
Group = tuple[Row, Sequence[Session]]  # what names it, and its sessions

_TOTALS = (
    *("minutes", "grasps", "trials", "left_out", "hits"),
    *("hit_rate", "hit_rate_low", "hit_rate_high", "chance"),
    *(f"{band}_erd_{side}" for band in BANDS for side in ("opposite", "same")),
)
_CLOSINGS = ("tries", "closed", "rests", "rests_closed", "median_delay_s", "grasps_counted")
_MODEL = ("model", "first_session", "first_used", "training_accuracy", "sessions")
_SESSION = ("session", "started", "device_clock", "mode", "outcome", "model", "recording")


def write_tables(history: History, days: Sequence[Day], folder: Path) -> None:
    """Newer columns follow `simulated`, so that none of the older ones changes its place."""

    def write(name: str, header: Sequence[str], rows: Iterable[Row], newer: int = 0) -> None:
        at = len(header) - newer
        cells = ([history.subject, *row[:at], int(history.simulated), *row[at:]] for row in rows)
        names = ["subject", *header[:at], "simulated", *header[at:]]
        write_csv(folder / f"{name}.csv", names, ([*map(_cell, row)] for row in cells))

    def write_groups(name: str, header: Sequence[str], groups: Iterable[Group]) -> None:
        rows = (
            (*facts, *_totals(group, history), *_closings(group, in_doubt))
            for facts, group in groups
        )
        write(name, (*header, *_TOTALS, *_CLOSINGS), rows, newer=len(_CLOSINGS))

    in_doubt = doubtful(days)
    write_groups("sessions", _SESSION, _sessions(history))
    write_groups("days", ("day", "sessions"), _periods(figures.by_day(history.therapy), 1))
    write_groups("weeks", ("monday", "sessions"), _periods(figures.by_week(history.therapy), 7))
    write_groups("models", _MODEL, _models(history))
    write("electrodes", ("session", "electrode", "seconds", "good", "trouble"), _contacts(history))
    write(
        "faults",
        ("at", "device_clock", "session", "kind", "electrode", "message"),
        ((f.at, f.stamp, f.session, f.kind, f.electrode, f.message) for f in history.faults),
    )
    write(
        "model_changes",
        ("at", "reason", "model", "detail"),
        ((c.at, c.reason, c.model, c.detail) for c in history.model_changes),
    )


def _sessions(history: History) -> Iterator[Group]:
    for s in history.sessions:
        yield (s.number, s.started, s.stamp, s.mode, s.outcome, s.model, s.recording), [s]


def _periods(periods: Periods, step: int) -> Iterator[Group]:
    """Those with no therapy have a row too, so that a spreadsheet's mean is right."""
    dated = [first for first in periods if first]
    span = (dated[-1] - dated[0]).days + 1 if dated else 0
    firsts: list[date | None] = [dated[0] + timedelta(days=n) for n in range(0, span, step)]
    for first in firsts + [None] * (None in periods):
        group = periods.get(first, [])
        yield (first, len(group)), group


def _contacts(history: History) -> Iterator[Row]:
    for session in history.sessions:
        for name, contact in figures.contacts([session]).items():
            yield session.number, name, contact.seconds, contact.good, contact.trouble


def _models(history: History) -> Iterator[Group]:
    for spell in figures.model_spells(history):
        first = spell[0]
        yield (first.model, first.number, first.started, first.model_accuracy, len(spell)), spell


def _closings(sessions: Sequence[Session], in_doubt: set[int]) -> Row:
    found = closings(sessions)
    rests = (found.rests, found.rests_closed) if found.rests else (None, None)
    return found.tries, found.closed, *rests, found.delay_s, counted_grasps(sessions, in_doubt)


def _totals(sessions: Sequence[Session], history: History) -> Row:
    score = figures.hit_rate(sessions)
    drops = (figures.drop(sessions, band, history.weak_hand) for band in BANDS)
    return (
        figures.minutes(sessions),
        figures.grasps(sessions),
        sum(session.trials for session in sessions),
        sum(session.left_out for session in sessions),
        *((score.hits, score.rate, *score.interval, score.chance) if score else [None] * 5),
        *(side for drop in drops for side in ((drop.opposite, drop.same) if drop else [None] * 2)),
    )


def _cell(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    return round(value, 4) if isinstance(value, float) else value
