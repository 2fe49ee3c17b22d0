"""What the patient waits for, and has earned. Pure, and shared so that all displays agree."""

from enum import Enum, auto

from regrasp.notice import Notice
from regrasp.therapy.luck import closes_more_on_tries
from regrasp.therapy.status import Phase, Request, Status, Summary

_NEAR = 0.6  # of the evidence that a grasp needs
_MISSES_FOR_A_HINT = 3
_RESTS_TO_JUDGE = 3


class Verdict(Enum):
    GRASP = auto()
    NEAR_MISS = auto()
    RESTLESS = auto()  # a rest that would have closed the hand


def awaited(status: Status) -> Notice | None:
    """What holds the patient up. The cap comes before a missing model, which it takes to learn."""
    notice = status.notice if status.phase in (Phase.WAITING, Phase.RECOVERING) else None
    if notice and notice.kind == "model" and Request.CALIBRATE not in status.offers:
        return status.signal or notice
    return notice


def verdict_of(status: Status) -> Verdict | None:
    """Of the trial that has just ended. A quiet rest earns nothing: it needs no effort."""
    if status.phase is not Phase.GAP or status.fired is None:
        return None
    if status.cue != status.close_on:
        return Verdict.RESTLESS if status.fired else None
    if status.fired:
        return None if _closes_regardless(status.summary or Summary()) else Verdict.GRASP
    return Verdict.NEAR_MISS if (status.evidence or 0) >= _NEAR else None


def hint_due(status: Status) -> int | None:
    """Which hint to give, from 0, after every third miss in a row."""
    missed = status.phase is Phase.GAP and status.cue == status.close_on and status.fired is False
    misses = status.summary.misses_in_a_row if missed and status.summary else 0
    hints, since = divmod(misses, _MISSES_FOR_A_HINT)
    return hints - 1 if hints and not since else None


def earned_praise(summary: Summary) -> bool:
    return closes_more_on_tries(
        summary.successes, summary.tries, summary.false_grasps, summary.rests
    )


def _closes_regardless(summary: Summary) -> bool:
    """So far, rests would have closed the hand at least as often as tries did."""
    as_often = summary.false_grasps * summary.tries >= summary.successes * summary.rests
    return summary.rests >= _RESTS_TO_JUDGE and as_often
