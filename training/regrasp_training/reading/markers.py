"""Events from a column or channel that has a value at every sample."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp_training.reading.limits import MAX_EVENTS
from regrasp_training.reading.source import Column, Job, Mark, check_count
from regrasp_training.reading.spelling import event_key, event_name

_FLOATING_INPUTS = 16  # an idle code from here up is a trigger port's unconnected pins


def column_marks(
    job: Job,
    codes: Column,
    names: Sequence[str] | None = None,
    restarts: NDArray[np.intp] | None = None,
) -> list[Mark]:
    """One event wherever a marker starts, however long it is held.

    With `names`, the codes are indexes into them. A held marker counts again at each of `restarts`.
    """
    present = np.flatnonzero(np.isfinite(codes))
    if not len(present):
        return []
    values = codes[present]
    starts = np.r_[True, values[1:] != values[:-1]]
    if len(present) < 0.9 * len(codes) or names is not None:
        starts[1:] |= np.diff(present) > 1  # empty cells are the idle state, not lost samples
    if restarts is not None:
        starts |= np.isin(present, restarts)
    check_count("events", int(starts.sum()) // 2, MAX_EVENTS)
    marks = [
        Mark(sample, event_name(code) if names is None else names[int(code)])
        for sample, code in zip(present[starts].tolist(), values[starts].tolist(), strict=True)
    ]
    idle = "0" if names is None else names.index("0") if "0" in names else -1
    share_idle = np.count_nonzero(values == float(idle)) / len(codes)
    # Zero is "no marker" where it fills the column. Where it is as rare as the others it is a
    # class, and where all are held for a while only the user can tell.
    held = len(present) * (1 - share_idle) > 20 * len(marks)
    named = "0" in map(event_key, job.options.events or job.options.known_events)
    if restarts is not None or (held and named) or (not held and share_idle < 0.01):
        return marks
    return [mark for mark in marks if mark.name != "0"]


def trigger_marks(job: Job, channel: Column) -> list[Mark]:
    """Events from an amplifier's trigger channel."""
    codes = np.round(np.nan_to_num(channel, posinf=0, neginf=0).clip(-(2**31), 2**31))
    idle = int(np.bitwise_and.reduce(codes.astype(np.int64)))
    if idle >= _FLOATING_INPUTS:
        codes[codes == idle] = 0
    marks = column_marks(job, codes)
    # A port's state at switch-on is no event, unless it is a code that is used again later.
    if marks and marks[0].sample == 0:
        used_again = any(mark.name == marks[0].name for mark in marks[1:])
        if idle >= _FLOATING_INPUTS or not used_again:
            return marks[1:]
    return marks
