"""The default FBCNet behind the decoders' interface. `learning/fbcnet.py` does the work."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regrasp.config.therapy import REST
from regrasp.model.detector import CUED, SELF_PACED
from regrasp.model.model import Model, Weights
from regrasp_training.decoders.base import Decoder, one_thread
from regrasp_training.decoders.options import DefaultFBCNetOptions
from regrasp_training.learning import fbcnet, memory
from regrasp_training.learning.prior import Prior
from regrasp_training.quantising.model import sample_of, to_model
from regrasp_training.recording import Recording, labelled_only
from regrasp_training.signals.bands import fit_alignment, hop_samples
from regrasp_training.signals.filters import band_centres, chebyshev_bank
from regrasp_training.signals.path import SignalPath, require_window, shortest_trial
from regrasp_training.signals.prediction import Probabilities, softmax
from regrasp_training.signals.streaming import stream_features


class SolvedFBCNet(Decoder[DefaultFBCNetOptions]):
    path: SignalPath  # this and the next are set by `fit`
    solved: fbcnet.Solved

    def fit_subsets(
        self,
        recordings: Sequence[Recording],
        subsets: Sequence[NDArray[np.bool_]],
        self_paced: bool = True,
    ) -> list[fbcnet.Solved]:
        """As `fit` on each subset of the trials in turn, but with the signal filtered only once."""
        recordings = self._prepared(recordings)
        with one_thread():
            design = self._design(recordings, self_paced and REST in self.classes)
            require_window(recordings, self.path.window)
            earlier = memory.blank(len(self.classes), design.prior)
            if self.prior:
                earlier = memory.memory_of(self.prior, design.prior)
            results = fbcnet.fit_subsets(recordings, subsets, design, earlier, self._rng())
        self.solved = results[-1]
        front, classes = self.solved.networks[CUED].front, len(self.classes)
        # Each row has its filter, its bias and batch norm's two.
        self.n_parameters = front.n_rows * (front.n_channels + 3 + classes * front.pools) + classes
        return results

    def window_for(self, recordings: Sequence[Recording]) -> int:
        """The window, in samples, that `fit` would choose."""
        if self.prior:
            return self.prior.front.window
        has_rest = any(trial.label == REST for each in recordings for trial in each.trials)
        options, usual_s = self.options.timed(has_rest)
        hop = hop_samples(recordings[0].rate, options.hop_s)
        return hop * options.window_hops(shortest_trial(recordings) // hop, usual_s)

    def to_model(self, recordings: Sequence[Recording]) -> Model:
        """Quantise on these recordings' trials."""
        sample = sample_of([self._conformed(each) for each in labelled_only(recordings)])
        networks, facts = (
            self.solved.networks,
            (self.path.alignment, sample, self.name, self.classes),
        )
        with one_thread():
            model = to_model(networks[CUED], *facts)
            if SELF_PACED in networks:
                other = to_model(networks[SELF_PACED], *facts, compare=False)
                model = replace(model, self_paced=Weights(other.front.mix, other.scale, other.head))
        training, arrays = model.training | self.facts(), model.arrays | self.solved.arrays
        return replace(model, training=training, arrays=arrays)

    def _fit(self, recordings: list[Recording], rng: np.random.Generator) -> None:
        self.fit_subsets(recordings, [np.ones(sum(len(r.trials) for r in recordings), dtype=bool)])

    def _predict(self, recording: Recording) -> list[Probabilities]:
        require_window([recording], self.path.window)
        network = self.solved.networks[CUED]
        (features,) = stream_features([network.front], self.path.alignment, recording)
        return [softmax(network.logits(windows)) for windows in features.of_trials()]

    def _design(self, recordings: list[Recording], self_paced: bool) -> fbcnet.Design:
        options = self.options
        if self.prior:
            front, self.path = self.prior.front, SignalPath.of(self.prior, options.align)
            frames = (front.frames_per_hop, front.frames_per_pool, front.pools)
            if self.path.alignment and options.align and not self.prior.pooled:
                # Over months the signal drifts, so sessions start from its latest level.
                latest = fit_alignment(recordings, self.path.bank, self.path.hop)
                self.path = replace(self.path, alignment=latest)
            m, activation = front.mix.shape[1], front.activation
        else:
            options, _ = options.timed(REST in self.classes)
            bank, hop = (
                chebyshev_bank(self.rate, options.band_edges),
                hop_samples(self.rate, options.hop_s),
            )
            window_hops = self.window_for(recordings) // hop
            alignment = fit_alignment(recordings, bank, hop, adapts=options.align)
            self.path = SignalPath(bank, hop, window_hops, alignment)
            frames, m, activation = options.frames(window_hops), options.m, options.activation
        prior = Prior(self.channels, band_centres(self.path.bank, self.rate))
        people = max(1, len({each.subject for each in recordings} - {None}))
        return fbcnet.Design(
            self.classes,
            self.path,
            prior,
            frames,
            activation,
            m,
            options.freedom,
            people,
            self_paced,
        )
