"""Scale scores so that their softmax is a calibrated probability."""

import numpy as np

from regrasp_training.learning.prior import Array, Indices
from regrasp_training.signals.prediction import softmax

_RANGE = (0.5, 200.0)  # above zero even at chance, so that the scores still rank the classes


def fit_gain(scores: Array, labels: Indices, counts: Array) -> float:
    """The gain with the least log loss on held-out scores (windows, classes)."""
    classes, trials = scores.shape[-1], counts.sum()
    # Laplace's rule: no number of correct trials makes a class certain.
    targets = (np.eye(classes)[labels] * trials + 1) / (trials + classes)
    low, high = _RANGE
    while high > 1.002 * low:  # the loss is convex, so bisect for the zero of its slope
        gain = (low * high) ** 0.5
        slope = counts @ np.sum((softmax(gain * scores) - targets) * scores, axis=1)
        low, high = (low, gain) if slope > 0 else (gain, high)
    return float(low)
