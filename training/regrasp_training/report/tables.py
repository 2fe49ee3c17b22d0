"""The report's tables as CSV files. Shares run from 0 to 1, and an empty cell is unknown."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

from regrasp_training.pages import write_csv
from regrasp_training.report import figures
from regrasp_training.report.figures import BANDS, Periods
from regrasp_training.report.history import History, Session

Row = Sequence[object]

_TOTALS = (
    *("minutes", "grasps", "trials", "left_out", "hits"),
    *("hit_rate", "hit_rate_low", "hit_rate_high", "chance"),
    *(f"{band}_erd_{side}" for band in BANDS for side in ("opposite", "same")),
)
_SESSION = ("session", "started", "device_clock", "mode", "outcome", "model", "recording")


def write_tables(history: History, folder: Path) -> None:
    therapy = history.therapy
    tables = {
        "sessions": ((*_SESSION, *_TOTALS), _sessions(history)),
        "days": (("day", "sessions", *_TOTALS), _periods(history, figures.by_day(therapy), 1)),
        "weeks": (("monday", "sessions", *_TOTALS), _periods(history, figures.by_week(therapy), 7)),
        "electrodes": (("session", "electrode", "seconds", "good", "trouble"), _contacts(history)),
        "faults": (
            ("at", "device_clock", "session", "kind", "electrode", "message"),
            ((f.at, f.stamp, f.session, f.kind, f.electrode, f.message) for f in history.faults),
        ),
        "models": (
            ("model", "first_session", "first_used", "training_accuracy", "sessions", *_TOTALS),
            _models(history),
        ),
    }
    for name, (header, rows) in tables.items():
        cells = ([history.subject, *map(_cell, row), int(history.simulated)] for row in rows)
        write_csv(folder / f"{name}.csv", ["subject", *header, "simulated"], cells)


def _sessions(history: History) -> Iterator[Row]:
    for s in history.sessions:
        facts = s.number, s.started, s.stamp, s.mode, s.outcome, s.model, s.recording
        yield *facts, *_totals([s], history)


def _periods(history: History, periods: Periods, step: int) -> Iterator[Row]:
    """Those with no therapy have a row too, so that a spreadsheet's mean is right."""
    dated = [first for first in periods if first]
    span = (dated[-1] - dated[0]).days + 1 if dated else 0
    firsts: list[date | None] = [dated[0] + timedelta(days=n) for n in range(0, span, step)]
    for first in firsts + [None] * (None in periods):
        group = periods.get(first, [])
        yield first, len(group), *_totals(group, history)


def _contacts(history: History) -> Iterator[Row]:
    for session in history.sessions:
        for name, contact in figures.contacts([session]).items():
            yield session.number, name, contact.seconds, contact.good, contact.trouble


def _models(history: History) -> Iterator[Row]:
    for spell in figures.model_spells(history):
        first = spell[0]
        facts = first.model, first.number, first.started, first.model_accuracy
        yield *facts, len(spell), *_totals(spell, history)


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
