"""One label for a trial from the labels of its sliding windows."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from itertools import groupby
from typing import TypeVar

Label = TypeVar("Label", bound=Hashable)


def longest_repetition(labels: Iterable[Label]) -> Label:
    """The label with the longest consecutive repetition (LCR). The earlier one wins a tie."""
    runs = [(label, len(list(run))) for label, run in groupby(labels)]
    return max(runs, key=lambda run: run[1])[0]


def mode(labels: Iterable[Label]) -> Label:
    """The most frequent label. The one seen first wins a tie."""
    counts = Counter(labels)
    return max(counts, key=counts.__getitem__)


VOTES: dict[str, Callable[[Iterable[str]], str]] = {"lcr": longest_repetition, "mode": mode}
