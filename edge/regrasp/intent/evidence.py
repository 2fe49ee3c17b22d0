"""One detector for cued and self-paced therapy: evidence adds up until it is enough. Pure."""

import math
from collections.abc import Mapping
from typing import Self

from regrasp.model.detector import EvidenceRule
from regrasp.model.model import Model

_LEAST_PROBABILITY = 1e-12


class EvidenceDetector:
    """Give it every decision of a session, in order. Times are seconds on the session's clock."""

    def __init__(
        self, rule: EvidenceRule, close_on: str, threshold: float, hop_s: float, window_s: float
    ) -> None:
        self.threshold = threshold
        self.evidence = 0.0
        self._rule, self._close_on = rule, close_on
        self._hop_s, self._window_s = hop_s, window_s
        self._since: float | None = None

    @classmethod
    def of(cls, model: Model, close_on: str, mode: str, budget: float) -> Self:
        """`budget` is a share of rest trials if cued, and false grasps a minute if self-paced."""
        assert model.detector is not None
        threshold = model.detector.curves[close_on][mode].threshold(budget)
        hop_s, window_s = model.front.hop / model.rate, model.front.window / model.rate
        return cls(model.detector.rule, close_on, threshold, hop_s, window_s)

    @property
    def level(self) -> float:
        """How near the grasp is, from 0 to 1."""
        return min(1.0, self.evidence / self.threshold)

    def listen(self, now: float) -> None:
        """Start from no evidence: at a cue, or when self-paced therapy allows the next grasp."""
        self.evidence, self._since = 0.0, now

    def stop(self) -> None:
        self.evidence, self._since = 0.0, None

    def update(self, now: float, probabilities: Mapping[str, float] | None) -> bool:
        """Take the window that ended at `now`, or None for a bad one. True once, for a grasp."""
        if self._since is None or now <= self._since:
            return False
        if probabilities is None:
            self.evidence = 0.0
            return False
        mine = max(probabilities[self._close_on], _LEAST_PROBABILITY)
        log_odds = math.log(mine / max(1 - mine, _LEAST_PROBABILITY))
        step = min(max(log_odds - self._rule.centre, -self._rule.limit), self._rule.limit)
        share = min(1.0, (now - self._since) / self._window_s)
        self.evidence = max(0.0, self.evidence + step * share * self._hop_s)
        if self.evidence < self.threshold:
            return False
        self._since = None
        return True
