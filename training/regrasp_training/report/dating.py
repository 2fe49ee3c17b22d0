"""Decide which of a device's timestamps to believe. Pure.

A Raspberry Pi has no clock that runs while it is off. It may start in 1970, or where it left off,
and jump when it finds a network. The order of the rows is always right.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

_EARLIEST = date(2020, 1, 1)
_SLACK_S = 120.0  # a clock that is nudged by less than this has not jumped


def plausible(stamp: str, today: date) -> datetime | None:
    """In the device's own time zone, so that `.date()` is the patient's day."""
    try:
        moment = datetime.fromisoformat(stamp)
    except ValueError:
        return None
    if not _EARLIEST <= moment.date() <= today + timedelta(days=1):  # it may be ahead by a zone
        return None
    return moment if moment.tzinfo else moment.astimezone()


def believed(starts: Sequence[datetime | None], seconds: Sequence[float]) -> list[datetime | None]:
    """Keep the most starts that can all be true, each session ending before the next begins.

    Where there are several ways to do that, keep only the starts on which they all agree.
    """
    known = [(index, start) for index, start in enumerate(starts) if start]
    begins = np.array([start.timestamp() for _, start in known])
    ends = begins + [seconds[index] for index, _ in known] - _SLACK_S
    place = _chain_lengths(begins, ends)
    following = _chain_lengths(-ends[::-1], -begins[::-1])[::-1]
    in_a_longest = place + following - 1 == place.max(initial=0)
    rivals = Counter(place[in_a_longest].tolist())
    sure = {
        index for k, (index, _) in enumerate(known) if in_a_longest[k] and rivals[place[k]] == 1
    }
    return [start if index in sure else None for index, start in enumerate(starts)]


def _chain_lengths(begins: NDArray[np.float64], ends: NDArray[np.float64]) -> NDArray[np.int64]:
    """For each session, how many can be in order up to and including it."""
    lengths = np.zeros(len(begins), np.int64)
    for k, begin in enumerate(begins):
        lengths[k] = 1 + lengths[:k][ends[:k] <= begin].max(initial=0)
    return lengths
