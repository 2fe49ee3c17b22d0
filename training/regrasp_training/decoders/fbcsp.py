"""The FBCSP decoders: the same selected features, and four classifiers."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.special import softmax
from sklearn.covariance import ledoit_wolf
from sklearn.neighbors import NearestNeighbors
from sklearn.svm import SVR

from regrasp.model.spec import FrontEndSpec
from regrasp_training.decoders.banded import BandDecoder
from regrasp_training.decoders.csp import FilterBankCSP, contrasted_classes, fit_fbcsp
from regrasp_training.decoders.deployable import DeployableDecoder
from regrasp_training.decoders.options import DNNOptions, FBCSPOptions, KNNOptions, SVMOptions
from regrasp_training.networks.autoencoders import StackedAutoencoders
from regrasp_training.networks.examples import Examples, Indices
from regrasp_training.networks.folded import window_features
from regrasp_training.quantising.network import Dense, FloatNetwork, Floats
from regrasp_training.signals.prediction import Probabilities

FBCSPOptionsT = TypeVar("FBCSPOptionsT", bound=FBCSPOptions)


@dataclass(frozen=True, eq=False)
class _Features:
    """The selected rows of every training window, standardised, and how they were made."""

    csp: FilterBankCSP
    front: FrontEndSpec
    centre: Floats
    spread: Floats
    values: Floats  # (windows, selected rows)
    labels: Indices

    def select(self, features: Floats) -> Floats:
        """From the front end's (windows, 1, rows) to the form of `values`."""
        return (features[:, 0, self.csp.rows] - self.centre) / self.spread

    def network(self, layers: list[Dense]) -> FloatNetwork:
        """Fold `select` into the first of the layers that were trained on `values`."""
        first = layers[0]
        weight = np.zeros((len(first.weight), self.front.n_rows), dtype=np.float32)
        weight[:, self.csp.rows] = first.weight / self.spread
        bias = first.bias - weight[:, self.csp.rows] @ self.centre
        return FloatNetwork(self.front, (replace(first, weight=weight, bias=bias), *layers[1:]))


def _learn_features(decoder: BandDecoder[FBCSPOptionsT], data: Examples) -> _Features:
    csp, by_trial = fit_fbcsp(data, decoder.options.pairs, decoder.options.features)
    values = np.concatenate(by_trial)[:, csp.rows]
    centre, spread = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-3)
    labels = data.labels.repeat(by_trial.shape[1])
    front = decoder.path.front_end(csp.mix)
    return _Features(csp, front, centre, spread, (values - centre) / spread, labels)


class LDADecoder(DeployableDecoder[FBCSPOptions]):
    """Linear discriminants with a Ledoit-Wolf covariance and equal priors."""

    def _train(self, data: Examples, rng: np.random.Generator) -> FloatNetwork:
        features = _learn_features(self, data)
        values, labels = features.values.astype(np.float64), features.labels
        means = np.stack([values[labels == label].mean(axis=0) for label in range(data.n_classes)])
        covariance, _ = ledoit_wolf(values - means[labels], assume_centered=True)
        weight = np.linalg.solve(covariance + 1e-3 * np.eye(len(covariance)), means.T).T
        bias = -0.5 * np.sum(weight * means, axis=1)
        return features.network([Dense(weight.astype(np.float32), bias.astype(np.float32))])


class DNNDecoder(DeployableDecoder[DNNOptions]):
    def _train(self, data: Examples, rng: np.random.Generator) -> FloatNetwork:
        options, features = self.options, _learn_features(self, data)
        sizes = [options.first_nodes] + [options.nodes] * (options.layers - 1)
        stack = StackedAutoencoders(
            sizes, options.epochs, options.learning_rate, rng, self.progress
        )
        layers = stack.train(features.values, features.labels, data.class_weights.astype("f4"))
        self.n_parameters = sum(layer.weight.size + layer.bias.size for layer in layers)
        return features.network(layers)


class _ClassicDecoder(BandDecoder[FBCSPOptionsT]):
    """A classifier that keeps its training windows, and so has no int8 form."""

    _features: _Features

    @abstractmethod
    def _classify(self, values: Floats) -> Probabilities: ...

    def _probabilities(self, trials: list[Floats]) -> list[Probabilities]:
        features = window_features(self._features.front, trials)
        return [self._classify(self._features.select(windows)) for windows in features]


class SVMDecoder(_ClassicDecoder[SVMOptions]):
    """For each class against the rest, a support vector regression on ±1 with an RBF kernel."""

    def _learn(self, data: Examples, rng: np.random.Generator) -> None:
        self._features = features = _learn_features(self, data)
        self._machines = []
        for label, rows in zip(
            contrasted_classes(data.n_classes), features.csp.chosen, strict=True
        ):
            columns, inside = np.searchsorted(features.csp.rows, rows), features.labels == label
            weights = 0.5 / np.where(inside, inside.mean(), 1 - inside.mean())
            machine = SVR(C=self.options.c).fit(
                features.values[:, columns], 2 * inside - 1, weights
            )
            self._machines.append((machine, columns))

    def _classify(self, values: Floats) -> Probabilities:
        scores = [machine.predict(values[:, columns]) for machine, columns in self._machines]
        by_class = [-scores[0], scores[0]] if len(scores) == 1 else scores
        return np.asarray(softmax(np.column_stack(by_class), axis=1))


class KNNDecoder(_ClassicDecoder[KNNOptions]):
    """The nearest training windows vote, with more weight for those of a rare class."""

    def _learn(self, data: Examples, rng: np.random.Generator) -> None:
        self._features = features = _learn_features(self, data)
        trials = max(1, min(self.options.neighbours, len(data.labels) // data.n_classes))
        self._index = NearestNeighbors(n_neighbors=trials * len(data.starts)).fit(features.values)
        self._ballots = np.diag(data.class_weights)[features.labels]

    def _classify(self, values: Floats) -> Probabilities:
        nearest = self._index.kneighbors(values, return_distance=False)
        votes = self._ballots[nearest].sum(axis=1) + 0.5  # no class is ever ruled out
        return np.asarray(votes / votes.sum(axis=1, keepdims=True))
