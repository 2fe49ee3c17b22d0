"""The report's numbers, each for any group of sessions. Pure."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from statistics import fmean

from regrasp.scalp import hand_side, position
from regrasp_training.learning.chance import wilson_interval
from regrasp_training.report.history import CUED, History, Session

GOOD_ENOUGH = 0.8  # of an electrode's time
BANDS = ("mu", "beta")
_FEW_DAYS = 14  # a history no longer than this is shown by day, and not by week

Periods = dict[date | None, list[Session]]  # by first day; None holds the undated, and is last


@dataclass(frozen=True)
class HitRate:
    hits: int
    trials: int
    chance: float

    @property
    def rate(self) -> float:
        return self.hits / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        return wilson_interval(self.hits, self.trials)

    @property
    def above_chance(self) -> bool:
        return self.interval[0] > self.chance


@dataclass(frozen=True)
class Drop:
    """A rhythm's ERD over each hemisphere, named by its side of the imagined hand."""

    opposite: float | None
    same: float | None
    trials: int


@dataclass(frozen=True)
class Contact:
    good: float  # the share of the time
    seconds: float
    trouble: str | None  # the commonest


def minutes(sessions: Iterable[Session]) -> float:
    return sum(session.minutes for session in sessions)


def grasps(sessions: Iterable[Session]) -> int:
    return sum(session.grasps for session in sessions)


def hit_rate(sessions: Iterable[Session]) -> HitRate | None:
    cued = [session for session in sessions if session.mode == CUED]
    if not (trials := sum(session.trials for session in cued)):
        return None
    chance = sum(session.chance * session.trials for session in cued) / trials
    return HitRate(sum(session.hits for session in cued), trials, chance)


def contacts(sessions: Iterable[Session]) -> dict[str, Contact]:
    """By electrode, in the board's order."""
    seconds: dict[str, defaultdict[str, float]] = {}
    for session in sessions:
        for name in session.channels:
            for state, spent in session.states.get(name, {}).items():
                seconds.setdefault(name, defaultdict(float))[state] += spent
    return {name: _contact(states) for name, states in seconds.items()}


def drop(sessions: Iterable[Session], band: str, weak_hand: str | None) -> Drop | None:
    """The mean of the sessions' drops, by their trials. With no weak hand known, both count."""
    sums, weights, trials = defaultdict[bool, float](float), Counter[bool](), 0
    for session in sessions:
        weak = session.close_on or weak_hand
        for cue in [weak] if weak else ["left", "right"]:
            count, by_side = _session_drop(session, band, cue)
            trials += count
            for opposite, value in by_side.items():
                sums[opposite] += count * value
                weights[opposite] += count
    means = {opposite: sums[opposite] / weight for opposite, weight in weights.items()}
    return Drop(means.get(True), means.get(False), trials) if trials else None


def by_day(sessions: Iterable[Session]) -> Periods:
    return _grouped(sessions, weekly=False)


def by_week(sessions: Iterable[Session]) -> Periods:
    return _grouped(sessions, weekly=True)


def spans_weeks(history: History) -> bool:
    days = [session.day for session in history.sessions if session.day]
    return bool(days) and (max(days) - min(days)).days >= _FEW_DAYS


def model_spells(history: History) -> list[list[Session]]:
    """The sessions from each change of model to the next."""
    used = [session for session in history.therapy if session.model]
    return [list(spell) for _, spell in groupby(used, lambda session: session.model)]


def _grouped(sessions: Iterable[Session], weekly: bool) -> Periods:
    groups: Periods = {}
    for session in sessions:
        day = session.day
        first = day - timedelta(days=day.weekday()) if day and weekly else day
        groups.setdefault(first, []).append(session)
    return dict(sorted(groups.items(), key=lambda group: group[0] or date.max))


def _contact(states: dict[str, float]) -> Contact:
    total = sum(states.values())
    troubles = (state for state in states if state != "good")
    trouble = max(troubles, key=lambda state: states[state], default=None)
    return Contact(states.get("good", 0.0) / total, total, trouble)


def _session_drop(session: Session, band: str, cue: str) -> tuple[int, dict[bool, float]]:
    """The trials, and the drop by whether the hemisphere is the one opposite the hand."""
    hand = hand_side(cue)
    poor = {name for name, contact in contacts([session]).items() if contact.good < GOOD_ENOUGH}
    drops: dict[bool, list[float]] = {}
    trials = 0
    for rhythm in session.rhythms:
        rest, task = getattr(rhythm, band)
        side = _motor_side(rhythm.electrode)
        if hand and side and rhythm.cue == cue and rest > 0 and rhythm.electrode not in poor:
            drops.setdefault(side != hand, []).append(1 - task / rest)
            trials = max(trials, rhythm.trials)
    return trials, {opposite: fmean(values) for opposite, values in drops.items()}


@functools.cache
def _motor_side(electrode: str) -> str:
    """The side of FC, C and CP numbers 1 to 6, which lie over the hand areas; else empty."""
    right, forward = position(electrode) or (0.0, 0.0)
    over_a_hand = electrode.upper().startswith(("C", "FC")) and abs(forward) <= 1
    return ("right" if right > 0 else "left") if over_a_hand and 1 <= abs(right) <= 3 else ""
