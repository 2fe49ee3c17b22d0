"""The interface that every decoder has."""

import contextlib
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Generic, Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from regrasp.errors import InputError, RegraspError
from regrasp.model.model import Model
from regrasp_training.decoders.options import Options
from regrasp_training.learning.prior import Indices
from regrasp_training.recording import Recording, labelled_only
from regrasp_training.signals.prediction import Probabilities

OptionsT = TypeVar("OptionsT", bound=Options)
Progress = Callable[[str], None]

_RATE_TOLERANCE = 1e-6


def say_nothing(_: str) -> None:
    """Progress that nobody asked for."""


class Decoder(ABC, Generic[OptionsT]):
    """Learns from the labelled trials that recordings list, and scores windows of other trials.

    The same seed, options and trials give the same decoder, whatever the number of cores. A
    deployable one adapts `prior`, if that is set: its bands, timing, classes and alignment stay.
    """

    def __init__(self, name: str, recipe: str, seed: int, options: OptionsT) -> None:
        self.name, self.recipe, self.seed, self.options = name, recipe, seed, options
        self.prior: Model | None = None
        self.progress: Progress = say_nothing  # is given a line now and then during `fit`
        self.classes: tuple[str, ...] = ()  # this and what follows are set by `fit`
        self.channels: tuple[str, ...] = ()
        self.rate = 0.0
        self.n_parameters: int | None = None  # trainable ones, of a neural network

    def fit(self, recordings: Sequence[Recording]) -> Self:
        recordings = self._prepared(recordings)
        with one_thread():
            self._fit(recordings, self._rng())
        return self

    def predict_windows(self, recording: Recording) -> list[Probabilities]:
        """Each listed trial's (windows, classes). Reads no label, and no sample after a window."""
        if not self.classes:
            raise RegraspError(f"this {self.name} decoder has not been fitted. Call fit first.")
        with one_thread():
            return self._predict(self._conformed(recording)) if recording.trials else []

    def facts(self) -> dict[str, object]:
        """How it was trained, for a model's manifest."""
        facts = {"recipe": self.recipe, "seed": self.seed, "options": asdict(self.options)}
        return {**facts, "parameters": self.n_parameters}

    @abstractmethod
    def _fit(self, recordings: list[Recording], rng: np.random.Generator) -> None: ...

    @abstractmethod
    def _predict(self, recording: Recording) -> list[Probabilities]: ...

    def _prepared(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Set the classes and the montage, and return the labelled trials in that montage."""
        labelled = labelled_only(recordings)
        if not labelled:
            raise InputError("there are no labelled trials. Name the classes with --events.")
        self.classes = self._classes_of(labelled)
        montage = self.prior or labelled[0]
        self.channels, self.rate = montage.channels, montage.rate
        return [self._conformed(recording) for recording in labelled]

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed % 2**64)

    def _classes_of(self, recordings: Sequence[Recording]) -> tuple[str, ...]:
        classes = sorted({str(trial.label) for each in recordings for trial in each.trials})
        if len(classes) < 2:
            raise InputError(
                f"all trials are of one class, {classes[0]!r}. Training needs two or more: "
                "name them with --events."
            )
        if self.prior and not set(classes) <= set(self.prior.classes):
            raise InputError(
                f"the trials have the classes {', '.join(classes)}, and the model to start from "
                f"has {', '.join(self.prior.classes)}. Name the same ones with --events."
            )
        return self.prior.classes if self.prior else tuple(classes)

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
        present = {name.casefold() for name in recording.channels}
        if missing := [name for name in self.channels if name.casefold() not in present]:
            raise InputError(
                f"{recording.path} lacks {', '.join(missing)}; it has "
                f"{', '.join(recording.channels)}. Choose shared channels with --channels."
            )
        return recording.on_channels(self.channels)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Threads split a sum by their number, and so round it differently from machine to machine."""
    with contextlib.ExitStack() as stack:
        if torch := sys.modules.get("torch"):  # loaded only by the decoders that need it
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield
