"""How the report spells its numbers and dates."""

from datetime import date, datetime

from regrasp_training.report.figures import HitRate

NOTHING = "–"
UNDATED = "date unknown"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float | None) -> str:
    return NOTHING if share is None else f"{round(100 * share)}%".replace("-", "−")


def duration(minutes: float) -> str:
    return f"{minutes:.1f}" if 0 < minutes < 9.95 else f"{minutes:,.0f}"


def day_name(day: date | None, year: bool = True) -> str:
    return f"{day.day} {day:%b %Y}" if day and year else f"{day.day} {day:%b}" if day else UNDATED


def moment_name(moment: datetime | None) -> str:
    return f"{day_name(moment)}, {moment:%H:%M}" if moment else UNDATED


def interval(score: HitRate) -> str:
    low, high = score.interval
    return f"{round(100 * low)}–{percent(high)}"


def with_interval(score: HitRate | None) -> str:
    return f"{percent(score.rate)} ({interval(score)})" if score else NOTHING
