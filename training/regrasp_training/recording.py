"""A recording in memory, whatever file it came from."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Event:
    sample: int
    name: str


@dataclass(frozen=True)
class Trial:
    """The samples start:stop that the reading window selects after one cue."""

    start: int
    stop: int
    label: str | None  # None for a cue whose class the file does not give
    run: int = 0  # within its recording
    rejected: bool = False  # the file itself marks it as bad


@dataclass(frozen=True, eq=False)
class Recording:
    """One session's EEG. A file of cut trials is laid end to end, with a break before each."""

    path: Path
    rate: float
    channels: tuple[str, ...]  # standard spelling
    samples: NDArray[np.float32]  # (channels, samples), microvolts; NaN where the file has none
    trials: tuple[Trial, ...] = ()  # in recorded order; none spans a break or a NaN
    breaks: tuple[int, ...] = ()  # samples that do not follow on from the one before; never 0
    events: tuple[Event, ...] = ()  # as the file names them
    left_out: dict[str, int] = field(default_factory=dict)  # trials dropped, by reason
    subject: str | None = None  # a subject code, only from regrasp's own recordings or a cohort
    event_classes: dict[str, str] = field(default_factory=dict)  # the label map that made `trials`
    spoiled: tuple[Trial, ...] = ()  # the trials left out; some may run past the last sample
    task_s: float | None = None  # how long its tasks were, if regrasp recorded it

    def keeping(self, chosen: Iterable[object]) -> Self:
        """The same signal, listing only the trials for which `chosen` gives true, in turn."""
        return replace(self, trials=tuple(itertools.compress(self.trials, chosen)))

    def on_channels(self, names: Sequence[str]) -> Self:
        """With these of its channels, in this order, whatever their case."""
        if tuple(names) == self.channels:
            return self
        known = [name.casefold() for name in self.channels]
        rows = [known.index(name.casefold()) for name in names]
        return replace(self, channels=tuple(names), samples=self.samples[rows])


def only_trials(recordings: Sequence[Recording], chosen: Iterable[object]) -> list[Recording]:
    """The recordings that have a chosen trial, listing just those. `chosen` runs over them all."""
    marks = iter(chosen)
    kept = [each.keeping(list(itertools.islice(marks, len(each.trials)))) for each in recordings]
    return [each for each in kept if each.trials]


def labelled_only(recordings: Sequence[Recording]) -> list[Recording]:
    labelled = (trial.label is not None for each in recordings for trial in each.trials)
    return only_trials(recordings, labelled)
