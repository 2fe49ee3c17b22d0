"""Which trials train and which test. Whole trials only: windows are cut afterwards."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

MIXED_TEST_SHARE = 0.3


@dataclass(frozen=True)
class Cue:
    """One labelled trial: the samples start:stop of a person's nth recording."""

    subject: str
    recording: int
    start: int
    stop: int
    label: str
    run: int = 0


@dataclass(frozen=True)
class Split:
    train: tuple[Cue, ...]
    test: tuple[Cue, ...]


def split_off(cues: Sequence[Cue], test: Iterable[Cue]) -> Split:
    """Test on `test`, and train on every other cue that shares no sample with one of them."""
    tested = set(test)
    # Trials of one recording are equally long, so sorted by start is also sorted by stop.
    spans = sorted((cue.subject, cue.recording, cue.start, cue.stop) for cue in tested)

    def overlaps(cue: Cue) -> bool:
        before = bisect.bisect_left(spans, (cue.subject, cue.recording, cue.stop, -1)) - 1
        if before < 0:
            return False
        subject, recording, _, stop = spans[before]
        return (subject, recording) == (cue.subject, cue.recording) and stop > cue.start

    return Split(
        train=tuple(cue for cue in cues if not overlaps(cue)),
        test=tuple(cue for cue in cues if cue in tested),
    )


def kfold(cues: Sequence[Cue], folds: int, shuffle_seed: int | None = None) -> list[Split]:
    """Class-balanced folds: each takes the next share of every class, in recorded order.

    With fewer trials of a class than folds, there are only as many folds as those trials.
    """
    classes = _by_class(cues)
    if shuffle_seed is not None:
        random = np.random.default_rng(shuffle_seed)
        classes = [_shuffled(members, random) for members in classes]
    folds = min(folds, *(len(members) for members in classes))
    return [
        split_off(cues, (cue for members in classes for cue in _share(members, fold, folds)))
        for fold in range(folds)
    ]


def mixed(cues: Sequence[Cue], repeats: int, seed: int) -> list[Split]:
    """Sessions pooled, then 70% of each class drawn to train and 30% to test, again and again."""
    random = np.random.default_rng(seed)

    def draw(members: list[Cue]) -> list[Cue]:
        return _shuffled(members, random)[: max(1, round(len(members) * MIXED_TEST_SHARE))]

    classes = _by_class(cues)
    return [split_off(cues, itertools.chain(*map(draw, classes))) for _ in range(repeats)]


def inner_folds(train: Sequence[Cue], folds: int) -> list[Split]:
    """Folds inside a training set, for a search: of whole people if it has several."""
    subjects = list(dict.fromkeys(cue.subject for cue in train))
    if len(subjects) == 1:
        return kfold(train, folds)
    groups = [set(subjects[fold::folds]) for fold in range(min(folds, len(subjects)))]
    return [split_off(train, (cue for cue in train if cue.subject in group)) for group in groups]


def first_fraction(train: Sequence[Cue], fraction: float) -> tuple[Cue, ...]:
    """The first part of each person's trials of each class: a shorter calibration."""
    kept = {
        cue
        for members in _by_class(train)
        for cue in members[: max(1, round(len(members) * fraction))]
    }
    return tuple(cue for cue in train if cue in kept)


def _by_class(cues: Sequence[Cue]) -> list[list[Cue]]:
    classes: dict[tuple[str, str], list[Cue]] = defaultdict(list)
    for cue in cues:
        classes[cue.subject, cue.label].append(cue)
    return [classes[key] for key in sorted(classes)]


def _share(members: list[Cue], fold: int, folds: int) -> list[Cue]:
    return members[fold * len(members) // folds : (fold + 1) * len(members) // folds]


def _shuffled(members: list[Cue], random: np.random.Generator) -> list[Cue]:
    return [members[index] for index in random.permutation(len(members))]
