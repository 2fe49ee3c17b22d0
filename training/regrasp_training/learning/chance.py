"""Whether held-out predictions beat chance, or are so bad that the labels must be swapped."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

LEVEL = 0.05
Z_95 = 1.959964
_FAR_BELOW = 0.005

# In cross-validation each trial is scored by the others and in turn scores them. That up to
# doubles the variance of a chance score, so a plain binomial test passes too many.
CROSS_VALIDATED = 2.0


@dataclass(frozen=True)
class Score:
    accuracy: float
    interval: tuple[float, float]  # 95%
    balanced_accuracy: float  # the mean of the classes' hit rates
    chance: float  # of the balanced accuracy
    p_value: float
    trials: int

    @property
    def above_chance(self) -> bool:
        return self.p_value < LEVEL

    @property
    def far_below_chance(self) -> bool:
        return self.p_value > 1 - _FAR_BELOW

    def as_json(self) -> dict[str, object]:
        return {
            "accuracy": self.accuracy,
            "above_chance": self.above_chance,
            "confidence_interval": self.interval,
            "balanced_accuracy": self.balanced_accuracy,
            "chance": self.chance,
            "p_value": self.p_value,
            "swapped_labels": self.far_below_chance,
        }

    def __str__(self) -> str:
        low, high = self.interval
        return (
            f"accuracy {self.accuracy:.1%} (95% interval {low:.0%} to {high:.0%}) "
            f"on {self.trials} trials"
        )


def score(
    truth: NDArray[np.str_],
    predicted: NDArray[np.str_],
    folds: NDArray[np.intp] | None = None,
    inflation: float = 1.0,
) -> Score:
    """Test the balanced accuracy against that of labels shuffled within each fold.

    So always naming the commonest class, or telling runs apart, earns nothing.
    """
    classes, members, counts = np.unique(truth, return_inverse=True, return_counts=True)
    credit = np.eye(len(classes)) / counts / len(classes)  # of naming class i, if it is class j
    named = predicted[:, None] == classes
    balanced = float(np.sum((named @ credit)[np.arange(len(truth)), members]))
    folds = np.zeros(len(truth), dtype=np.intp) if folds is None else folds
    mean = variance = 0.0
    for fold in np.unique(folds):
        inside = folds == fold
        moments = _shuffled_moments(named[inside] @ credit, members[inside])
        mean, variance = mean + moments[0], variance + moments[1]
    z = (balanced - mean) / math.sqrt(inflation * variance) if variance > 1e-15 else 0.0
    hits = int(np.sum(truth == predicted))
    return Score(
        accuracy=hits / len(truth),
        interval=wilson_interval(hits, len(truth)),
        balanced_accuracy=balanced,
        chance=1 / len(classes),
        p_value=math.erfc(z / math.sqrt(2)) / 2,
        trials=len(truth),
    )


def _shuffled_moments(gains: NDArray[np.float64], members: NDArray[np.intp]) -> tuple[float, float]:
    """The mean and variance of the summed gains[trial, class] over all shuffles (Hoeffding)."""
    counts = np.bincount(members, minlength=gains.shape[1])
    by_trial = gains @ counts / len(members)
    centred = gains - by_trial[:, None] - gains.mean(axis=0) + by_trial.mean()
    return float(by_trial.sum()), float(np.sum(centred**2 @ counts) / max(1, len(members) - 1))


def wilson_interval(hits: int, total: int) -> tuple[float, float]:
    """The 95% confidence interval of a hit rate."""
    z_squared = Z_95**2
    centre = hits + z_squared / 2
    margin = (z_squared * (hits * (total - hits) / total + z_squared / 4)) ** 0.5
    low, high = ((centre + side * margin) / (total + z_squared) for side in (-1, 1))
    return max(0.0, low), min(1.0, high)
