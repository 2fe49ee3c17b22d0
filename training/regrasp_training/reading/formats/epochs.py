"""Trials that are already cut, laid end to end with a break before each."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from regrasp_training.reading.source import UNLABELLED, Channels, Mark, Source, allocate
from regrasp_training.reading.spelling import plain


def from_epochs(
    name: str,
    rate: float,
    channels: Channels,
    trials: NDArray[Any],
    labels: Sequence[tuple[str, str | None]],
    cue_at: float,
) -> Source:
    """`trials` is (trials, channels, samples), and each label has a name and perhaps an alias."""
    count, rows, length = trials.shape
    values = allocate(rows, count * length)
    values.reshape(rows, count, length)[:] = trials.transpose(1, 0, 2)
    cue = round(cue_at * rate)
    return Source(
        name,
        rate,
        channels,
        values,
        marks=[Mark(n * length + cue, *label) for n, label in enumerate(labels)],
        gaps=dict.fromkeys(range(length, count * length, length), 0),
        classes={
            label: "rest" if plain(label) == "rest" else label
            for label, _ in labels
            if label != UNLABELLED
        },
        cut=(-cue / rate + 0.0, (length - cue) / rate),
    )
