"""The probability above which self-paced therapy closes the hand, chosen on held-out rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from regrasp.config.therapy import DEFAULT_DWELL_S, REST
from regrasp.intent.dwell import decisions_in

_LOWEST, _HIGHEST = 0.5, 0.999


def choose_thresholds(
    rest: Sequence[NDArray[np.floating[Any]]],
    classes: Sequence[str],
    hop_s: float,
    false_per_minute: float,
    dwell_s: float = DEFAULT_DWELL_S,
) -> dict[str, float]:
    """For each class but rest, the lowest threshold that keeps false grasps to the given rate.

    `rest` has one (windows, classes) array for each stretch of rest: the probabilities that a
    model which never saw that stretch gave to its consecutive windows. The result is empty if
    no stretch lasts as long as the dwell.
    """
    dwell = decisions_in(dwell_s, hop_s)
    stretches = [stretch for stretch in rest if len(stretch) >= dwell]
    if REST not in classes or not stretches:
        return {}
    # What counts is the level that a probability keeps up for a whole dwell.
    sustained = [sliding_window_view(s, dwell, axis=0).min(axis=-1) for s in stretches]
    minutes = sum(map(len, sustained)) * hop_s / 60
    # New rest passes the k-th highest peak of this rest about k times, not k - 1.
    allowed = max(0, int(false_per_minute * minutes) - 1)
    return {
        name: _lowest_threshold([levels[:, column] for levels in sustained], allowed)
        for column, name in enumerate(classes)
        if name != REST
    }


def _lowest_threshold(stretches: list[NDArray[np.floating[Any]]], allowed: int) -> float:
    """Lower the threshold until one more step would allow too many upward crossings."""
    levels = np.concatenate([np.concatenate(([0.0], stretch)) for stretch in stretches])
    for candidate in np.unique(levels[levels > _LOWEST])[::-1]:
        reached = levels >= candidate
        if np.count_nonzero(reached[1:] & ~reached[:-1]) > allowed:
            return min(float(candidate), _HIGHEST)
    return _LOWEST
