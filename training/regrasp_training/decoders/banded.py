"""Decoders that see what the device's spatial filters see: filtered, causally aligned bands."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from regrasp.model.spec import Activation, AlignmentSpec, FrontEndSpec, Pooling
from regrasp_training.decoders.base import Decoder, shortest_trial
from regrasp_training.decoders.options import BandOptions
from regrasp_training.networks.examples import Examples, Indices
from regrasp_training.quantising.network import Floats
from regrasp_training.recording import Recording
from regrasp_training.signals.bands import band_trials, fit_alignment, hop_samples
from regrasp_training.signals.filters import Bank, chebyshev_bank
from regrasp_training.signals.prediction import Probabilities

BandOptionsT = TypeVar("BandOptionsT", bound=BandOptions)

DEFAULT_WINDOW_S = 2.0

_ARTEFACT_POWER = 20.0  # times a channel's median power
_MOST_LEFT_OUT = 0.1


class BandDecoder(Decoder[BandOptionsT]):
    """A subclass learns from `Examples` and scores band trials; the signal path is set up here."""

    # Set by `fit`, before `_learn` is called.
    bank: Bank
    hop: int  # in samples
    window_hops: int
    alignment: AlignmentSpec | None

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
        return max(1, min(int(self.rate / (samples_per_cycle * highest)), self.hop // 16))

    def _lead(self) -> int:
        """How many samples before a window are needed with it; a multiple of the step."""
        return 0

    @property
    def window(self) -> int:
        return self.window_hops * self.hop

    def front_end(
        self,
        mix: Floats,
        bias: Floats | None = None,
        activation: Activation = "none",
        pooling: Pooling = "log-variance",
        frames: tuple[int, int, int] | None = None,
        fir: Floats | None = None,
    ) -> FrontEndSpec:
        """`frames` is frames per hop, frames per pool and pools; one pool if not given."""
        bias = np.zeros(mix.shape[:2], dtype=np.float32) if bias is None else bias
        timing = (self.hop, *(frames or (1, self.window_hops, 1)))
        return FrontEndSpec(
            self.bank.dc_pole, self.bank.sos, mix, bias, fir, activation, pooling, *timing
        )

    def _fit(self, recordings: list[Recording], rng: np.random.Generator) -> None:
        self._set_up(recordings)
        self._require_window(recordings, self.window)
        self._learn(self._examples(recordings), rng)

    def _predict(self, recording: Recording) -> list[Probabilities]:
        self._require_window([recording], self.window)
        return self._probabilities(self._band_trials(recording))

    def _set_up(self, recordings: list[Recording]) -> None:
        options = self.options
        self.bank, self.hop = self._make_bank(), hop_samples(self.rate, options.hop_s)
        self.window_hops = max(1, shortest_trial(recordings) // self.hop)
        if options.window_s is not None:
            self.window_hops = round(options.window_s / options.hop_s)
        elif self.recipe == "default":
            usual = max(1, round(DEFAULT_WINDOW_S / options.hop_s))
            self.window_hops = min(self.window_hops, usual)
        self.alignment = None
        if options.align or self.recipe == "default":
            self.alignment = fit_alignment(recordings, self.bank, self.hop, adapts=options.align)

    def _band_trials(self, recording: Recording, step: int = 1) -> list[Floats]:
        return band_trials(recording, self.bank, self.hop, self.alignment, self._lead(), step)

    def _examples(self, recordings: list[Recording]) -> Examples:
        step, labels = self._step(), self._labels(recordings)
        trials = [trial for each in recordings for trial in self._band_trials(each, step)]
        length = min(trial.shape[-1] for trial in trials)
        trials = [trial[..., :length] for trial in trials]
        sources = np.arange(len(recordings)).repeat([len(each.trials) for each in recordings])
        kept = np.flatnonzero(~_ruined(trials, labels, sources))
        if len(kept) < len(trials):
            self.progress(f"left out {len(trials) - len(kept)} trial(s) with a large artefact")
        signals = np.stack([trials[index] for index in kept])
        timing = (self.hop, self.window, self._lead(), step)
        return Examples(signals, labels[kept], sources[kept], len(self.classes), *timing)


def _ruined(trials: list[Floats], labels: Indices, sources: Indices) -> NDArray[np.bool_]:
    """The few trials whose power would rule a covariance or a batch norm all by itself."""
    powers = np.array([np.einsum("bct,bct->bc", trial, trial) for trial in trials])
    excess = np.zeros(len(trials))
    for source in np.unique(sources):
        own = powers[sources == source]
        excess[sources == source] = (own / (np.median(own, axis=0) + 1e-6)).mean(axis=1).max(axis=1)
    ruined = excess > max(_ARTEFACT_POWER, float(np.quantile(excess, 1 - _MOST_LEFT_OUT)))
    return ruined & np.isin(labels, labels[~ruined])
