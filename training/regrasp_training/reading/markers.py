"""Events from a column or channel that has a value at every sample."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp_training.reading.limits import MAX_EVENTS
from regrasp_training.reading.source import Column, Job, Mark, check_count, listing
from regrasp_training.reading.spelling import event_key, event_name

_FLOATING_INPUTS = 16  # an idle code from here up is a trigger port's unconnected pins
PORT_CODES = 2**16
_MOST_CHANGES = 0.2  # of the samples; a line that changes more often carries no codes
_HELD_SAMPLES = 20


def column_marks(
    job: Job,
    heading: str,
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
    if starts.sum() > max(_MOST_CHANGES * len(codes), 100):
        return _set_aside(job, heading)
    check_count("events", int(starts.sum()) // 2, MAX_EVENTS)
    marks = [
        Mark(sample, event_name(code) if names is None else names[int(code)])
        for sample, code in zip(present[starts].tolist(), values[starts].tolist(), strict=True)
    ]
    idle = "0" if names is None else names.index("0") if "0" in names else -1
    share_idle = np.count_nonzero(values == float(idle)) / len(codes)
    # Zero is "no marker" where it fills the column. Where it is as rare as the others it is a
    # class, and where all are held for a while only the user can tell.
    held = len(present) * (1 - share_idle) > _HELD_SAMPLES * len(marks)
    named = "0" in map(event_key, job.options.events or job.options.known_events)
    keeps_zero = restarts is not None or (held and named) or (not held and share_idle < 0.01)
    kept = [keeps_zero or mark.name != "0" for mark in marks]
    marks = list(itertools.compress(marks, kept))
    if restarts is None:
        _warn_of_merged(job, marks, np.diff(np.r_[np.flatnonzero(starts), len(values)])[kept])
    return marks


def likeliest(job: Job, found: Mapping[str, Sequence[Mark]]) -> str:
    """The first of these signals that has events. Any others are named, so that none vanish."""
    used, *unused = [heading for heading, marks in found.items() if marks] or [""]
    if unused:
        job.guesses.append(
            f"its cues were read from the column {used}, not {listing(unused)} "
            "(--marker-column settles it)"
        )
    return used


def _set_aside(job: Job, heading: str) -> list[Mark]:
    job.warnings.append(
        f"its signal {heading} changes all the time, like an analogue input, and was set aside; "
        "no events were taken from it"
    )
    return []


def _warn_of_merged(job: Job, marks: list[Mark], lengths: NDArray[np.intp]) -> None:
    """Trials of one class in a row show only as a label that is held for a multiple of a trial."""
    usual = np.sort(lengths)[len(lengths) // 4] if len(lengths) else 0
    if usual < _HELD_SAMPLES:
        return
    trials = np.round(lengths / usual).astype(int)
    whole = np.abs(lengths / usual - trials) < 0.15
    seen = {
        (mark.name, n) for mark, n, fits in zip(marks, trials, whole, strict=True) if fits and n
    }
    if whole.mean() > 0.7 and len(seen) > len({name for name, _ in seen}):
        times = " or ".join(map(str, sorted({n for _, n in seen} - {1})[:4]))
        job.warnings.append(
            f"some labels are held {times} times as long as others, and each counts as one trial. "
            "If they are trials in a row, add a column of trial numbers or give --events-file"
        )


def trigger_marks(job: Job, heading: str, line: Column) -> list[Mark]:
    """Events from an amplifier's trigger channel."""
    line = np.nan_to_num(line, posinf=0, neginf=0).clip(-(2**31), 2**31)
    codes = np.round(line)
    if (
        np.mean(np.abs(np.diff(line)) > 0) > _MOST_CHANGES
        and np.mean(abs(line - codes) > 0.25) > 0.1
    ):
        return _set_aside(job, heading)
    idle = int(np.bitwise_and.reduce(codes.astype(np.int64)))
    floating = abs(idle) >= _FLOATING_INPUTS
    if floating:
        codes[codes == idle] = 0
    marks = [
        # A program that reads the port without a sign shows -1 as 65535.
        dataclasses.replace(mark, alias=str(int(mark.name) % PORT_CODES))
        if mark.name[0] == "-"
        else mark
        for mark in column_marks(job, heading, codes)
    ]
    # A port's state at switch-on is no event, unless it is a code that is used again later.
    if marks and marks[0].sample == 0:
        used_again = any(mark.name == marks[0].name for mark in marks[1:])
        if floating or not used_again:
            return marks[1:]
    return marks
