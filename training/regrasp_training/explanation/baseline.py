"""How far each band and channel tells the classes apart, beyond what shuffled labels give.

A model gives weight to what its prior favours, and to noise that it has fitted, so its use of a
channel shows no source. Only a contribution that follows the labels does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Grid = NDArray[np.float64]  # (bands, channels)
Contributions = NDArray[np.float64]  # (trials, classes, bands, channels), to each class's logit
Labels = NDArray[np.intp]

SHUFFLES = 999
CONFIDENCE = 0.95
_BASELINE_QUANTILE = 0.975  # of each band and channel by itself


@dataclass(frozen=True, eq=False)
class Comparison:
    scores: Grid  # Student's t of the contribution to the cued class
    limit: float  # with shuffled labels, the highest score passes this one time in twenty
    excess: Grid  # the contribution above the baseline, in logits
    stands_out: bool  # some score is over the limit, or the contributions' sum is over its own


def compare_with_shuffled(
    contributions: Contributions, labels: Labels, rng: np.random.Generator
) -> Comparison:
    """The trials must be new to the model, which on its own would follow any labels."""
    centred = contributions - contributions.mean(axis=0)
    means, errors = _to_the_cued_class(centred, labels)
    shuffled = [_to_the_cued_class(centred, rng.permutation(labels)) for _ in range(SHUFFLES)]
    limit = _upper_limit([(mean / error).max() for mean, error in shuffled])
    together = means.sum() > _upper_limit([mean.sum() for mean, _ in shuffled])
    baseline = np.quantile([mean for mean, _ in shuffled], _BASELINE_QUANTILE, axis=0)
    scores, excess = means / errors, np.maximum(means - baseline, 0)
    stands_out = excess.any() and (together or scores.max() > limit)
    return Comparison(scores, limit, excess, bool(stands_out))


def _to_the_cued_class(centred: Contributions, labels: Labels) -> tuple[Grid, Grid]:
    """The mean contribution, and its standard error."""
    cued = centred[np.arange(len(labels)), labels]
    return cued.mean(axis=0), cued.std(axis=0, ddof=1) / np.sqrt(len(labels)) + 1e-12


def _upper_limit(values: Sequence[float]) -> float:
    return float(np.quantile(values, CONFIDENCE, method="higher"))
