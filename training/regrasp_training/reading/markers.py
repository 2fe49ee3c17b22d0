"""Events from a column or channel that has a value at every sample."""

import dataclasses
import itertools
import re
import string
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp_training.reading.limits import MAX_EVENTS
from regrasp_training.reading.source import Column, Job, Mark, check_count, listing
from regrasp_training.reading.spelling import event_key, event_name, parse_number

_FLOATING_INPUTS = 16  # an idle code from here up is a trigger port's unconnected pins
PORT_CODES = 2**16
_MOST_CHANGES = 0.2  # of the samples; a line that changes more often carries no codes
_HELD_SAMPLES = 20
_CODE = r"\d+(?:\.0)?"
_JOINED = re.compile(rf"{_CODE}(?: ?[:;|+ ] ?{_CODE})+|\[{_CODE}(?:,? {_CODE})*\]", re.ASCII)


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
    if _flickers(marks, len(codes)):
        return _set_aside(job, heading)
    idle = "0" if names is None else names.index("0") if "0" in names else -1
    share_idle = np.count_nonzero(values == float(idle)) / len(codes)
    # Zero is "no marker" where it fills the column. Where it is as rare as the others it is a
    # class, and where all are held for a while only the user can tell.
    held = len(present) * (1 - share_idle) > _HELD_SAMPLES * len(marks)
    named = "0" in job.named_events
    keeps_zero = restarts is not None or (held and named) or (not held and share_idle < 0.01)
    kept = [keeps_zero or mark.name != "0" for mark in marks]
    marks = list(itertools.compress(marks, kept))
    if restarts is None:
        _warn_of_merged(job, marks, np.diff(np.r_[np.flatnonzero(starts), len(values)])[kept])
    return marks


def _flickers(changes: list[Mark], samples: int) -> bool:
    """Rounded noise steps often, by one level at a time, and at any moment."""
    if len(changes) < max(100, samples / 100):
        return False
    levels = np.array([parse_number(mark.name) for mark in changes], float)
    spans = np.diff([mark.sample for mark in changes[::2]])
    return bool(np.mean(abs(np.diff(levels)) == 1) > 0.9 and np.mean(spans <= 8) > 0.03)


def split_joined(job: Job, marks: Sequence[Mark]) -> list[Mark]:
    """Events that happen at once may share a cell, as OpenViBE's 769:33282 do."""
    named = job.named_events

    def names_in(cell: str) -> list[str]:
        if _JOINED.fullmatch(cell) and event_key(cell) not in named:
            return [event_name(code) for code in re.findall(_CODE, cell)]
        return [cell]

    return [dataclasses.replace(mark, name=name) for mark in marks for name in names_in(mark.name)]


def likeliest(job: Job, found: Mapping[str, Sequence[Mark]]) -> tuple[str, list[Mark]]:
    """The first signal with the most of the named events, and its events. Any others are named.

    Signals that are numbered alike, as Marker0 and Marker1 are, may each hold a class.
    """
    named = job.named_events
    holds = {
        heading: named.intersection(event_key(mark.name) for mark in marks)
        for heading, marks in found.items()
        if marks
    }
    best = max(holds, key=lambda heading: len(holds[heading]), default="")
    stem = best.rstrip(string.digits)
    used = [
        heading
        for heading, keys in holds.items()
        if heading == best or (keys - holds[best] and heading.rstrip(string.digits) == stem != "")
    ]
    if unused := [heading for heading in holds if heading not in used]:
        job.guesses.append(
            f"its cues were read from the column {listing(used)}, not {listing(unused)} "
            "(--marker-column settles it)"
        )
    marks = (mark for heading in used for mark in found[heading])
    return best, sorted(marks, key=lambda mark: mark.sample)


def _set_aside(job: Job, heading: str) -> list[Mark]:
    job.warnings.append(
        f"its signal {heading} changes all the time, like an analogue input, and was set aside; "
        "no events were taken from it"
    )
    return []


def _warn_of_merged(job: Job, marks: list[Mark], lengths: NDArray[np.intp]) -> None:
    """Trials of one class in a row show only as a label that is held for a multiple of a trial."""
    usual = np.sort(lengths)[(len(lengths) - 1) // 4] if len(lengths) else 0
    if usual < _HELD_SAMPLES:
        return
    trials = np.round(lengths / usual).astype(int)
    whole = np.abs(lengths / usual - trials) < 0.15
    seen = {(m.name, n) for m, n, fits in zip(marks, trials, whole, strict=True) if fits and n}
    repeats = whole.mean() > 0.7 and len(seen) > len({name for name, _ in seen})
    # A handful of labels back to back are too few to show a pattern.
    touching = marks[-1].sample - marks[0].sample == lengths[:-1].sum()
    if repeats or (touching and len(marks) <= 5 and lengths[:-1].max(initial=0) > 1.4 * usual):
        times = sorted({round(2 * n) / 2 for n in lengths / usual if n > 1.4})[:4]
        job.warnings.append(
            f"some labels are held {' or '.join(f'{n:g}' for n in times)} times as long as others, "
            "and each counts as one trial. If they are trials in a row, add a column of trial "
            "numbers or give --events-file"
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
