"""The interface that every decoder has."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Generic, Self, TypeVar

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from regrasp.errors import InputError, RegraspError
from regrasp_training.decoders.options import Options
from regrasp_training.networks.examples import Indices
from regrasp_training.networks.recipes import Progress
from regrasp_training.recording import Recording
from regrasp_training.signals.prediction import Probabilities

OptionsT = TypeVar("OptionsT", bound=Options)

_RATE_TOLERANCE = 1e-6


def say_nothing(_: str) -> None:
    """Progress that nobody asked for."""


class Decoder(ABC, Generic[OptionsT]):
    """Learns from the labelled trials that recordings list, and scores windows of other trials.

    The same seed, options and trials give the same decoder, whatever the number of cores.
    """

    def __init__(self, name: str, recipe: str, seed: int, options: OptionsT) -> None:
        self.name, self.recipe, self.seed, self.options = name, recipe, seed, options
        self.progress: Progress = say_nothing  # is given a line now and then during `fit`
        self.classes: tuple[str, ...] = ()  # this and what follows are set by `fit`
        self.channels: tuple[str, ...] = ()
        self.rate = 0.0
        self.n_parameters: int | None = None  # trainable ones, of a neural network

    def fit(self, recordings: Sequence[Recording]) -> Self:
        labelled = labelled_only(recordings)
        if not labelled:
            raise InputError("there are no labelled trials. Name the classes with --events.")
        self.classes = self._classes_of(labelled)
        self.channels, self.rate = self._montage_of(labelled[0])
        with one_thread():
            rng = np.random.default_rng(self.seed % 2**64)
            self._fit([self._conformed(recording) for recording in labelled], rng)
        return self

    def predict_windows(self, recording: Recording) -> list[Probabilities]:
        """Each listed trial's (windows, classes). Reads no label, and no sample after a window."""
        if not self.classes:
            raise RegraspError(f"this {self.name} decoder has not been fitted. Call fit first.")
        with one_thread():
            return self._predict(self._conformed(recording)) if recording.trials else []

    @abstractmethod
    def _fit(self, recordings: list[Recording], rng: np.random.Generator) -> None: ...

    @abstractmethod
    def _predict(self, recording: Recording) -> list[Probabilities]: ...

    def _classes_of(self, recordings: Sequence[Recording]) -> tuple[str, ...]:
        classes = sorted({str(trial.label) for each in recordings for trial in each.trials})
        if len(classes) < 2:
            raise InputError(
                f"all trials are of one class, {classes[0]!r}. Training needs two or more: "
                "name them with --events."
            )
        return tuple(classes)

    def _montage_of(self, recording: Recording) -> tuple[tuple[str, ...], float]:
        return recording.channels, recording.rate

    def _labels(self, recordings: Sequence[Recording]) -> Indices:
        names = [str(trial.label) for each in recordings for trial in each.trials]
        return np.array([self.classes.index(name) for name in names], dtype=np.intp)

    def _conformed(self, recording: Recording) -> Recording:
        """The recording with this decoder's channels, in its order."""
        if abs(recording.rate - self.rate) > _RATE_TOLERANCE * self.rate:
            raise InputError(
                f"{recording.path} is at {recording.rate:g} Hz, and the decoder is for "
                f"{self.rate:g} Hz. Use recordings at one rate."
            )
        if recording.channels == self.channels:
            return recording
        if missing := [name for name in self.channels if name not in recording.channels]:
            raise InputError(
                f"{recording.path} lacks {', '.join(missing)}; it has "
                f"{', '.join(recording.channels)}. Choose shared channels with --channels."
            )
        rows = [recording.channels.index(name) for name in self.channels]
        return replace(recording, channels=self.channels, samples=recording.samples[rows])

    def _require_window(self, recordings: Sequence[Recording], window: int) -> None:
        for recording in recordings:
            if (shortest := shortest_trial([recording])) < window:
                raise InputError(
                    f"{recording.path}: a trial of {shortest / self.rate:g} s is shorter than the "
                    f"decoder's window of {window / self.rate:g} s. Give a longer --window, or "
                    "--set a shorter window_s."
                )


def labelled_only(recordings: Sequence[Recording]) -> list[Recording]:
    """The recordings that have labelled trials, listing only those."""
    kept = [
        replace(each, trials=tuple(trial for trial in each.trials if trial.label is not None))
        for each in recordings
    ]
    return [each for each in kept if each.trials]


def shortest_trial(recordings: Sequence[Recording]) -> int:
    return min(trial.stop - trial.start for each in recordings for trial in each.trials)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Threads split a sum by their number, and so round it differently from machine to machine."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(before)
