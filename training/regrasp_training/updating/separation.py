"""How well a model's scores tell tries from the other trials, whatever the threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regrasp_training.signals.prediction import Probabilities, combine_windows


@dataclass(frozen=True)
class Separation:
    share: float  # of the pairs of a try and another trial in which the try scores higher (AUC)
    p_value: float  # by Mann and Whitney's test


def trial_scores(trials: Sequence[Probabilities], column: int) -> NDArray[np.float64]:
    """Each trial's log odds of the class in that column."""
    combined = np.array([combine_windows(windows) for windows in trials])
    others = np.delete(combined, column, axis=1).sum(axis=1)
    return np.asarray(np.log(combined[:, column]) - np.log(others))


def separation(
    scores: NDArray[np.float64], is_try: NDArray[np.bool_], inflation: float = 1.0
) -> Separation:
    """`inflation` multiplies the variance of a chance result: see `chance.CROSS_VALIDATED`."""
    signs = np.sign(scores[is_try, None] - scores[~is_try])
    if not signs.size:
        return Separation(0.5, 1.0)
    share = float(1 + signs.mean()) / 2
    z = (share - 0.5) / math.sqrt(inflation * (len(scores) + 1) / 12 / signs.size)
    return Separation(share, math.erfc(z / math.sqrt(2)) / 2)
