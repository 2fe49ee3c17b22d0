"""Ridge regression with a penalty of 1: weights and noise are both N(0, 1) a priori."""

import numpy as np

from regrasp_training.learning.prior import Array


def ridge(inputs: Array, targets: Array, watched: int = 0) -> tuple[Array, Array]:
    """Fit (rows, outputs) from (rows, inputs), by way of the smaller Gram matrix.

    Returns the weights (outputs, inputs), and the optimism of the first `watched` rows: each one's
    fitted value less the value that a fit without it would give.
    """
    rows, width = inputs.shape
    if rows <= width:
        sides = np.hstack([targets, np.eye(rows, watched)])
        dual, inverse = np.hsplit(_solve_plus_one(inputs @ inputs.T, sides), [targets.shape[1]])
        weights, leverage = inputs.T @ dual, 1 - np.diagonal(inverse)
    else:
        sides = np.hstack([inputs.T @ targets, inputs[:watched].T])
        weights, reach = np.hsplit(_solve_plus_one(inputs.T @ inputs, sides), [targets.shape[1]])
        leverage = np.einsum("ij,ji->i", inputs[:watched], reach)
    missed = targets[:watched] - inputs[:watched] @ weights
    return weights.T, missed * (leverage / np.maximum(1 - leverage, 1e-9))[:, None]


def log_evidence(gram: Array, targets: Array) -> tuple[float, Array]:
    """How well the prior explains the targets, at the likeliest noise; and its slope by `gram`."""
    covariance = gram + np.eye(len(gram))
    inverse = np.linalg.inv(covariance)
    dual = inverse @ targets
    misfit = max(float(np.sum(targets * dual)), 1e-30)
    value = -(len(gram) * np.log(misfit) + np.linalg.slogdet(covariance)[1]) / 2
    return float(value), (dual @ dual.T * (len(gram) / misfit) - inverse) / 2


def _solve_plus_one(gram: Array, sides: Array) -> Array:
    gram[np.diag_indices(len(gram))] += 1
    return np.asarray(np.linalg.solve(gram, sides), dtype=np.float64)
