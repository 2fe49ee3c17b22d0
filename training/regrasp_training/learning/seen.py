"""Which trials a model has learnt from, so that adapting it never scores them as new."""

import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp.model.model import Model
from regrasp_training.learning.folds import FEWEST_TRIALS, only_trials
from regrasp_training.recording import Recording

ARRAY = "seen_trials"


def fingerprints(recordings: Sequence[Recording], prior: Model | None = None) -> NDArray[np.int64]:
    """A checksum of each trial, which says nothing of its signal, after those that `prior` has."""
    sums = [
        zlib.crc32(each.samples[:, trial.start : trial.stop].tobytes())
        for each in recordings
        for trial in each.trials
    ]
    earlier = prior.arrays.get(ARRAY, ()) if prior else ()
    return np.concatenate([np.ravel(earlier), sums]).astype(np.int64)


def without_seen(recordings: list[Recording], prior: Model) -> list[Recording] | None:
    """The trials that are new to the model, or None if dropping the others leaves too few."""
    new = ~np.isin(fingerprints(recordings), fingerprints([], prior))
    if new.all():
        return recordings
    kept = only_trials(recordings, new)
    counts = Counter(trial.label for each in kept for trial in each.trials)
    return kept if len(counts) > 1 and min(counts.values()) >= FEWEST_TRIALS else None
