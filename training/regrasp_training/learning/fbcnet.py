"""FBCNet's default recipe: its weights are solved for by ridge regression, not found by descent.

1. Each trial gives the log variances and correlations of its aligned bands (`features.py`).
2. The trials say how far to trust the motor prior (`prior.py`, `relevance.py`).
3. Ridge regression gives a symmetric matrix of weights for each band (`linear.py`).
4. That linear decoder is close to a weighted sum of log variances along the matrices' eigenvectors.
   So the eigenvectors become FBCNet's spatial filters, and the eigenvalues its dense layer.

With a rest class this is done twice. Cued therapy must tell a try from a cued rest. Self-paced
therapy must also tell it from blinking and shifting between trials, and one network that learns
both does worse at the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.config.therapy import REST
from regrasp.model.detector import CUED, SELF_PACED
from regrasp.model.spec import Activation
from regrasp_training.learning import features, linear
from regrasp_training.learning.features import TrialFeatures
from regrasp_training.learning.linear import Linear
from regrasp_training.learning.memory import Memory, Start, fading, to_arrays
from regrasp_training.learning.prior import Array, Prior
from regrasp_training.learning.relevance import relevant_sizes
from regrasp_training.learning.temperature import fit_gain
from regrasp_training.quantising.network import Dense, FloatNetwork
from regrasp_training.recording import Recording
from regrasp_training.signals.path import Frames, SignalPath
from regrasp_training.signals.streaming import Stream, stream_features

_FILTERS_PER_FIT = 8  # in a band; eigenvectors after these carry little
_FILTER_SCALE = 0.25  # as batch norm's gain: it keeps the activation nearly linear
_TRIALS_PER_PERSON = 6  # people differ so much that more trials of each say little about the next
_RESPONDER = 1.5  # a person's effect over a cohort's mean, which non-responders pull down
_OTHERS_TRIALS_PER_OWN = 16


@dataclass(frozen=True, eq=False)
class Design:
    """All that is settled before the trials are looked at."""

    classes: tuple[str, ...]
    path: SignalPath
    prior: Prior
    frames: Frames
    activation: Activation
    m: int  # spatial filters in each band; 0 for as many as one fit gives
    freedom: float  # multiplies the prior's variance
    people: int
    self_paced: bool  # whether to solve for that mode's network too


@dataclass(frozen=True, eq=False)
class Solved:
    networks: dict[str, FloatNetwork]  # by mode of therapy
    logits: dict[str, list[Stream]]  # by mode: each network's, over each recording
    arrays: dict[str, NDArray[Any]]  # for the model to keep; only the last subset's has them


@dataclass(frozen=True, eq=False)
class _Draft:
    """A network whose bias is not set yet."""

    network: FloatNetwork
    chosen: NDArray[np.bool_]  # the trials that it learnt from
    counts: Array  # of those
    mean_logits: Array  # that the linear decoder gives them


def fit_subsets(
    recordings: Sequence[Recording],
    subsets: Sequence[NDArray[np.bool_]],
    design: Design,
    memory: Memory,
    rng: np.random.Generator,
) -> list[Solved]:
    """Solve for each subset of the recordings' trials, as for the folds of a cross-validation."""
    per_hop, per_pool, _ = design.frames
    pool_hops = max(1, round(per_pool / per_hop))
    parts = [
        features.trial_features(each, design.classes, design.path, pool_hops, design.prior)
        for each in recordings
    ]
    new = features.joined(parts)
    sources = np.arange(len(parts)).repeat([len(part.labels) for part in parts])
    powers = np.exp(new.means[..., : design.prior.n_channels])
    clean = ~features.outlier_trials(powers, new.labels, sources)
    drafts, arrays = [], {}
    for subset in subsets:
        chosen = subset & clean if (subset & clean).any() else subset
        by_mode, solution, trials = _solve(new.of(chosen), chosen, design, memory, rng)
        drafts.append(by_mode)
        if subset is subsets[-1]:
            kept = replace(memory, trials=trials if design.people == 1 else None)
            arrays = to_arrays(solution, kept, design.prior)
    finished = iter(_with_biases([d for each in drafts for d in each.values()], recordings, design))
    solved = []
    for by_mode in drafts:
        own = {mode: next(finished) for mode in by_mode}
        networks = {mode: network for mode, (network, _) in own.items()}
        logits = {mode: streams for mode, (_, streams) in own.items()}
        solved.append(Solved(networks, logits, arrays if by_mode is drafts[-1] else {}))
    return solved


def _solve(
    new: TrialFeatures,
    chosen: NDArray[np.bool_],
    design: Design,
    memory: Memory,
    rng: np.random.Generator,
) -> tuple[dict[str, _Draft], Start, TrialFeatures]:
    """A network for each mode, the cued one's linear decoder, and all the trials behind them."""
    prior, start, n_classes = design.prior, memory.start, len(design.classes)
    trials = features.joined([memory.trials, new]) if memory.trials else new
    size = len(new.labels)
    counts = linear.balanced(trials.labels, fading(len(trials.labels) - size, size))
    targets = linear.class_targets(trials.labels, n_classes)

    variance = design.freedom * linear.usual_variance(prior.n_channels)
    variance *= counts.sum() / (counts.sum() + start.effective_trials)
    if design.people > 1:  # their sources differ, so the next person is best served by the prior
        variance *= min(1, _TRIALS_PER_PERSON * design.people / size)
        sizes = prior.sizes
    else:
        missed = targets - start.linear.scores(trials.means)
        sizes = relevant_sizes(
            linear.centred(trials.means, counts), linear.centred(missed, counts), prior, variance
        )

    per_fit = min(prior.n_channels, _FILTERS_PER_FIT) * (1 if n_classes == 2 else n_classes)
    m = design.m or per_fit
    # Room for more filters than one fit gives is filled with fits to reweighted trials.
    weightings = [counts, *(counts * rng.gamma(4, 1 / 4, ((m - 1) // per_fit, len(counts))))]
    modes: dict[str, int | None] = {CUED: None}
    if design.self_paced and len(trials.idle.trials):
        modes[SELF_PACED] = design.classes.index(REST)
    drafts, solutions = {}, {}
    for mode, idle_class in modes.items():
        fits = [
            linear.solve(trials, weights, start.linear, prior, sizes, variance, idle_class)
            for weights in weightings
        ]
        solutions[mode], optimism = fits[0]
        gain = _gain(solutions[mode], optimism, trials, counts)
        matrices = prior.matrices(gain * np.array([fit.weights for fit, _ in fits]))
        mean = np.average(solutions[mode].scores(new.means), axis=0, weights=counts[-size:])
        drafts[mode] = _Draft(_network(matrices, m, design), chosen, counts[-size:], gain * mean)

    solution, own_trials = solutions[CUED], round(counts.sum())
    if design.people > 1:
        # The heavy penalty gave a direction, but too small a size for a next person to start from.
        solution = solution.scaled_to(trials.means, _RESPONDER * targets)
        own_trials //= _OTHERS_TRIALS_PER_OWN
    return drafts, Start(solution, start.effective_trials + own_trials), trials


def _gain(solution: Linear, optimism: Array, trials: TrialFeatures, counts: Array) -> float:
    """From each window's score as it would be had its trial been left out."""
    owners = trials.scatter.trials
    held_out = (solution.scores(trials.means) - optimism)[owners]
    scores = held_out + solution.scores(trials.scatter.features) - solution.offsets
    return fit_gain(scores, trials.labels[owners], counts[owners] / np.bincount(owners)[owners])


def as_filters(matrices: Array, count: int) -> tuple[Array, Array]:
    """The `count` spatial filters in each band that best give the mean of some linear decoders.

    `matrices` is (fits, classes, bands, channels, channels). Returns the filters (bands, count,
    channels), and the weights of their log variances (classes, bands, count).
    """
    fits, classes, bands, size, _ = matrices.shape
    # Two classes have opposite weights, and so share their filters.
    into_classes = np.array([[1.0, -1.0]]) if classes == 2 else np.eye(classes)
    values, axes = np.linalg.eigh(matrices[:, : len(into_classes)] / fits)
    dense = np.einsum("fdbi,dk->kbfdi", values, into_classes).reshape(classes, bands, -1)
    filters = axes.transpose(2, 0, 1, 4, 3).reshape(bands, -1, size)
    kept = np.argsort(-np.abs(dense).max(axis=0), axis=1, kind="stable")[:, :count]
    return (
        np.take_along_axis(filters, kept[..., None], axis=1),
        np.take_along_axis(dense, kept[None], axis=2),
    )


def _network(matrices: Array, m: int, design: Design) -> FloatNetwork:
    filters, dense = as_filters(matrices, m)
    mix, pools = (_FILTER_SCALE * filters).astype(np.float32), design.frames[2]
    front = design.path.front_end(mix, activation=design.activation, frames=design.frames)
    weight = np.tile(dense.reshape(len(dense), -1), pools) / pools
    return FloatNetwork(front, (Dense(weight.astype("f4"), np.zeros(len(dense), "f4")),))


def _with_biases(
    drafts: list[_Draft], recordings: Sequence[Recording], design: Design
) -> list[tuple[FloatNetwork, list[Stream]]]:
    """A network's log variances differ from the linear decoder's features by about a constant.

    So run each over the recordings, and give it the bias that makes their mean scores agree.
    """
    fronts = [draft.network.front for draft in drafts]
    unbiased: list[list[Stream]] = [[] for _ in drafts]
    for recording in recordings:
        streams = stream_features(fronts, design.path.alignment, recording)
        for draft, own, stream in zip(drafts, unbiased, streams, strict=True):
            own.append(replace(stream, values=draft.network.logits(stream.values)))
    finished = []
    for draft, own in zip(drafts, unbiased, strict=True):
        trials = [w for stream in own for w in stream.of_trials()]
        means = np.array([features.after_reacting(w).mean(axis=0) for w in trials])
        bias = (draft.mean_logits - np.average(means[draft.chosen], 0, draft.counts)).astype("f4")
        network = replace(draft.network, head=(replace(draft.network.head[0], bias=bias),))
        finished.append((network, [replace(each, values=each.values + bias) for each in own]))
    return finished
