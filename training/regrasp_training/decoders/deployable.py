"""Decoders that end as a float network, and so quantise into a model for the device."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regrasp.decoding.alignment import typical
from regrasp.model.model import Model
from regrasp_training.decoders.banded import BandDecoder, BandOptionsT
from regrasp_training.decoders.base import one_thread
from regrasp_training.networks.adaptation import adapt
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.folded import history, window_features
from regrasp_training.quantising.model import sample_of, to_model
from regrasp_training.quantising.network import FloatNetwork, Floats
from regrasp_training.quantising.stored import float_network
from regrasp_training.recording import Recording, labelled_only
from regrasp_training.signals.path import SignalPath
from regrasp_training.signals.prediction import Probabilities, softmax
from regrasp_training.signals.streaming import Stream, stream_features


class DeployableDecoder(BandDecoder[BandOptionsT]):
    """A subclass supplies `_train`."""

    network: FloatNetwork  # set by `fit`

    @abstractmethod
    def _train(self, data: Examples, rng: np.random.Generator) -> FloatNetwork: ...

    def to_model(self, recordings: Sequence[Recording]) -> Model:
        """Quantise on these recordings' trials, and refuse a model that int8 has made worse."""
        sample = sample_of([self._conformed(each) for each in labelled_only(recordings)])
        with one_thread():
            trials = [trial for each in sample for trial in self._band_trials(each)]
            covariances = typical(np.array([each @ each.swapaxes(1, 2) for each in trials], float))
            alignment = self.path.alignment
            model = to_model(self.network, alignment, sample, self.name, self.classes, covariances)
        return replace(model, training=model.training | self.facts())

    def stream(self, recording: Recording) -> Stream:
        """The logits of every window of the recording, in and between its trials."""
        fronts, alignment = [self.network.front], self.path.alignment
        (features,) = stream_features(fronts, alignment, self._conformed(recording))
        return replace(features, values=self.network.logits(features.values))

    def _learn(self, data: Examples, rng: np.random.Generator) -> None:
        if self.prior is None:
            self.network = self._train(data, rng)
        else:
            self.network = adapt(float_network(self.prior), data)

    def _probabilities(self, trials: list[Floats]) -> list[Probabilities]:
        features = window_features(self.network.front, trials)
        return [softmax(self.network.logits(each)) for each in features]

    def _choose_path(self, recordings: list[Recording]) -> SignalPath:
        if self.prior is None:
            return super()._choose_path(recordings)
        return SignalPath.of(self.prior, self.options.align)

    def _step_keeping(self, samples_per_cycle: float) -> int:
        return super()._step_keeping(samples_per_cycle) if self.prior is None else 1

    def _lead(self) -> int:
        return 0 if self.prior is None else history(self.prior.front)
