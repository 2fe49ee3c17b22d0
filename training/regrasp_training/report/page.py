"""The report as one page, from tries and rests down to the list of sessions."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from markupsafe import Markup

from regrasp import __version__
from regrasp_training.pages import Page, tag
from regrasp_training.report import charts, figures, grids, lead
from regrasp_training.report.attention import Concern
from regrasp_training.report.closings import Day, counted_grasps, doubtful
from regrasp_training.report.figures import Periods
from regrasp_training.report.history import CALIBRATION, CUED, History, Session
from regrasp_training.report.wording import (
    NOTHING,
    count,
    day_name,
    duration,
    explanation,
    fault_name,
    interval,
    moment_name,
    of,
    percent,
    shortened,
    with_interval,
)

_LISTED_SESSIONS = 20
_LISTED_MODELS = 12
_LISTED_FAULTS = 2000
_TOTALS = ("Minutes", "Grasps counted", "Hits", "Hit rate")
_LIMITS = (
    "This page describes how the device was used and what its decoder did. It measures no "
    "recovery and claims no clinical outcome. regrasp is research software, not a cleared "
    "medical device."
)


def build_page(
    history: History, days: Sequence[Day], concerns: Sequence[Concern], notes: Sequence[str]
) -> Page:
    title = f"Therapy report: {history.subject}" if history.subject else "Therapy report"
    page = Page(title, Path(__file__).with_name("report.css").read_text(encoding="utf-8"))
    _add_preface(page, history, notes)
    lead.add_lead(page, history, days)
    _add_attention(page, history, days, concerns)
    lead.add_days(page, days)
    in_doubt = doubtful(days)
    weekly = figures.spans_weeks(history)
    periods = (figures.by_week if weekly else figures.by_day)(history.sessions)
    step = 7 if weekly else 1
    if history.sessions:
        _add_use(page, history, in_doubt)
        _add_hit_rate(page, history, periods, step)
        _add_rhythms(page, history, periods, step)
        _add_signal(page, history, periods, step)
    _add_models(page, history)
    _add_faults(page, history)
    if history.sessions:
        _add_periods(page, history, periods, step, in_doubt)
        _add_sessions(page, history, in_doubt)
    page.add(tag("footer", f"{_LIMITS} Made by regrasp {__version__}."))
    return page


def _add_preface(page: Page, history: History, notes: Sequence[str]) -> None:
    days = [session.day for session in history.sessions if session.day]
    span = dict.fromkeys(day_name(day) for day in (min(days), max(days))) if days else {}
    parts = [" to ".join(span), count(len(history.sessions), "session")]
    parts += [f"weak hand: {history.weak_hand}"] if history.weak_hand else []
    parts += [f"written on {day_name(history.today)}"]
    page.add(tag("p", " · ".join(filter(None, parts)), class_="subtitle"))
    if history.simulated:
        page.warning("Simulated or replayed EEG: no figure here describes a person's therapy.")
    if history.rehearsals:
        _explain(page, f"Left out: {count(history.rehearsals, 'session')} with no person.")
    if history.other_subjects:
        _explain(page, f"Left out: {count(len(history.other_subjects), 'other subject')}.")
    for note in notes:
        page.add(tag("p", note, class_="note"))


def _add_attention(
    page: Page, history: History, days: Sequence[Day], concerns: Sequence[Concern]
) -> None:
    page.heading("Needs attention")
    items = [tag("li", tag("b", each.title), " ", tag("span", each.text)) for each in concerns]
    if items:
        page.add(tag("ul", *items, class_="concerns"))
    if not history.therapy:
        page.warning("No therapy session has been recorded yet.")
    elif not items:
        checked = "missed days, falling accuracy, bad electrodes, faults and the model's fit"
        latest = history.therapy[-1].number
        if any(d.rests_judged and d.told_apart for d in days if d.sessions[-1].number == latest):
            text = f"Nothing stands out. Checked: tries against rests, {checked}."
        else:
            text = f"Nothing stands out in {checked}. Not known: whether the hand closes at rest."
        page.add(tag("p", text, class_="all-well"))


def _add_use(page: Page, history: History, in_doubt: set[int]) -> None:
    therapy, score = history.therapy, figures.hit_rate(history.sessions)
    if not therapy:
        return
    days: Periods = {day: group for day, group in figures.by_day(therapy).items() if day}
    page.heading("Use")
    hits = (
        f"hit rate ({interval(score)}), against {percent(score.chance)} by chance"
        if score
        else "hit rate"
    )
    counted = counted_grasps(therapy, in_doubt)
    uncounted = figures.grasps(therapy) - counted
    tiles = [
        _tile(f"{len(days):,}", "days with therapy"),
        _tile(duration(figures.minutes(therapy)), "minutes of therapy"),
        _tile(f"{counted:,}", f"grasps, and {uncounted:,} not counted" if uncounted else "grasps"),
        _tile(percent(score.rate if score else None), hits),
    ]
    page.add(tag("div", *tiles, class_="tiles"))
    if undated := [session for session in therapy if session.day is None]:
        spent = f"{count(len(undated), 'session')}, {duration(figures.minutes(undated))} min"
        _explain(page, f"In these totals, but on no day, because the clock was wrong: {spent}.")
    if not days:
        return
    page.add(grids.calendar_of_use(history))
    page.picture(
        charts.use_chart(days, in_doubt, history.model_changes),
        "The calendar gives each day's minutes; a dashed day had none. Minutes are time in "
        "therapy, without pauses or calibration. A grasp is a time that the hand was told to "
        "close at least half way. It is not counted on a day whose result could be luck.",
    )


def _add_hit_rate(page: Page, history: History, periods: Periods, step: int) -> None:
    page.heading("Hit rate")
    if figures.hit_rate(history.sessions) is None:
        _explain(page, "None yet. Only cued therapy has a right answer to count.")
        return
    page.picture(
        charts.hit_chart(periods, step, history.model_changes),
        f"The share of cued trials in each {_unit(step)} in which the decoder named the cue. "
        "Trials that were cut off or had a bad signal are left out. Where the interval reaches the "
        "dashed line, guessing could have done as well. It reflects the cap and the model as much "
        "as the person's effort.",
    )
    results = sum((s.results for s in history.sessions if s.mode == CUED), Counter())
    named = sorted({result for _, result in results}, key=lambda result: (result is None, result))
    page.table(
        ["Cue", *(f"Taken for {result}" if result else "Undecided" for result in named)],
        [
            (cue, *(f"{results[cue, result]:,}" for result in named))
            for cue in sorted({cue for cue, _ in results})
        ],
    )


def _add_rhythms(page: Page, history: History, periods: Periods, step: int) -> None:
    page.heading("Drop of the motor rhythm (ERD)")
    if figures.drop(history.sessions, "mu", history.weak_hand) is None:
        _explain(
            page,
            "None yet. It needs cued trials of the left or right hand, and good electrodes over "
            "the hand areas, such as C3 and C4.",
        )
        return
    page.picture(
        charts.drop_chart(periods, step, history.weak_hand, history.model_changes),
        f"How far the rhythm's power falls while {'the weak' if history.weak_hand else 'a'} hand "
        f"is imagined, against the 2 s before the cue, by {_unit(step)}. Higher is a stronger "
        "drop. It is usually strongest on the side of the head opposite the hand; after a stroke "
        "it may be weak there, or stronger on the same side. In therapy the glove's own movement "
        "adds to it, so calibration, in which nothing moves, is drawn apart.",
    )


def _add_signal(page: Page, history: History, periods: Periods, step: int) -> None:
    page.heading("Signal quality")
    page.add(grids.electrode_grid(history, periods))
    _explain(
        page,
        f"The share of the time that each electrode was good, in the latest {_unit(step)}s. "
        f"✕ marks less than {percent(figures.GOOD_ENOUGH)}. A railed electrode has no contact, "
        "a flat one gives no signal, and mains is hum from power leads.",
    )


def _add_models(page: Page, history: History) -> None:
    spells, changes = figures.model_spells(history), history.model_changes
    if spells or changes:
        page.heading("Model changes")
    if latest := changes[::-1][:_LISTED_MODELS]:
        listed = [
            (moment_name(c.at), c.reason, (c.model or NOTHING)[:12], c.detail) for c in latest
        ]
        page.add(_text_table(("When", "What happened", "Model afterwards", "Details"), listed))
        _explain(page, shortened(len(latest), len(changes)))
    if not spells:
        return
    rows = [
        (
            moment_name(spell[0].started),
            (spell[0].model or "")[:12],
            len(spell),
            percent(spell[0].model_accuracy),
            with_interval(figures.hit_rate(spell)),
        )
        for spell in reversed(spells[-_LISTED_MODELS:])
    ]
    page.table(["First used", "Model", "Sessions", "In training", "Hit rate since"], rows)
    _explain(
        page,
        "In training: its accuracy on trials that it had not learnt from. "
        + shortened(len(rows), len(spells)),
    )


def _add_faults(page: Page, history: History) -> None:
    page.heading("Faults")
    rows = [
        (moment_name(f.at), fault_name(f.kind), f.message)
        for f in reversed(history.faults[-_LISTED_FAULTS:])
    ]
    if not rows:
        _explain(page, "None recorded.")
        return
    page.add(_text_table(("When", "Kind", "What happened"), rows))
    _explain(
        page,
        "At a fault the device makes the hand safe. After a short loss of signal the session goes "
        "on; other faults end it. " + shortened(len(rows), len(history.faults)),
    )


def _add_periods(
    page: Page, history: History, periods: Periods, step: int, in_doubt: set[int]
) -> None:
    page.heading(f"{_unit(step).capitalize()} by {_unit(step)}")
    rows = []
    for first, group in reversed(periods.items()):
        if therapy := [session for session in group if session.mode != CALIBRATION]:
            mu = figures.drop(therapy, "mu", history.weak_hand)
            sides = f"{percent(mu.opposite)} / {percent(mu.same)}" if mu else NOTHING
            rows.append((day_name(first), len(therapy), *_totals(therapy, in_doubt), sides))
    first_column = "Week from" if step > 1 else "Day"
    page.table([first_column, "Sessions", *_TOTALS, "Mu drop, opposite / same"], rows)


def _add_sessions(page: Page, history: History, in_doubt: set[int]) -> None:
    page.heading("Latest sessions")
    rows = [
        (moment_name(session.started), session.mode, *_totals([session], in_doubt), session.outcome)
        for session in reversed(history.sessions[-_LISTED_SESSIONS:])
    ]
    page.table(["Started", "Kind", *_TOTALS, "Ending"], rows)
    _explain(page, "Brackets hold 95% intervals. " + shortened(len(rows), len(history.sessions)))


def _totals(sessions: Sequence[Session], in_doubt: set[int]) -> tuple[str, ...]:
    score = figures.hit_rate(sessions)
    hits = f"{score.hits} of {score.trials}" if score else NOTHING
    spent = duration(figures.minutes(sessions))
    counted, made = counted_grasps(sessions, in_doubt), figures.grasps(sessions)
    return spent, f"{made:,}" if counted == made else of(counted, made), hits, with_interval(score)


def _tile(number: str, label: str) -> Markup:
    return tag("p", tag("b", number), " ", label)


def _text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", text) for text in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("table", head, body, class_="text")


def _explain(page: Page, text: str) -> None:
    if text:
        page.add(explanation(text))


def _unit(step: int) -> str:
    return "week" if step > 1 else "day"
