"""Decoders that end as a float network, and so quantise into a model for the device."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
from scipy.special import softmax

from regrasp.decoding.alignment import typical
from regrasp.errors import InputError, RegraspError
from regrasp.model.model import Model
from regrasp.model.spec import FrontEndSpec
from regrasp_training.decoders.banded import BandDecoder, BandOptionsT
from regrasp_training.decoders.base import labelled_only, one_thread
from regrasp_training.networks.adaptation import adapt
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.folded import history, window_features
from regrasp_training.quantising.network import FloatNetwork, Floats
from regrasp_training.quantising.quantise import quantise
from regrasp_training.quantising.stored import float_network
from regrasp_training.recording import Recording
from regrasp_training.signals import prediction
from regrasp_training.signals.filters import Bank
from regrasp_training.signals.prediction import Probabilities

_CALIBRATION_TRIALS = 300
_LARGEST_LOSS = 0.03  # of the windows decoded correctly, from float to int8


class DeployableDecoder(BandDecoder[BandOptionsT]):
    """A subclass supplies `_train`, and may supply a better `_adapt`.

    Set `prior` before `fit` to adapt that model: its bands, timing, classes and alignment stay.
    """

    prior: Model | None = None
    network: FloatNetwork  # set by `fit`

    @abstractmethod
    def _train(self, data: Examples, rng: np.random.Generator) -> FloatNetwork: ...

    def _adapt(self, data: Examples, prior: FloatNetwork, rng: np.random.Generator) -> FloatNetwork:
        return adapt(prior, data)

    def to_model(self, recordings: Sequence[Recording]) -> Model:
        """Quantise on these recordings' trials, and refuse a model that int8 has made worse."""
        sample = _thinned([self._conformed(each) for each in labelled_only(recordings)])
        with one_thread():
            trials = [trial for each in sample for trial in self._band_trials(each)]
            features = window_features(self.network.front, trials)
            covariances = np.array([each @ each.swapaxes(1, 2) for each in trials], np.float64)

            def features_of(front: FrontEndSpec) -> Floats:
                known = front is self.network.front
                return np.concatenate(features if known else window_features(front, trials))

            model = quantise(
                self.network,
                features_of,
                decoder=self.name,
                channels=self.channels,
                rate=self.rate,
                classes=self.classes,
                alignment=self.alignment,
                covariances=typical(covariances),
            )
            facts = {
                "recipe": self.recipe,
                "seed": self.seed,
                "options": asdict(self.options),
                "parameters": self.n_parameters,
                "int8": self._compare(model, sample, features),
            }
        return replace(model, training=model.training | facts)

    def _compare(
        self, model: Model, recordings: list[Recording], features: list[Floats]
    ) -> dict[str, float]:
        """Window by window: the int8 model in the device's own code, against the float network."""
        truth = self._labels(recordings).repeat([len(windows) for windows in features])
        exact = self.network.logits(np.concatenate(features)).argmax(axis=1)
        streamed = [w for each in recordings for w in prediction.predict_windows(model, each)]
        rounded = np.concatenate(streamed).argmax(axis=1)
        before, after = float(np.mean(exact == truth)), float(np.mean(rounded == truth))
        if before - after > _LARGEST_LOSS + 2 / len(truth):
            raise RegraspError(
                f"in int8 the model decodes {after:.1%} of its training windows correctly, and in "
                f"float {before:.1%}, so it was not written. Look for a faulty channel with "
                "`regrasp inspect`, or train with --set align=true."
            )
        same = float(np.mean(exact == rounded))
        return {"same_label": same, "float_accuracy": before, "int8_accuracy": after}

    def _learn(self, data: Examples, rng: np.random.Generator) -> None:
        if self.prior is None:
            self.network = self._train(data, rng)
        else:
            self.network = self._adapt(data, float_network(self.prior), rng)

    def _probabilities(self, trials: list[Floats]) -> list[Probabilities]:
        features = window_features(self.network.front, trials)
        return [softmax(self.network.logits(each).astype(float), axis=1) for each in features]

    def _classes_of(self, recordings: Sequence[Recording]) -> tuple[str, ...]:
        classes = super()._classes_of(recordings)
        if self.prior is None:
            return classes
        if not set(classes) <= set(self.prior.classes):
            raise InputError(
                f"the trials have the classes {', '.join(classes)}, and the model to start from "
                f"has {', '.join(self.prior.classes)}. Name the same ones with --events."
            )
        return self.prior.classes

    def _montage_of(self, recording: Recording) -> tuple[tuple[str, ...], float]:
        source = self.prior or recording
        return source.channels, source.rate

    def _set_up(self, recordings: list[Recording]) -> None:
        prior = self.prior
        if prior is None:
            super()._set_up(recordings)
            return
        self.bank, self.hop = Bank(prior.front.dc_pole, prior.front.sos), prior.front.hop
        self.window_hops = prior.front.window // self.hop
        self.alignment = prior.alignment and replace(prior.alignment, adapts=self.options.align)

    def _step_keeping(self, samples_per_cycle: float) -> int:
        return super()._step_keeping(samples_per_cycle) if self.prior is None else 1

    def _lead(self) -> int:
        return 0 if self.prior is None else history(self.prior.front)


def _thinned(recordings: list[Recording]) -> list[Recording]:
    """A few hundred trials, from all over the recordings, are enough to set ranges by."""
    total = sum(len(each.trials) for each in recordings)
    if not total:
        raise InputError("there are no labelled trials to quantise on. Name them with --events.")
    order = np.random.default_rng(0).permutation(total)
    chosen = iter(order < _CALIBRATION_TRIALS)
    kept = [replace(r, trials=tuple(t for t in r.trials if next(chosen))) for r in recordings]
    return [each for each in kept if each.trials]
