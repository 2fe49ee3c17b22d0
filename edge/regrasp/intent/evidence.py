"""One detector for cued and self-paced therapy: evidence adds up until it is enough. Pure.

Each window's log odds of trying are compared with a running baseline, clipped, and added to a sum
that never falls below zero (Page's CUSUM). The baseline matters: alignment centres the signal on
the whole session, so the log odds of rest rise when a person never tries.
"""

import math
from collections import deque
from collections.abc import Mapping

from regrasp.model.detector import CUED, EvidenceRule
from regrasp.model.model import Model

REACTION_S = 0.5  # what the EEG shows sooner after a cue is the eyes' answer to it, not a try
BEFORE_CUE_S = 2.0  # in cued therapy only these seconds set the baseline: the glove is still

_LIMIT = 2.5  # in units: no window counts for more, however loud
_FIRST_MEMORY_S, _MEMORY_S = 6.0, 20.0  # of the baseline, in seconds of the signal that it follows
_LEAST_PROBABILITY = 1e-12


class EvidenceDetector:
    """Give it every decision of a session, in order. Times are seconds on the session's clock."""

    def __init__(
        self, rule: EvidenceRule, mode: str, threshold: float, hop_s: float, window_s: float
    ) -> None:
        self.threshold = threshold
        self.evidence = 0.0
        self._rule, self._cued = rule, mode == CUED
        self._hop_s, self._window_s = hop_s, window_s
        self._baseline, self._memory_s = rule.baseline, _FIRST_MEMORY_S
        self._recent: deque[float] = deque(maxlen=max(1, round(BEFORE_CUE_S / hop_s)))
        self._since: float | None = None
        self._in_opening_rest = not self._cued

    @property
    def level(self) -> float:
        """How near the grasp is, from 0 to 1."""
        return min(1.0, self.evidence / self.threshold)

    def listen(self, now: float) -> None:
        """Start from no evidence: at a cue, or when self-paced therapy allows the next grasp."""
        self.evidence, self._since, self._in_opening_rest = 0.0, now, False
        while self._cued and self._recent:
            self._follow(self._recent.popleft())

    def stop(self) -> None:
        self.evidence, self._since = 0.0, None

    def update(self, now: float, log_odds: float | None) -> bool:
        """Take the window that ended at `now`, or None for a bad one. True once, for a grasp."""
        if log_odds is not None:
            self._recent.append(log_odds)
            if self._in_opening_rest:
                self._follow(log_odds)
        if self._since is None:
            return False
        if log_odds is None:
            self.evidence = 0.0
            return False
        step = _clipped((log_odds - self._baseline) / self._rule.unit - self._rule.margin)
        share = min(max((now - self._since - REACTION_S) / (0.75 * self._window_s), 0.0), 1.0)
        self.evidence = max(0.0, self.evidence + step * share * self._hop_s)
        if not self._cued:
            self._follow(log_odds)
        if self.evidence < self.threshold:
            return False
        self._since = None
        return True

    def _follow(self, log_odds: float) -> None:
        self._memory_s = min(self._memory_s + self._hop_s, _MEMORY_S)
        away = _clipped((log_odds - self._baseline) / self._rule.unit)
        self._baseline += away * self._rule.unit * self._hop_s / self._memory_s


def detector_of(
    model: Model, close_on: str, mode: str, budget: float, task_s: float
) -> EvidenceDetector:
    """`budget` is a share of rests of `task_s` if cued, and false grasps a minute if self-paced."""
    assert model.detector is not None
    curve = model.detector.curves[close_on][mode]
    if mode == CUED:
        budget = share_in(model.detector.task_s, budget, task_s)
    hop_s, window_s = model.front.hop / model.rate, model.front.window / model.rate
    return EvidenceDetector(curve.rule, mode, curve.threshold(budget), hop_s, window_s)


def share_in(task_s: float, share: float, of_task_s: float) -> float:
    """The share of rests of `task_s` with a false grasp, if rests of `of_task_s` have `share`."""
    at_risk, known = (max(seconds - 2 * REACTION_S, REACTION_S) for seconds in (task_s, of_task_s))
    return 1 - math.pow(1 - share, at_risk / known)


def log_odds_of(label: str, probabilities: Mapping[str, float]) -> float:
    others = sum(share for name, share in probabilities.items() if name != label)
    return math.log(max(probabilities[label], _LEAST_PROBABILITY) / max(others, _LEAST_PROBABILITY))


def _clipped(units: float) -> float:
    return min(max(units, -_LIMIT), _LIMIT)
