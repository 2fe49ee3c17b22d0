"""What a therapist should look at first. Pure.

Apart from missed days, "recent" goes by the order of the sessions, so a wrong clock hides nothing.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from regrasp_training.learning.chance import wilson_interval
from regrasp_training.report.closings import Day, closings
from regrasp_training.report.figures import GOOD_ENOUGH, contacts, hit_rate, model_spells
from regrasp_training.report.history import CUED, History, Session
from regrasp_training.report.wording import (
    count,
    day_name,
    fault_name,
    of,
    percent,
    tries_and_rests,
    with_interval,
)

RECENT_DAYS = 14
_RECENT_SESSIONS = 10
_LAST_FEW = 3  # sessions
_RECENT_TRIALS, _EARLIER_TRIALS, _FEWEST_TRIALS = 120, 400, 30
_WORTH_SAYING = 0.1  # a difference in hit rate
_SURE = 2.0  # standard errors
_MODEL_DAYS = 60

_CAUSE_UNKNOWN = (
    "The records cannot say why: the person may not have been trying or may have been tired, the "
    "cap may sit badly, or the model may no longer suit them. Watch a session first."
)
_REMEDIES = {
    "railed": "had no contact. Check how it is seated, and the ear clips",
    "flat": "gave no signal. Check its wire",
    "invalid": "gave invalid values. Check the board",
    "noisy": "was noisy. Show how to part the hair and add gel",
    "mains": "picked up mains hum. Check the gel, and power leads near the chair",
    "movement": "showed movement. Check that the cap is snug and the wires are still",
    "muscle": "showed muscle activity. Coach a relaxed jaw and neck",
}


@dataclass(frozen=True)
class Concern:
    title: str
    text: str


def concerns(history: History, days: Sequence[Day], days_per_week: int) -> list[Concern]:
    return [
        *_damage(history),
        *_not_told_apart(history, days),
        *_over_budget(history),
        *_faults(history),
        *_cut_short(history),
        *_missed_days(history, days_per_week),
        *_falling_accuracy(history),
        *_bad_electrodes(history),
        *_worse_than_in_training(history),
        *_retraining(history),
        *_unfinished(history),
        *_clock(history),
    ]


def _damage(history: History) -> Iterator[Concern]:
    if not history.whole:
        yield Concern(
            "Damaged records",
            "Only part of the database could be read, so every count here may be too low. "
            "Pulling from the device puts back what it still has. Check the device's card.",
        )


def _not_told_apart(history: History, days: Sequence[Day]) -> Iterator[Concern]:
    recent = {session.number for session in history.therapy[-_RECENT_SESSIONS:]}
    unclear = [
        day
        for day in days
        if not (day.told_apart or day.too_short) and day.sessions[-1].number in recent
    ]
    for judged, title in ((True, "Tries look like rests"), (False, "Grasps at chance")):
        if flagged := [day for day in unclear if day.rests_judged == judged]:
            sessions = [session for day in flagged for session in day.sessions]
            dated = _spans([day.day for day in flagged if day.day])
            when = " and ".join(filter(None, [dated, "" if flagged[-1].day else "an unknown date"]))
            hits = "" if judged else f", with a hit rate of {with_interval(hit_rate(sessions))}"
            yield Concern(
                title,
                f"On {when} the hand {tries_and_rests(closings(sessions))}{hits}. Luck could "
                "explain the result of such a day, so its grasps are not counted as progress. "
                + _CAUSE_UNKNOWN,
            )


def _over_budget(history: History) -> Iterator[Concern]:
    judged = [session for session in history.therapy[-_LAST_FEW:] if session.rests]
    found, budget = closings(judged), max((s.budget or 1.0 for s in judged), default=1.0)
    if found.rests and wilson_interval(found.rests_closed, found.rests)[0] > budget:
        yield Concern(
            "Closes too easily",
            f"Lately the hand would have closed on {of(found.rests_closed, found.rests)} rests, "
            f"clearly more than the budget of {percent(budget)}. Ask whether the person really "
            "rests. If so, lower the budget with `regrasp settings`, or calibrate again.",
        )


def _cut_short(history: History) -> Iterator[Concern]:
    recent = history.therapy[-_RECENT_SESSIONS:]
    faults, stops = (sum(s.outcome == how for s in recent) for how in ("fault", "stopped"))
    if faults + stops > max(1, len(recent) / 2):
        completed = sum(session.outcome == "completed" for session in recent)
        yield Concern(
            "Sessions cut short",
            f"Of the last {len(recent)} therapy sessions, {completed or 'none'} ran to the end: "
            f"{faults} ended in a fault and {stops} by a stop. If sessions are too long, "
            "`regrasp settings` shortens them.",
        )


def _faults(history: History) -> Iterator[Concern]:
    """Those of the last sessions, and any others from the days of those sessions on."""
    recent = history.sessions[-_RECENT_SESSIONS:]
    numbers = {session.number for session in recent}
    since = history.today - timedelta(days=RECENT_DAYS)
    since = min([since, *(session.day for session in recent if session.day)])
    faults = [
        fault
        for fault in history.faults
        if fault.session in numbers or (fault.at.date() >= since if fault.at else not fault.session)
    ]
    if faults:
        tally = Counter(fault.kind for fault in faults).most_common()
        kinds = ", ".join(f"{times} × {fault_name(kind)}" for kind, times in tally)
        yield Concern(
            count(len(faults), "recent fault"),
            f"The last ({day_name(faults[-1].at)}): {faults[-1].message}"
            + (f" In all: {kinds}." if len(faults) > 1 else ""),
        )


def _missed_days(history: History, days_per_week: int) -> Iterator[Concern]:
    """Today is not over, and days before the first therapy were not missed."""
    used = {session.day for session in history.therapy if session.day}
    if not used:
        return
    days = (history.today - timedelta(days=back) for back in range(RECENT_DAYS, 0, -1))
    due = [day for day in days if day >= min(used)]
    missed = [day for day in due if day not in used]
    if len(missed) <= math.ceil(len(due) * (7 - days_per_week) / 7):
        return
    text = f"No therapy on {len(missed)} of the last {count(len(due), 'day')}: {_spans(missed)}."
    if max(used) < due[-1]:
        text += f" The last was on {day_name(max(used))}, unless these records are an old copy."
    if any(session.day is None for session in history.therapy[-RECENT_DAYS:]):
        text += " Sessions of unknown date may belong to some of these days."
    yield Concern("Missed days", text)


def _falling_accuracy(history: History) -> Iterator[Concern]:
    cued = [session for session in history.sessions if session.mode == CUED and session.trials]
    kinds = [(session.chance, session.rests_judged) for session in cued]
    cued = [s for s, kind in zip(cued, kinds, strict=True) if kind == kinds[-1]]  # like with like
    latest = _last_trials(cued[len(cued) // 2 :], _RECENT_TRIALS)
    now = hit_rate(latest)
    before = hit_rate(_last_trials(cued[: len(cued) - len(latest)], _EARLIER_TRIALS))
    if now is None or before is None:
        return
    pooled = (now.hits + before.hits) / (now.trials + before.trials)
    error = math.sqrt(pooled * (1 - pooled) * (1 / now.trials + 1 / before.trials))
    if before.rate - now.rate >= max(_WORTH_SAYING, _SURE * error):
        yield Concern(
            "Falling accuracy",
            f"The hit rate is {with_interval(now)} in the last {count(now.trials, 'trial')}, down "
            f"from {with_interval(before)} in the {before.trials} before. "
            "Ask about the cap's fit, tiredness, effort and what is being imagined.",
        )


def _bad_electrodes(history: History) -> Iterator[Concern]:
    recent = [session for session in history.sessions if session.states][-_LAST_FEW:]
    by_trouble: dict[str, list[str]] = {}
    for name, contact in contacts(recent).items():
        if contact.trouble and contact.good < GOOD_ENOUGH:
            by_trouble.setdefault(contact.trouble, []).append(f"{name} ({percent(contact.good)})")
    for trouble, names in by_trouble.items():
        yield Concern(
            "Bad electrode" if len(names) == 1 else "Bad electrodes",
            f"Good for too little of the last {count(len(recent), 'session')}: {', '.join(names)}. "
            f"{'It' if len(names) == 1 else 'Each'} {_REMEDIES.get(trouble, f'was {trouble}')}.",
        )


def _worse_than_in_training(history: History) -> Iterator[Concern]:
    """With a budget of false grasps, a hit is not the same thing as in training."""
    spells = model_spells(history)
    if not spells or spells[-1][-1].budget is not None:
        return
    score = hit_rate(_last_trials(spells[-1], _RECENT_TRIALS))
    trained = spells[-1][-1].model_accuracy
    if not (score and trained and score.trials >= _FEWEST_TRIALS and score.above_chance):
        return
    if trained > max(score.interval[1], score.rate + _WORTH_SAYING):
        yield Concern(
            "Worse than in training",
            f"The last {score.trials} trials, at {with_interval(score)}, are well below the "
            f"{percent(trained)} that the model reached in training. {_CAUSE_UNKNOWN}",
        )


def _retraining(history: History) -> Iterator[Concern]:
    spells = model_spells(history)
    if spells and (reasons := list(_reasons_to_retrain(spells[-1]))):
        yield Concern(
            "Model due for retraining",
            f"{' '.join(reasons)} Check the cap, then calibrate and train again.",
        )


def _reasons_to_retrain(spell: Sequence[Session]) -> Iterator[str]:
    """Only those that do not depend on the person's effort."""
    last_few = spell[-_LAST_FEW:]
    if 2 * sum(session.unfamiliar for session in last_few) > len(last_few):
        yield "The signal has lately been far from anything it was trained on."
    # Days of use, since one jump of the clock would make any model look old.
    if (days := len({session.day for session in spell if session.day})) > _MODEL_DAYS:
        yield f"It has been used on {days} days."


def _unfinished(history: History) -> Iterator[Concern]:
    recent = history.sessions[-_RECENT_SESSIONS:]
    if cut_off := [session for session in recent if session.outcome == "unfinished"]:
        running = " The last may still have been running." if cut_off[-1] is recent[-1] else ""
        yield Concern(
            count(len(cut_off), "unfinished session"),
            "The power was cut or the device crashed. What was recorded until then is counted."
            + running,
        )


def _clock(history: History) -> Iterator[Concern]:
    if undated := sum(session.day is None for session in history.sessions[-_RECENT_SESSIONS:]):
        yield Concern(
            "The device's clock was wrong",
            f"The date of {count(undated, 'recent session')} is impossible or out of order, so the "
            "calendar is incomplete. Keep the device on a network, or fit it with a clock.",
        )


def _last_trials(sessions: Sequence[Session], wanted: int) -> Sequence[Session]:
    """The fewest whole sessions from the end that hold that many trials, or else all."""
    first = len(sessions)
    while first and wanted > 0:
        first -= 1
        wanted -= sessions[first].trials
    return sessions[first:]


def _spans(days: Sequence[date]) -> str:
    """Such as "3 Mar, 6 Mar to 9 Mar"."""
    one = timedelta(days=1)
    firsts = [day_name(day, year=False) for day in days if day - one not in days]
    lasts = [day_name(day, year=False) for day in days if day + one not in days]
    return ", ".join(a if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
