"""A linear decoder on each band's log variances and correlations, by ridge regression."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regrasp_training.learning.features import TrialFeatures
from regrasp_training.learning.prior import Array, Indices, Prior
from regrasp_training.learning.ridge import ridge

# What all windows of a kind weigh together, as a multiple of the trials, and how many are used.
_SCATTER_WEIGHT, MOST_SCATTER = 0.75, 320
_IDLE_WEIGHT, MOST_IDLE = 1.5, 600
_OFFSET_TRIALS = 30.0  # an earlier decoder's offset holds as firmly as this many new trials pull


@dataclass(frozen=True, eq=False)
class Linear:
    weights: Array  # (classes, bands, entries)
    offsets: Array  # (classes,)

    def scores(self, features: NDArray[np.floating]) -> Array:
        return np.asarray(np.tensordot(features, self.weights, ((1, 2), (1, 2))) + self.offsets)

    def scaled_to(self, features: NDArray[np.floating], targets: Array) -> "Linear":
        """The multiple of this decoder whose scores come nearest to the targets."""
        scores = self.scores(features)
        factor = max(float(np.sum(scores * targets) / (np.sum(scores**2) + 1e-30)), 1.0)
        return Linear(factor * self.weights, factor * self.offsets)


def usual_variance(n_channels: int) -> float:
    """Of a trial's score a priori, over the noise's. More electrodes see more of the effect."""
    return float(0.5 * (n_channels / 3) ** 0.5)


def class_targets(labels: Indices, n_classes: int) -> Array:
    return np.asarray(np.eye(n_classes)[labels] - 1 / n_classes)


def balanced(labels: Indices, weights: Array) -> Array:
    """The trials' weights, scaled so that each class counts the same and their sum stays."""
    totals = np.bincount(labels, weights)
    return np.asarray(weights * weights.sum() / np.count_nonzero(totals) / totals[labels])


def centred(values: NDArray[np.floating], counts: Array) -> Array:
    """Less their weighted mean, and scaled so that plain sums of squares are weighted ones."""
    root = np.sqrt(counts).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray((values - np.average(values, axis=0, weights=counts)) * root)


def solve(
    trials: TrialFeatures,
    counts: Array,
    start: Linear,
    prior: Prior,
    sizes: Array,
    variance: float,
    idle_class: int | None = None,
) -> tuple[Linear, Array]:
    """Fit the trials' classes, each counting `counts` times, staying near `start`.

    Scatter is fitted to zero, so the decoder avoids what varies within a trial. With `idle_class`
    the idle windows are fitted as that class. Also returns each trial's optimism (see `ridge`).
    """
    n_classes, total = len(start.offsets), counts.sum()
    centre = np.average(trials.means, axis=0, weights=counts)
    missed = class_targets(trials.labels, n_classes) - start.scores(trials.means)
    shift = np.average(missed, axis=0, weights=counts)
    scatter = trials.scatter.thinned(MOST_SCATTER).features
    parts = [
        (trials.means - centre, missed - shift, counts),
        (scatter, np.zeros((len(scatter), n_classes)), _spread(_SCATTER_WEIGHT * total, scatter)),
    ]
    if idle_class is not None:
        idle = trials.idle.thinned(MOST_IDLE).features
        wanted = class_targets(np.full(len(idle), idle_class), n_classes) - start.scores(idle)
        parts.append((idle - centre, wanted - shift, _spread(_IDLE_WEIGHT * total, idle)))
    features, targets, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    root = np.sqrt(weights)[:, None]
    inputs = prior.design(features, sizes) * root
    scale = np.sqrt(variance * total / max(float(np.sum(inputs[: len(counts)] ** 2)), 1e-12))
    found, optimism = ridge(scale * inputs, targets * root, watched=len(counts))
    change = prior.weights(scale * found, sizes)
    trusted = total / (total + _OFFSET_TRIALS) if start.weights.any() else 1.0
    offsets = start.offsets - np.tensordot(change, centre, 2) + trusted * shift
    return Linear(start.weights + change, offsets), optimism / root[: len(counts)]


def _spread(weight: float, windows: NDArray[np.floating]) -> Array:
    return np.full(len(windows), weight / max(1, len(windows)))
