"""Trials that are not new: repeats among recordings, and those that a model has learnt from."""

import zlib
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from regrasp.model.model import Model
from regrasp_training.learning.fingerprints import SIZE, Fingerprints, fingerprints, same_signal
from regrasp_training.learning.folds import FEWEST_TRIALS
from regrasp_training.recording import Recording, Trial

# A model's arrays. Release 0.1.0 wrote only the checksums, which know exact copies alone.
CHECKSUMS, FINGERPRINTS = "seen_trials", "seen_fingerprints"
MOST_REMEMBERED = 20_000  # fingerprints, the newest; 2 MB

_AT_ONCE = 500  # trials, to bound the memory that a comparison takes

Source = TypeVar("Source", bound=Hashable)
Marks = NDArray[np.bool_]  # one for each trial of a recording


class Repeats(Generic[Source]):
    """Is shown recordings in turn, and keeps only their fingerprints."""

    def __init__(self) -> None:
        self._prints: Fingerprints = np.zeros((0, SIZE), np.int8)
        self._sources: list[Source] = []
        self._first_with: dict[tuple[int, bytes], Source] = {}

    def add(self, recording: Recording, source: Source) -> list[Source | None]:
        """For each trial, the source that had its signal first, or None if it is new."""
        before, trials, prints = len(self._prints), recording.trials, fingerprints(recording)
        self._prints = np.concatenate([self._prints, prints])
        self._sources += [source] * len(trials)
        same = _same_signal(recording, prints, self._prints)
        # Within one recording, a trial repeats only one that ended before it began.
        starts, stops = ([getattr(each, end) for each in trials] for end in ("start", "stop"))
        same[:, before:] &= np.greater_equal.outer(starts, stops)
        firsts = [self._sources[row.argmax()] if row.any() else None for row in same]
        for index, checksum in enumerate(checksums(recording)):
            key = (checksum, prints[index].tobytes())
            if firsts[index] is None and prints[index].any():
                firsts[index] = self._first_with.get(key)
            self._first_with.setdefault(key, source)
        return firsts


def find_repeats(recordings: Sequence[Recording]) -> tuple[list[Marks], list[str]]:
    """Each recording's trials whose signal came earlier, and a note on each such recording."""
    repeats, marks, notes = Repeats[int](), [], []
    for index, recording in enumerate(recordings):
        firsts = repeats.add(recording, index)
        marks.append(np.array([first is not None for first in firsts], dtype=bool))
        if sources := [str(recordings[first].path) for first in firsts if first is not None]:
            notes.append(repeat_note(str(recording.path), len(firsts), sources))
    return marks, notes


def repeat_note(name: str, total: int, sources: Sequence[str]) -> str:
    """`sources` names the earlier recording of each repeated trial."""
    return (
        f"{name}: {len(sources)} of its {total} trials hold the same EEG as trials of "
        f"{', '.join(dict.fromkeys(sources))}, so they count once."
    )


def without_repeats(recordings: Sequence[Recording]) -> tuple[list[Recording], list[str]]:
    """Each trial only where it first comes, and the notes. A whole copy is left out."""
    marks, notes = find_repeats(recordings)
    return _without(recordings, marks), notes


def memory_of(
    recordings: Sequence[Recording], prior: Model | None = None
) -> dict[str, NDArray[Any]]:
    """The arrays by which a model will know these trials, and those that `prior` knows."""
    sums, prints = _remembered(prior)
    new_sums = [checksum for each in recordings for checksum in checksums(each)]
    return {
        CHECKSUMS: np.concatenate([sums, new_sums]).astype(np.int64),
        FINGERPRINTS: np.concatenate([prints, *map(fingerprints, recordings)])[-MOST_REMEMBERED:],
    }


def seen_by(model: Model, recording: Recording, start_s: float | None = None) -> Marks:
    """The trials that the model has learnt from. They start `start_s` after their cues."""
    if set(model.channels) <= set(recording.channels):
        recording = recording.on_channels(model.channels)
    sums, prints = _remembered(model)
    seen = np.zeros(len(recording.trials), dtype=bool)
    as_trained = _cut_as_trained(recording, model, start_s)
    for cut in [recording] if as_trained.trials == recording.trials else [recording, as_trained]:
        seen |= np.isin(checksums(cut), sums)
        seen |= _same_signal(cut, fingerprints(cut), prints).any(axis=1)
    return seen


def seen_warning(seen: Sequence[Marks]) -> str | None:
    count, total = sum(int(marks.sum()) for marks in seen), sum(map(len, seen))
    if not count:
        return None
    return (
        f"the model was trained on {count} of these {total} trials, so its result on them is too "
        "good. Judge it on another recording."
    )


def without_seen(
    recordings: list[Recording], prior: Model, start_s: float | None = None
) -> list[Recording] | None:
    """The trials that are new to the model, or None if dropping the others leaves too few."""
    seen = [seen_by(prior, each, start_s) for each in recordings]
    if not any(marks.any() for marks in seen):
        return recordings
    kept = _without(recordings, seen)
    counts = Counter(trial.label for each in kept for trial in each.trials)
    return kept if len(counts) > 1 and min(counts.values()) >= FEWEST_TRIALS else None


def _without(recordings: Sequence[Recording], marks: Sequence[Marks]) -> list[Recording]:
    pairs = zip(recordings, marks, strict=True)
    return [each.keeping(~own) for each, own in pairs if not (own.size and own.all())]


def _same_signal(
    recording: Recording, prints: Fingerprints, others: Fingerprints
) -> NDArray[np.bool_]:
    same = np.zeros((len(prints), len(others)), dtype=bool)
    for first in range(0, len(prints), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        seconds = np.median([each.stop - each.start for each in recording.trials]) / recording.rate
        same[part] = same_signal(prints[part], others, float(seconds))
    return same


def checksums(recording: Recording) -> list[int]:
    samples = recording.samples
    return [zlib.crc32(samples[:, each.start : each.stop].tobytes()) for each in recording.trials]


def _remembered(model: Model | None) -> tuple[NDArray[Any], Fingerprints]:
    arrays = model.arrays if model else {}
    prints = arrays.get(FINGERPRINTS)
    if prints is None or prints.shape[1:] != (SIZE,):
        prints = np.zeros((0, SIZE))
    return np.ravel(arrays.get(CHECKSUMS, ())), prints.astype(np.int8)


def _cut_as_trained(recording: Recording, model: Model, start_s: float | None) -> Recording:
    """The same cues with the model's own window, wherever that lies within the samples."""
    if start_s is None:
        return recording
    first, last = model.trial_window
    shift, length = (round(s * recording.rate) for s in (first - start_s, last - first))

    def moved(trial: Trial) -> Trial:
        start = trial.start + shift
        fits = 0 <= start < start + length <= recording.samples.shape[1]
        return replace(trial, start=start, stop=start + length) if fits else trial

    return replace(recording, trials=tuple(map(moved, recording.trials)))
