"""A linear decoder on each band's covariance, which FBCNet's filters can then express.

Aligned signals have covariances near the identity. There the matrix logarithm is close to log
variances on the diagonal and correlations off it, and a linear function of that, with the
symmetric weights W, is close to a weighted sum of log variances along W's eigenvectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regrasp.model.spec import VARIANCE_RANGE
from regrasp_training.learning.prior import Array, Prior
from regrasp_training.learning.ridge import RidgeFit, ridge
from regrasp_training.quantising.network import Floats
from regrasp_training.signals.prediction import window_weights

_OFFSET_TRIALS = 30.0  # an earlier model's offset holds as firmly as this many new trials pull


@dataclass(frozen=True, eq=False)
class Linear:
    weights: Array  # (classes, bands, channels, channels), symmetric
    offsets: Array  # (classes,)

    def scores(self, features: Array) -> Array:
        return np.asarray(np.einsum("nbij,kbij->nk", features, self.weights) + self.offsets)

    def scaled_to(self, features: Array, targets: Array) -> "Linear":
        """The multiple of this decoder whose scores come nearest to the targets."""
        scores = self.scores(features)
        factor = max(float(np.sum(scores * targets) / (np.sum(scores**2) + 1e-30)), 1.0)
        return Linear(factor * self.weights, factor * self.offsets)


def trial_features(signals: Floats, starts: np.typing.NDArray[np.intp], length: int) -> Array:
    """(trials, bands, channels, channels): the windows' features, combined as their scores are."""
    shares = window_weights(len(starts))
    features = np.zeros((*signals.shape[:3], signals.shape[2]))
    for start, share in zip(starts, shares, strict=True):
        windows = signals[..., start : start + length]
        features += share * covariance_features(windows @ windows.swapaxes(-1, -2) / length)
    return features


def covariance_features(covariances: np.typing.NDArray[np.floating]) -> Array:
    variances = np.clip(np.diagonal(covariances, axis1=-2, axis2=-1), *VARIANCE_RANGE)
    spread = np.sqrt(variances, dtype=np.float64)
    features = covariances / (spread[..., :, None] * spread[..., None, :])
    diagonal = np.arange(features.shape[-1])
    features[..., diagonal, diagonal] = np.log(variances)
    return np.asarray(features)


def usual_freedom(n_channels: int) -> float:
    return float(0.6 * (n_channels / 3) ** 0.5)


def solve(
    features: Array,
    targets: Array,
    counts: Array,
    prior: Prior,
    freedoms: Sequence[float],
    start: Linear | None = None,
) -> tuple[Linear, RidgeFit]:
    """Fit the targets (trials, classes), staying near `start` or else near zero.

    A freedom is the variance of the scores that the prior expects, over that of the noise. The
    first is used unless the trials speak clearly for a later one.
    """
    centre = np.average(features, axis=0, weights=counts)
    inputs = prior.design(features - centre)
    size = max(float(np.mean(np.sum(inputs**2, axis=1))), 1e-12)
    missed = targets if start is None else targets - start.scores(features)
    shift = np.average(missed, axis=0, weights=counts)
    fit = ridge(inputs, missed - shift, counts, [freedom / size for freedom in freedoms])
    weights = prior.matrices(fit.weights)
    offsets = -np.einsum("bij,kbij->k", centre, weights)
    if start is None:
        return Linear(weights, offsets + shift), fit
    trusted = len(features) / (len(features) + _OFFSET_TRIALS)
    return Linear(start.weights + weights, start.offsets + offsets + trusted * shift), fit


def class_targets(labels: np.typing.NDArray[np.intp], n_classes: int) -> Array:
    return np.asarray(np.eye(n_classes)[labels] - 1 / n_classes)


def as_filters(weights: Array, count: int) -> tuple[Array, Array]:
    """Linear decoders (fits, classes, bands, C, C) → the `count` spatial filters that best give
    their mean, (bands, count, C), and the weights of their log variances, (classes, bands, count).
    """
    fits, classes, bands, size, _ = weights.shape
    # Two classes have opposite weights, and so share their filters.
    into_classes = np.array([[1.0, -1.0]]) if classes == 2 else np.eye(classes)
    values, axes = np.linalg.eigh(weights[:, : len(into_classes)] / fits)
    dense = np.einsum("fdbi,dk->kbfdi", values, into_classes).reshape(classes, bands, -1)
    filters = axes.transpose(2, 0, 1, 4, 3).reshape(bands, -1, size)
    kept = np.argsort(-np.abs(dense).max(axis=0), axis=1, kind="stable")[:, :count]
    return (
        np.take_along_axis(filters, kept[..., None], axis=1),
        np.take_along_axis(dense, kept[None], axis=2),
    )
