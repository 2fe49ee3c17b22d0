"""Bayesian ridge regression with its evidence and its leave-one-out predictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regrasp_training.learning.prior import Array

_DOUBT = 3.0  # the log evidence that each weaker penalty must gain to be preferred


@dataclass(frozen=True, eq=False)
class RidgeFit:
    weights: Array  # (outputs, inputs)
    optimism: Array  # (trials, outputs): a trial's fitted value less its leave-one-out value
    log_evidence: float


def ridge(inputs: Array, targets: Array, counts: Array, variances: Sequence[float]) -> RidgeFit:
    """Fit (trials, outputs) from (trials, inputs), a trial counting `counts` times.

    `variances` are candidates for a weight's prior variance over the noise's, likeliest first.
    """
    root = np.sqrt(counts)[:, None]
    inputs, targets = inputs * root, targets * root
    powers, axes = _left_singular(inputs)
    along = axes.T @ targets
    total = float(np.sum(targets**2))

    def evidence(variance: float) -> float:
        explained = np.sum(along**2 * (1 - 1 / (1 + variance * powers))[:, None])
        misfit = max(total - explained, 1e-9 * total, 1e-300)
        return float(-len(inputs) * np.log(misfit) - np.log1p(variance * powers).sum()) / 2

    scores = [evidence(variance) - _DOUBT * rank for rank, variance in enumerate(variances)]
    variance = variances[int(np.argmax(scores))]
    gains = variance / (1 + variance * powers)
    weights = (inputs.T @ (axes @ (along * gains[:, None]))).T
    leverage = (axes**2 @ (gains * powers))[:, None]
    optimism = (targets - inputs @ weights.T) * leverage / np.maximum(1 - leverage, 1e-9)
    return RidgeFit(weights, optimism / root, max(scores))


def _left_singular(inputs: Array) -> tuple[Array, Array]:
    """Squared singular values and their left vectors, by way of the smaller Gram matrix."""
    wide = inputs.shape[1] >= len(inputs)
    powers, axes = np.linalg.eigh(inputs @ inputs.T if wide else inputs.T @ inputs)
    kept = powers > 1e-12 * max(powers[-1], 1e-300)
    powers, axes = powers[kept], axes[:, kept]
    return powers, axes if wide else inputs @ axes / np.sqrt(powers)
