"""How the report spells its numbers, dates and terms."""

from datetime import date, datetime

from markupsafe import Markup

from regrasp_training.pages import tag
from regrasp_training.report.closings import Closings
from regrasp_training.report.figures import HitRate

NOTHING = "–"
UNDATED = "date unknown"
_FAULT_NAMES = {
    "stale": "cap went silent",
    "repeating": "cap's signal froze",
    "lost": "radio lost samples",
    "invalid": "invalid values",
    "railed": "electrode lost contact",
    "flat": "electrode gave no signal",
    "stop": "emergency stop",
    "servo": "servo fault",
    "stall": "glove was blocked",
    "overload": "too much force",
    "range": "glove outside its range",
    "temperature": "servo too hot",
    "fallback": "earlier model used",
    "error": "software error",
}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def of(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,}"


def tries_and_rests(found: Closings) -> str:
    text = f"closed on {of(found.closed, found.tries)} {'try' if found.tries == 1 else 'tries'}"
    if found.rests:
        text += f"; would have closed on {found.rests_closed:,} of {count(found.rests, 'rest')}"
    return text


def fault_name(kind: str) -> str:
    return _FAULT_NAMES.get(kind, kind)


def explanation(text: str) -> Markup:
    return tag("p", text, class_="explanation")


def shortened(listed: int, total: int) -> str:
    return f"These are the last {listed:,} of {total:,}; --csv lists all." if listed < total else ""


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
