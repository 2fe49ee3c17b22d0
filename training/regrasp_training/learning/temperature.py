"""Scale scores so that their softmax is a calibrated probability."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from regrasp_training.learning.prior import Array

_RANGE = (0.5, 200.0)  # above zero even at chance, so that the scores still rank the classes


def fit_gain(scores: Array, labels: np.typing.NDArray[np.intp], counts: Array) -> float:
    """The gain with the least log loss on held-out scores (trials, windows, classes)."""
    classes = scores.shape[-1]
    # Laplace's rule: no number of correct trials makes a class certain.
    targets = (np.eye(classes)[labels] * len(labels) + 1) / (len(labels) + classes)
    weighted = (targets * counts[:, None])[:, None]

    def loss(log_gain: float) -> float:
        return float(-np.sum(weighted * log_softmax(np.exp(log_gain) * scores, axis=-1)))

    return float(np.exp(minimize_scalar(loss, bounds=np.log(_RANGE), method="bounded").x))
