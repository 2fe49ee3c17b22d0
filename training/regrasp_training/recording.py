"""A recording in memory, whatever file it came from."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

GRASP, RELEASE = "hand/grasp", "hand/release"  # the glove's events in regrasp's own recordings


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

    def keeping(self, chosen: Iterable[object]) -> Self:
        """The same signal, listing only the trials for which `chosen` gives true, in turn."""
        return replace(self, trials=tuple(itertools.compress(self.trials, chosen)))
