"""The report's first section: how often the hand closed on a try, and would have at rest."""

from collections.abc import Iterator, Sequence

from regrasp_training.learning.chance import wilson_interval
from regrasp_training.pages import Page, tag
from regrasp_training.report import charts, figures
from regrasp_training.report.closings import Day, closings
from regrasp_training.report.history import CUED, SELF_PACED, History, Session
from regrasp_training.report.wording import (
    NOTHING,
    count,
    day_name,
    duration,
    explanation,
    of,
    percent,
    shortened,
    tries_and_rests,
)

_LISTED_DAYS = 14


def headline(history: History) -> str | None:
    """From the sessions whose rests were judged, if there are any, so that like meets like."""
    found = closings(_leading(history))
    if not found.tries:
        return None
    unknown = "" if found.rests else "; what it would have done at rest is not known"
    return f"The hand {tries_and_rests(found)}{unknown}."


def add_lead(page: Page, history: History, days: Sequence[Day]) -> None:
    sentence, caveats = headline(history), list(_what_is_not_known(history))
    if sentence is None and not caveats:
        return
    page.heading("Tries and rests")
    if sentence:
        page.add(tag("p", sentence, class_="headline"))
        page.paragraph(_details(_leading(history), days))
    for caveat in caveats:
        page.add(tag("p", caveat, class_="note"))
    if sentence:
        page.picture(
            charts.closing_chart(days, history.model_changes),
            "A rest is cued and judged like a try, but never moves the hand. The further the tries "
            "stand above the rests, the more surely the hand moves because the person tries.",
        )


def add_days(page: Page, days: Sequence[Day]) -> None:
    if not (tried := [day for day in days if day.closings.tries or day.closings.rests]):
        return
    page.heading("Tries and rests by day")
    rows = [_row(day) for day in reversed(tried[-_LISTED_DAYS:])]
    header = ["Day", "Tries that closed", "Rests that would have", "Budget", "Delay", "Told apart"]
    page.table(header, rows)
    page.add(
        explanation(
            "The budget is the share of rests that the device was set to allow, and the delay the "
            "median from the cue. On a day marked ✕, luck could explain the result, and its "
            f"grasps are not counted as progress. {shortened(len(rows), len(tried))}"
        )
    )


def _leading(history: History) -> list[Session]:
    cued = [session for session in history.sessions if session.mode == CUED]
    return [session for session in cued if session.rests_judged] or cued


def _details(sessions: Sequence[Session], days: Sequence[Day]) -> str:
    found = closings(sessions)
    text = f"That is {_share(found.closed, found.tries)} of tries"
    text += f" and {_share(found.rests_closed, found.rests)} of rests." if found.rests else "."
    if found.delay_s is not None:
        text += f" The median delay from the cue was {found.delay_s:.1f} s."
    if unclear := [day for day in days if not day.told_apart and day.closings.tries]:
        made = figures.grasps(session for day in unclear for session in day.sessions)
        text += (
            f" On {count(len(unclear), 'day')} luck could explain the result, so "
            f"{count(made, 'grasp')} {'is' if made == 1 else 'are'} not counted as progress."
        )
    return text


def _what_is_not_known(history: History) -> Iterator[str]:
    cued = [session for session in history.sessions if session.mode == CUED and session.tries]
    other = "other " if any(session.rests_judged for session in cued) else ""
    reasons = {
        False: "the model knew no rest. One that tells left from right may close the hand about as "
        "often for a person who does nothing",
        True: "the device's software kept no verdict on rests",
    }
    for knows_rest, reason in reasons.items():
        if sessions := [s for s in cued if not s.rests_judged and s.knows_rest == knows_rest]:
            tally = tries_and_rests(closings(sessions))
            remedy = "Upgrade the device" if knows_rest else "Calibrate the weak hand against rest"
            yield (
                f"In {count(len(sessions), f'{other}session')} the hand {tally}. What it would "
                f"have done at rest is not known, since {reason}."
                + (f" {remedy} to find out." if sessions[-1] is cued[-1] else "")
            )
    if free := [session for session in history.sessions if session.mode == SELF_PACED]:
        text = (
            f"In {duration(figures.minutes(free))} minutes of self-paced therapy the hand closed "
            f"{count(figures.grasps(free), 'time')}. With no cues, the records cannot say which "
            "of these were meant."
        )
        if all(session.budget is not None for session in free):
            allowed = sum((session.budget or 0) * session.minutes for session in free)
            text += f" The budget allowed about {allowed:,.0f} false ones."
        yield text


def _row(day: Day) -> tuple[str, ...]:
    found = day.closings
    budgets = dict.fromkeys(percent(s.budget) for s in day.sessions if s.budget is not None)
    return (
        day_name(day.day),
        of(found.closed, found.tries),
        of(found.rests_closed, found.rests) if day.rests_judged else "not known",
        ", ".join(budgets) or NOTHING,
        NOTHING if found.delay_s is None else f"{found.delay_s:.1f} s",
        _standing(day),
    )


def _standing(day: Day) -> str:
    if day.told_apart:
        return "yes" if day.rests_judged else "not known"
    if day.too_short:
        return "✕ too few trials"
    return "✕ no" if day.rests_judged else "✕ hit rate at chance"


def _share(part: int, whole: int) -> str:
    low, high = wilson_interval(part, whole)
    return f"{percent(part / whole)} ({round(100 * low)}–{percent(high)})"
