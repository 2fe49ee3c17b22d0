"""Let the trials move the prior towards the bands and electrodes that tell the classes apart.

This is automatic relevance determination. Each band, each electrode and the difference between the
sides gets a factor, chosen for the regression's evidence under a log-normal prior. So a few unclear
trials leave the motor prior as it is, and clear ones overrule it. Its total variance is fixed.
"""

import numpy as np

from regrasp_training.learning.prior import Array, Prior
from regrasp_training.learning.ridge import log_evidence

_BAND_SPREAD, _CHANNEL_SPREAD, _SIDES_SPREAD = 0.4, 0.5, 0.7  # of the logarithms of the factors
_STEPS = 12
_MOST_TRIALS = 300  # the time grows with their cube


def relevant_sizes(features: Array, targets: Array, prior: Prior, variance: float) -> Array:
    """The prior's sizes (bands, terms) for centred features (trials, bands, entries).

    `variance` is that of a trial's score a priori, over the noise's.
    """
    kept = np.unique(np.linspace(0, len(targets) - 1, _MOST_TRIALS).astype(int))
    features, targets = prior.terms(features[kept]), targets[kept]
    bands, correlation = len(prior.sizes), prior.band_root @ prior.band_root
    channels = np.eye(prior.n_channels)
    # A pair takes half of each of its electrodes' logarithms.
    of_entry = _CHANNEL_SPREAD * (channels[prior.rows] + channels[prior.columns]) / 2
    of_term = np.pad(of_entry, (0, 1))
    of_term[-1, -1] = _SIDES_SPREAD

    def sizes_at(point: Array) -> Array:
        logarithms = _BAND_SPREAD * point[:bands, None] + of_term @ point[bands:]
        return np.asarray(prior.sizes * np.exp(logarithms))

    def merit(point: Array) -> tuple[float, Array]:
        scaled = features * sizes_at(point)
        left, right = (each.reshape(len(kept), -1) for each in (scaled, correlation @ scaled))
        shares = np.einsum("nf,nf->f", left, right) + 1e-30
        factor = variance * len(kept) / shares.sum()
        value, by_gram = log_evidence(factor * left @ right.T, targets)
        slopes = 2 * factor * np.einsum("nf,nf->f", by_gram @ left, right)
        slopes = (slopes - slopes.sum() * shares / shares.sum()).reshape(bands, -1)
        slope = np.r_[_BAND_SPREAD * slopes.sum(axis=1), slopes.sum(axis=0) @ of_term]
        return value - float(point @ point) / 2, slope - point

    point, step = np.zeros(bands + of_term.shape[1]), 0.5
    best, slope = merit(point)
    for _ in range(_STEPS):
        trial = point + step * slope / max(1.0, step * float(np.abs(slope).max()))
        value, new_slope = merit(trial)
        if value > best:
            point, best, slope, step = trial, value, new_slope, 1.2 * step
        else:
            step /= 2
    return sizes_at(point)
