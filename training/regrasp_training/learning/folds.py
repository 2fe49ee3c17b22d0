"""Which trials are held out together when a calibration is cross-validated."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.recording import Recording

MOST_FOLDS = 5
FEWEST_TRIALS = 2  # of each class

_HALF_IS_ENOUGH = 30  # with two shorter runs, training on one would understate the model too much


@dataclass(frozen=True, eq=False)
class Folds:
    by: str  # "person", "run" or "block"
    of_trial: NDArray[np.intp]  # over all recordings' trials, in order

    @property
    def count(self) -> int:
        return int(self.of_trial.max()) + 1

    def training_sets(self) -> list[NDArray[np.bool_]]:
        """For each fold, the trials outside it."""
        return [self.of_trial != fold for fold in range(self.count)]


def choose_folds(recordings: Sequence[Recording]) -> Folds:
    """Whole people or whole runs where they hold every class, else blocks of successive trials."""
    labels = np.array([trial.label for each in recordings for trial in each.trials])
    counts = Counter(labels.tolist())
    if rare := [f"{name} ({n})" for name, n in counts.items() if n < FEWEST_TRIALS]:
        raise InputError(
            f"there are too few trials of {', '.join(rare)}: cross-validation needs at least "
            f"{FEWEST_TRIALS} of each class. Add recordings, or leave the class out of --events."
        )
    people = _merged([each.subject for each in recordings for _ in each.trials])
    runs = _merged([(i, trial.run) for i, each in enumerate(recordings) for trial in each.trials])
    if is_pooled(recordings) and _each_has_all_classes(people, labels):
        return Folds("person", people)
    sizes = np.bincount(runs)
    enough = len(sizes) > 2 or (len(sizes) == 2 and sizes.min() >= _HALF_IS_ENOUGH)
    if enough and _each_has_all_classes(runs, labels):
        return Folds("run", runs)
    blocks = np.zeros(len(labels), dtype=np.intp)
    n_blocks = min(MOST_FOLDS, *counts.values())
    for name, count in counts.items():
        blocks[labels == name] = np.arange(count) * n_blocks // count
    return Folds("block", blocks)


def is_pooled(recordings: Sequence[Recording]) -> bool:
    return len({each.subject for each in recordings} - {None}) > 1


def _merged(groups: Sequence[Hashable]) -> NDArray[np.intp]:
    """Number the groups in order, joining neighbours if there are too many."""
    numbers = {group: number for number, group in enumerate(dict.fromkeys(groups))}
    folds = min(len(numbers), MOST_FOLDS)
    return np.array([numbers[group] * folds // len(numbers) for group in groups], dtype=np.intp)


def _each_has_all_classes(folds: NDArray[np.intp], labels: NDArray[np.str_]) -> bool:
    return all(set(labels[folds == fold]) == set(labels) for fold in np.unique(folds))
