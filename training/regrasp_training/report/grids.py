"""The report's two shaded tables: the calendar, and the electrodes. Every cell has its number."""

import calendar
import math
from datetime import date

from markupsafe import Markup

from regrasp_training.pages import tag
from regrasp_training.report.figures import (
    GOOD_ENOUGH,
    Contact,
    Periods,
    by_day,
    contacts,
    minutes,
)
from regrasp_training.report.history import History
from regrasp_training.report.wording import NOTHING, day_name, percent

_SHADES = 3
_MOST_PERIODS = 8
_VERY_GOOD = 0.95


def calendar_of_use(history: History) -> Markup:
    """The months that have therapy in them, and this one."""
    used = {day: minutes(group) for day, group in by_day(history.therapy).items() if day}
    months = sorted({day.replace(day=1) for day in (*used, history.today)})
    return tag("div", *(_month(first, used, history.today) for first in months), class_="months")


def electrode_grid(history: History, periods: Periods) -> Markup:
    latest = {first: contacts(group) for first, group in list(periods.items())[-_MOST_PERIODS:]}
    header = [
        "Electrode",
        *(day_name(first, year=False) for first in latest),
        "All",
        "Main trouble",
    ]
    rows = [
        tag(
            "tr",
            tag("th", name),
            *(_contact_cell(period.get(name)) for period in latest.values()),
            _contact_cell(overall),
            tag("td", overall.trouble or NOTHING),
        )
        for name, overall in contacts(history.sessions).items()
    ]
    head = tag("thead", tag("tr", *(tag("th", text) for text in header)))
    return tag("div", tag("table", head, tag("tbody", *rows), class_="contacts"), class_="table")


def _month(first: date, used: dict[date, float], today: date) -> Markup:
    weeks = [
        tag("tr", *(_day(first.replace(day=n), used, today) if n else tag("td") for n in week))
        for week in calendar.Calendar().monthdayscalendar(first.year, first.month)
    ]
    weekdays = tag("tr", *(tag("th", letter) for letter in "MTWTFSS"))
    return tag("table", tag("caption", f"{first:%B %Y}"), weekdays, *weeks, class_="month")


def _day(day: date, used: dict[date, float], today: date) -> Markup:
    number = tag("small", day.day)
    if day not in used:
        return tag("td", number, class_="missed" if min(used) < day < today else "outside")
    shade = max(1, math.ceil(_SHADES * used[day] / max(1.0, *used.values())))
    spent = f"{used[day]:.0f}" if used[day] >= 1 else "<1"
    return tag("td", number, tag("b", spent), class_=f"used{shade}")


def _contact_cell(contact: Contact | None) -> Markup:
    if contact is None:
        return tag("td", NOTHING)
    if contact.good < GOOD_ENOUGH:
        return tag("td", f"✕ {percent(contact.good)}", class_="poor")
    return tag("td", percent(contact.good), class_="fine" if contact.good >= _VERY_GOOD else "fair")
