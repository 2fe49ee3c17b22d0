"""Did the hand close because the person tried? Tries against rests, day by day. Pure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import median

from scipy.special import bdtrc

from regrasp.therapy.luck import LEVEL, closes_more_on_tries
from regrasp_training.report.figures import by_day, grasps, hit_rate
from regrasp_training.report.history import CUED, History, Session

_FEWEST = 5  # tries, and rests; with fewer, even a good day can hardly be told apart


@dataclass(frozen=True)
class Closings:
    closed: int
    tries: int
    rests_closed: int  # would have: a rest never moves the hand
    rests: int
    delay_s: float | None  # the median, from the cue, over the tries that closed


@dataclass(frozen=True)
class Day:
    """A day's cued sessions of one kind: those whose rests were judged, or the others."""

    day: date | None
    sessions: Sequence[Session]
    closings: Closings
    # Whether tries can be told from rests or, with no rests judged, the hit rate from chance.
    told_apart: bool

    @property
    def rests_judged(self) -> bool:
        return self.sessions[0].rests_judged

    @property
    def too_short(self) -> bool:
        found = self.closings
        return (min(found.tries, found.rests) if self.rests_judged else found.tries) < _FEWEST


def closings(sessions: Iterable[Session]) -> Closings:
    cued = [session for session in sessions if session.mode == CUED]
    delays = [delay for session in cued for delay in session.delays_s]
    return Closings(
        len(delays),
        sum(session.tries for session in cued),
        sum(session.rests_closed for session in cued),
        sum(session.rests for session in cued),
        median(delays) if delays else None,
    )


def cued_days(history: History) -> list[Day]:
    """Oldest first. Sessions of unknown date come last, each as a day of its own."""
    days = []
    cued = [session for session in history.sessions if session.mode == CUED]
    for day, sessions in by_day(cued).items():
        kinds = [[s for s in sessions if s.rests_judged == judged] for judged in (False, True)]
        groups = filter(None, kinds) if day else ([session] for session in sessions)
        days += [Day(day, group, closings(group), _told_apart(group)) for group in groups]
    return days


def doubtful(days: Iterable[Day]) -> set[int]:
    """The numbers of the sessions whose grasps may have owed nothing to the person."""
    return {session.number for day in days if not day.told_apart for session in day.sessions}


def counted_grasps(sessions: Iterable[Session], in_doubt: set[int]) -> int:
    return grasps(session for session in sessions if session.number not in in_doubt)


def _told_apart(sessions: Sequence[Session]) -> bool:
    if sessions[0].rests_judged:
        found = closings(sessions)
        return closes_more_on_tries(found.closed, found.tries, found.rests_closed, found.rests)
    score = hit_rate(sessions)  # against the chance of guessing as many or more
    return score is not None and bdtrc(score.hits - 1, score.trials, score.chance) <= LEVEL
