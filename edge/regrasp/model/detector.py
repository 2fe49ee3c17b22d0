"""The intent detector as data: how it weighs evidence, and what its thresholds let through."""

from dataclasses import dataclass

import numpy as np

CUED, SELF_PACED = "cued", "self-paced"


@dataclass(frozen=True)
class EvidenceRule:
    """How a window's log odds of trying become evidence: (log odds - baseline) / unit - margin."""

    baseline: float  # where a session's running baseline starts
    unit: float  # the spread of the log odds at rest
    margin: float  # in units: a window that is less above the baseline counts against a grasp


@dataclass(frozen=True)
class OperatingCurve:
    """What one rule did on held-out trials, at each of some rising thresholds."""

    rule: EvidenceRule
    thresholds: tuple[float, ...]
    false_grasps: tuple[float, ...]  # never rising: a share of rests if cued, else a minute's count
    found: tuple[float, ...]  # the share of tries that closed the hand
    rest: float  # how much rest that rests on: trials if cued, else minutes

    def threshold(self, budget: float) -> float:
        """The lowest threshold that keeps to a budget of false grasps, or else the highest."""
        return float(np.interp(-budget, np.negative(self.false_grasps), self.thresholds))

    def expected(self, budget: float) -> tuple[float, float]:
        """The share of tries found, and the false grasps, at that budget's threshold."""
        threshold = self.threshold(budget)
        return (
            float(np.interp(threshold, self.thresholds, self.found)),
            float(np.interp(threshold, self.thresholds, self.false_grasps)),
        )


@dataclass(frozen=True)
class DetectorSpec:
    curves: dict[str, dict[str, OperatingCurve]]  # by the class that closes the hand, then by mode
    task_s: float  # how long the trials behind the cued curves were
    false_per_minute: float  # the self-paced budget, unless the config gives one
