"""Decoders that see what the device's spatial filters see: filtered, causally aligned bands."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from regrasp_training.decoders.base import Decoder
from regrasp_training.decoders.options import USUAL_WINDOW_S, BandOptions
from regrasp_training.learning.features import outlier_trials
from regrasp_training.networks.examples import Examples
from regrasp_training.quantising.network import Floats
from regrasp_training.recording import Recording
from regrasp_training.signals.bands import band_trials, fit_alignment, hop_samples
from regrasp_training.signals.filters import Bank, chebyshev_bank
from regrasp_training.signals.path import SignalPath, require_window, shortest_trial
from regrasp_training.signals.prediction import Probabilities

BandOptionsT = TypeVar("BandOptionsT", bound=BandOptions)


class BandDecoder(Decoder[BandOptionsT]):
    """A subclass learns from `Examples` and scores band trials; the signal path is set up here."""

    path: SignalPath  # set by `fit`, before `_learn` is called

    @abstractmethod
    def _learn(self, data: Examples, rng: np.random.Generator) -> None: ...

    @abstractmethod
    def _probabilities(self, trials: list[Floats]) -> list[Probabilities]:
        """Trials (bands, channels, lead + samples), at the full rate → (windows, classes) each."""

    def _make_bank(self) -> Bank:
        return chebyshev_bank(self.rate, self.options.band_edges)

    def _step(self) -> int:
        """Training keeps every step-th sample. Two a cycle are enough for a mean or a variance."""
        return self._step_keeping(2)

    def _step_keeping(self, samples_per_cycle: float) -> int:
        highest = max(high for _, high in self.options.band_edges)
        return max(1, min(int(self.rate / (samples_per_cycle * highest)), self.path.hop // 16))

    def _lead(self) -> int:
        """How many samples before a window are needed with it; a multiple of the step."""
        return 0

    def _fit(self, recordings: list[Recording], rng: np.random.Generator) -> None:
        self.path = self._choose_path(recordings)
        require_window(recordings, self.path.window)
        self._learn(self._examples(recordings), rng)

    def _predict(self, recording: Recording) -> list[Probabilities]:
        require_window([recording], self.path.window)
        return self._probabilities(self._band_trials(recording))

    def _choose_path(self, recordings: list[Recording]) -> SignalPath:
        options = self.options
        bank, hop = self._make_bank(), hop_samples(self.rate, options.hop_s)
        usual_s = USUAL_WINDOW_S if self.recipe == "default" else None
        window_hops = options.window_hops(shortest_trial(recordings) // hop, usual_s)
        alignment = None
        if options.align or self.recipe == "default":
            alignment = fit_alignment(recordings, bank, hop, adapts=options.align)
        return SignalPath(bank, hop, window_hops, alignment)

    def _band_trials(self, recording: Recording, step: int = 1) -> list[Floats]:
        path = self.path
        return band_trials(recording, path.bank, path.hop, path.alignment, self._lead(), step)

    def _examples(self, recordings: list[Recording]) -> Examples:
        step, labels = self._step(), self._labels(recordings)
        trials = [trial for each in recordings for trial in self._band_trials(each, step)]
        length = min(trial.shape[-1] for trial in trials)
        trials = [trial[..., :length] for trial in trials]
        sources = np.arange(len(recordings)).repeat([len(each.trials) for each in recordings])
        powers = np.array([np.einsum("bct,bct->bc", trial, trial) for trial in trials])
        kept = np.flatnonzero(~outlier_trials(powers, labels, sources))
        if len(kept) < len(trials):
            self.progress(f"left out {len(trials) - len(kept)} trial(s) with a large artefact")
        signals = np.stack([trials[index] for index in kept])
        timing = (self.path.hop, self.path.window, self._lead(), step)
        return Examples(signals, labels[kept], sources[kept], len(self.classes), *timing)
