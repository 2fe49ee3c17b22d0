"""FBCNet's default recipe: its weights are solved for under a prior, not found by descent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from regrasp.model.model import Model
from regrasp.model.spec import Activation
from regrasp_training.decoders.fbcnet import FBCNetDecoder
from regrasp_training.decoders.options import DefaultFBCNetOptions
from regrasp_training.learning import linear
from regrasp_training.learning.prior import Array, Prior
from regrasp_training.learning.temperature import fit_gain
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.fbcnet import FBCNet, FBCNetShape
from regrasp_training.networks.layers import to_array
from regrasp_training.quantising.network import Dense, FloatNetwork
from regrasp_training.recording import Recording
from regrasp_training.signals.filters import band_centres

_FILTERS_PER_FIT = 8  # in a band; eigenvectors after these carry little
_CLEARER_SIGNALS = (1, 5, 25)  # multiples of the freedom that the evidence may choose
_TRIALS_PER_PERSON = 4  # people differ so much that more trials of each say little about the next
_RESPONDER = 1.5  # a person's effect over a cohort's mean, which non-responders pull down
_STRANGERS_TRIALS = 16  # are worth one of the person's own
_SCORED_AT_ONCE = 64


class DefaultFBCNetDecoder(FBCNetDecoder):
    options: DefaultFBCNetOptions

    _people = 1
    _solution: linear.Linear | None = None
    _worth = 0  # of the solution, counted in one person's own trials

    def to_model(self, recordings: Sequence[Recording]) -> Model:
        model = super().to_model(recordings)
        if self._solution is None:
            return model
        arrays: dict[str, NDArray[Any]] = {
            "linear.weights": self._solution.weights.astype(np.float32),
            "linear.offsets": self._solution.offsets.astype(np.float32),
            "linear.worth": np.array([self._worth], dtype=np.int64),
        }
        return replace(model, arrays=model.arrays | arrays)

    def _fit(self, recordings: list[Recording], rng: np.random.Generator) -> None:
        self._people = max(1, len({each.subject for each in recordings} - {None}))
        self._solution = None
        super()._fit(recordings, rng)

    def _train(self, data: Examples, rng: np.random.Generator) -> FloatNetwork:
        if self.options.by_descent:
            self.options = replace(self.options, m=self.options.m or _FILTERS_PER_FIT)
            return super()._train(data, rng)
        frames = self.options.frames(self.window_hops)
        return self._solve(data, rng, self.options.m, self.options.activation, frames)

    def _adapt(self, data: Examples, prior: FloatNetwork, rng: np.random.Generator) -> FloatNetwork:
        assert self.prior is not None
        earlier = _stored_solution(self.prior)
        if earlier is None:
            return super()._adapt(data, prior, rng)
        front = prior.front
        frames = (front.frames_per_hop, front.frames_per_pool, front.pools)
        return self._solve(data, rng, front.mix.shape[1], front.activation, frames, *earlier)

    def _solve(
        self,
        data: Examples,
        rng: np.random.Generator,
        m: int,
        activation: Activation,
        frames: tuple[int, int, int],
        start: linear.Linear | None = None,
        start_worth: int = 0,
    ) -> FloatNetwork:
        per_fit = min(data.n_channels, _FILTERS_PER_FIT) * (
            1 if data.n_classes == 2 else data.n_classes
        )
        m = m or per_fit
        features = linear.trial_features(data.signals, data.starts, data.length)
        targets = linear.class_targets(data.labels, data.n_classes)
        counts = data.class_weights[data.labels]
        prior = Prior(self.channels, band_centres(self.bank, self.rate))
        freedoms = self._freedoms(data, start_worth)
        solution, fit = linear.solve(features, targets, counts, prior, freedoms, start)
        # Room for more filters than one fit gives is filled with fits to reweighted trials.
        reweighted = (counts * rng.gamma(4, 1 / 4, len(counts)) for _ in range((m - 1) // per_fit))
        others = [linear.solve(features, targets, c, prior, freedoms, start)[0] for c in reweighted]
        filters, dense = linear.as_filters(np.array([s.weights for s in (solution, *others)]), m)
        self._solution, self._worth = solution, start_worth + len(counts)
        if self._people > 1:
            # The strong penalty found the direction; the next person starts from its full size.
            self._solution = solution.scaled_to(features, _RESPONDER * targets)
            self._worth = start_worth + len(counts) // _STRANGERS_TRIALS
        shape = FBCNetShape(data.n_bands, data.n_channels, data.n_classes, m, frames[2], activation)
        network = _network_with(shape, filters, dense, rng)
        self.n_parameters = network.n_parameters
        # The log variances differ from the linear decoder's features by a constant.
        scores = _window_scores(network, data)
        bias = np.average(solution.scores(features) - scores.mean(axis=1), 0, counts)
        gain = fit_gain(scores + bias - fit.optimism[:, None], data.labels, counts)
        mix, offsets = map(to_array, network.folded())
        head = Dense(gain * to_array(network.dense), (gain * bias).astype(np.float32))
        return FloatNetwork(self.front_end(mix, offsets, activation, frames=frames), (head,))

    def _freedoms(self, data: Examples, start_worth: int) -> list[float]:
        freedom = self.options.freedom * linear.usual_freedom(data.n_channels)
        freedom *= len(data.labels) / (len(data.labels) + start_worth)
        if self._people > 1:
            return [freedom * min(1, _TRIALS_PER_PERSON * self._people / len(data.labels))]
        return [freedom * multiple for multiple in _CLEARER_SIGNALS]


def _network_with(
    shape: FBCNetShape, filters: Array, dense: Array, rng: np.random.Generator
) -> FBCNet:
    """Unit filters on whitened bands give unit variance, so batch norm stays as it starts."""
    network = FBCNet(shape, rng).eval().requires_grad_(False)
    network.spatial.copy_(torch.from_numpy(filters))
    network.dense.copy_(torch.from_numpy(dense).flatten(1).repeat(1, shape.pools) / shape.pools)
    network.spatial_bias.zero_()
    network.dense_bias.zero_()
    return network


def _window_scores(network: FBCNet, data: Examples) -> Array:
    """(trials, windows, classes)."""
    trials, starts = data.all_windows()
    parts = np.array_split(np.arange(len(trials)), -(-len(trials) // _SCORED_AT_ONCE))
    scores = [to_array(network(data.batch(trials[part], starts[part])[0])) for part in parts]
    return np.concatenate(scores).reshape(len(data.labels), -1, data.n_classes).astype(float)


def _stored_solution(model: Model) -> tuple[linear.Linear, int] | None:
    """The linear decoder behind a model of this recipe, and its worth in trials."""
    classes, size = len(model.classes), len(model.channels)
    shapes = {
        "linear.weights": (classes, model.front.n_bands, size, size),
        "linear.offsets": (classes,),
        "linear.worth": (1,),
    }
    if any(np.shape(model.arrays.get(name, ())) != shape for name, shape in shapes.items()):
        return None
    weights, offsets, start_worth = (model.arrays[name].astype(float) for name in shapes)
    return linear.Linear(weights, offsets), max(0, int(start_worth[0]))
