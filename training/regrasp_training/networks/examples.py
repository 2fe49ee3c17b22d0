"""Labelled trials, and the windows that are cut from them for training."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from regrasp_training.quantising.network import Floats

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Examples:
    signals: Floats  # (trials, bands, channels, lead + samples), keeping every step-th sample
    labels: Indices  # (trials,): positions in the decoder's classes
    sources: Indices  # (trials,): which recording each came from
    n_classes: int
    hop: int  # this and the next two count samples at the full rate
    window: int
    lead: int = 0  # the history that comes before each trial and window; a multiple of the step
    step: int = 1

    @property
    def n_bands(self) -> int:
        return int(self.signals.shape[1])

    @property
    def n_channels(self) -> int:
        return int(self.signals.shape[2])

    @property
    def length(self) -> int:
        """Of a window with its history, in kept samples."""
        return (self.lead + self.window) // self.step

    @property
    def starts(self) -> Indices:
        """Where in a trial the device's windows begin, in kept samples."""
        spare = self.signals.shape[-1] - self.length
        return np.arange(0, (spare + 1) * self.step, self.hop) // self.step

    @property
    def class_weights(self) -> NDArray[np.float64]:
        """Weights under which each class that has trials counts the same; their mean is 1."""
        counts = np.bincount(self.labels, minlength=self.n_classes)
        return np.asarray(len(self.labels) / (np.count_nonzero(counts) * np.maximum(counts, 1)))

    def subset(self, trials: Indices | NDArray[np.bool_]) -> Self:
        return replace(
            self,
            signals=self.signals[trials],
            labels=self.labels[trials],
            sources=self.sources[trials],
        )

    def all_windows(self) -> tuple[Indices, Indices]:
        """The trial and the start of every window."""
        trials = np.arange(len(self.labels))
        return trials.repeat(len(self.starts)), np.tile(self.starts, len(trials))

    def random_windows(self, count: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Windows that start anywhere, drawn equally often from each class."""
        chances = self.class_weights[self.labels]
        trials = rng.choice(len(chances), count, p=chances / chances.sum())
        return trials, rng.integers(self.signals.shape[-1] - self.length + 1, size=count)

    def batch(self, trials: Indices, starts: Indices) -> tuple[Tensor, Tensor]:
        """Those windows, as (windows, bands, channels, length), and their labels."""
        views = np.lib.stride_tricks.sliding_window_view(self.signals, self.length, axis=-1)
        windows = np.ascontiguousarray(views[trials, :, :, starts])
        return torch.from_numpy(windows), torch.from_numpy(self.labels[trials])
