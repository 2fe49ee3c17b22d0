"""What the default decoder learns from: log variances and correlations of the aligned bands.

Aligned signals have covariances near the identity. There the matrix logarithm, which the tangent
space takes, is close to the log variances on the diagonal and the correlations off it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regrasp.config.therapy import REST
from regrasp.model.spec import VARIANCE_RANGE
from regrasp_training.learning.idle import idle_spans
from regrasp_training.learning.prior import Indices, Prior
from regrasp_training.quantising.network import Floats
from regrasp_training.recording import Recording
from regrasp_training.signals.bands import hop_covariances
from regrasp_training.signals.path import SignalPath
from regrasp_training.signals.streaming import Stream

_ARTEFACT_POWER = 20.0  # times a channel's median power
_MOST_LEFT_OUT = 0.1


@dataclass(frozen=True, eq=False)
class Windows:
    features: Floats  # (windows, bands, entries)
    trials: Indices  # the trial that each belongs to

    def of(self, chosen: NDArray[np.bool_]) -> "Windows":
        """Those of the chosen trials, which are numbered anew."""
        kept = chosen[self.trials]
        return Windows(self.features[kept], (np.cumsum(chosen) - 1)[self.trials[kept]])

    def thinned(self, most: int) -> "Windows":
        kept = np.linspace(0, len(self.trials) - 1, min(most, len(self.trials))).astype(int)
        return Windows(self.features[kept], self.trials[kept])


@dataclass(frozen=True, eq=False)
class TrialFeatures:
    labels: Indices  # (trials,), oldest first: positions in the classes
    means: Floats  # (trials, bands, entries): over each trial's windows
    scatter: Windows  # less their trial's mean. They show what varies though the class does not
    idle: Windows  # from the time around the trials in which the person is not trying

    def of(self, chosen: NDArray[np.bool_]) -> "TrialFeatures":
        return TrialFeatures(
            self.labels[chosen], self.means[chosen], self.scatter.of(chosen), self.idle.of(chosen)
        )


def joined(parts: Sequence[TrialFeatures]) -> TrialFeatures:
    before = [0, *itertools.accumulate(len(part.labels) for part in parts)]

    def windows(each: list[Windows]) -> Windows:
        trials = [own.trials + first for own, first in zip(each, before, strict=False)]
        return Windows(np.concatenate([own.features for own in each]), np.concatenate(trials))

    return TrialFeatures(
        np.concatenate([part.labels for part in parts]),
        np.concatenate([part.means for part in parts]),
        windows([part.scatter for part in parts]),
        windows([part.idle for part in parts]),
    )


def after_reacting(windows: Floats) -> Floats:
    """Without the first window, which begins before the person can have reacted to the cue."""
    return windows[1:] if len(windows) > 3 else windows


def trial_features(
    recording: Recording, classes: Sequence[str], path: SignalPath, pool_hops: int, prior: Prior
) -> TrialFeatures:
    """From windows of `pool_hops`, the length over which the network takes a variance."""
    stream = _covariances(recording, path, pool_hops, prior)
    trials = [log_features(after_reacting(own), prior) for own in stream.of_trials()]
    apart = max(1, round(0.75 * pool_hops))  # windows that overlap more say nothing new
    scatter = [own[::apart] - own[::apart].mean(axis=0) for own in trials]
    idle = [stream.values[:0]] * len(trials)
    if REST in classes:
        spans = np.searchsorted(stream.ends, idle_spans(recording, {*classes} - {REST}), "right")
        idle = [stream.values[low:high:apart] for low, high in spans]
        idle = [log_features(own[np.isfinite(own[:, 0, 0])], prior) for own in idle]
    labels = np.array([classes.index(str(trial.label)) for trial in recording.trials], np.intp)
    means = np.array([own.mean(axis=0) for own in trials])
    return TrialFeatures(labels, means, _numbered(scatter), _numbered(idle))


def log_features(covariances: NDArray[np.floating], prior: Prior) -> Floats:
    """Entries of covariances → log variances, then correlations."""
    variances = np.clip(covariances[..., : prior.n_channels], *VARIANCE_RANGE)
    inverse = variances**-0.5
    features = covariances * inverse[..., prior.rows] * inverse[..., prior.columns]
    features[..., : prior.n_channels] = np.log(variances)
    return np.asarray(features, dtype=np.float32)


def outlier_trials(
    powers: NDArray[np.floating], labels: Indices, sources: Indices
) -> NDArray[np.bool_]:
    """The few trials whose power (trials, bands, channels) would dominate a fit by itself."""
    excess = np.zeros(len(labels))
    for source in np.unique(sources):
        own = powers[sources == source]
        excess[sources == source] = (own / (np.median(own, axis=0) + 1e-6)).mean(axis=1).max(axis=1)
    outliers = excess > max(_ARTEFACT_POWER, float(np.quantile(excess, 1 - _MOST_LEFT_OUT)))
    return outliers & np.isin(labels, labels[~outliers])


def _covariances(recording: Recording, path: SignalPath, pool_hops: int, prior: Prior) -> Stream:
    """The entries (windows, bands, entries) of each window's aligned covariances."""
    parts = hop_covariances(recording, path.bank, path.hop, path.alignment)
    ends, entries = zip(*((at, prior.entries(own)) for at, own in parts), strict=True)
    hops = np.concatenate(entries, dtype=np.float32)
    count = len(hops) - pool_hops + 1
    sums = sum((hops[first : first + count] for first in range(1, pool_hops)), hops[:count])
    last = np.concatenate(ends)[pool_hops - 1 :]
    return Stream(recording, path.hop, pool_hops * path.hop, last, sums / np.float32(pool_hops))


def _numbered(windows: list[Floats]) -> Windows:
    trials = np.arange(len(windows)).repeat([len(own) for own in windows])
    return Windows(np.concatenate(windows), trials)
