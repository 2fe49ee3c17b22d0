"""MATLAB and NumPy files: cut trials with their labels, or a continuous signal with markers."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading import clock, dialects, timing
from regrasp_training.reading.channels import choose_channels, marker_rows
from regrasp_training.reading.formats import datasets
from regrasp_training.reading.formats.epochs import from_epochs
from regrasp_training.reading.formats.matfile import load_variables
from regrasp_training.reading.formats.variables import Variables, label_names, numeric
from regrasp_training.reading.limits import MAX_CHANNELS, MAX_EVENTS
from regrasp_training.reading.markers import column_marks, likeliest
from regrasp_training.reading.options import AXES
from regrasp_training.reading.side_signals import heed_warnings
from regrasp_training.reading.source import (
    UNLABELLED,
    Channels,
    Column,
    Job,
    Mark,
    Source,
    check_count,
    gather,
)
from regrasp_training.reading.spelling import event_name, heading_key


def read(job: Job) -> Source:
    stored = load_variables(job.path)
    known = datasets.read_known_layout(job, stored)
    if known:
        return known
    variables = Variables(datasets.from_fieldtrip(job, stored) or stored)
    if job.path.suffix.lower() == ".mat" and list(stored) == ["classlabel"]:
        raise InputError("it holds only labels. Give the recording, and this file with --labels.")
    signals = variables.signals(dialects.SIGNAL_VARIABLES)
    name = "MATLAB" if job.path.suffix.lower() == ".mat" else "NumPy"
    if signals.ndim == 2:
        return _continuous(job, name, variables, signals)
    return _trials(job, name, variables, signals)


def stored_labels(path: Path) -> list[str]:
    try:
        stored = load_variables(path)
        labels = Variables(stored).get(dialects.LABEL_VARIABLES)
        if labels is None and len(stored) != 1:
            raise InputError("it has no variable `labels` or `classlabel`. Save the labels as one.")
        return label_names(
            Variables({"y": next(iter(stored.values()))}).get(["y"]) if labels is None else labels
        )
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _trials(job: Job, name: str, variables: Variables, signals: NDArray[Any]) -> Source:
    names, rate = _names(job, variables, signals), variables.number(dialects.RATE_VARIABLES)
    labels = label_names(variables.get(dialects.LABEL_VARIABLES))
    labels = labels or _event_labels(variables, set(signals.shape) - {len(names or ())})
    start = None
    if datasets.is_clinical_challenge(variables, signals):
        name, names = datasets.CLINICAL_NAME, names or list(datasets.CLINICAL_CHANNELS)
        rate, start = rate or datasets.CLINICAL_RATE, -datasets.CLINICAL_CUE_S
    axis = variables.time_axis(max(signals.shape))
    rate, times = _rate(job, rate, names, axis)
    trials = _in_order(job, signals, names, len(labels) or None)
    start = start or _stated_start(variables, trials.shape[2] / rate)
    if axis is not None and len(axis) == trials.shape[2]:
        clock.find_gaps(job, rate, times)  # warns if the axis and the rate disagree
        first = float(axis[0] / rate if times is None else times[0])
        first = 0.0 if 0 < first < 1.5 / rate else first  # it may count from one
        if start is None and first < len(axis) / rate:  # or else its clock knows nothing of the cue
            start = first
        elif start is not None and first and abs(first - start) > 1.5 / rate:
            job.warnings.append(f"its time axis starts at {first:g} s, but its tmin is {start:g} s")
    cue_at = _cue_at(job, start)
    check_count("trials", len(trials), MAX_EVENTS)
    check_count("seconds before each cue", abs(cue_at), MAX_EVENTS)
    channels = _channels(job, variables, names, trials.shape[1])
    marks = [(label, None) for label in labels or [UNLABELLED] * len(trials)]
    return from_epochs(name, rate, channels, trials[:, list(channels.rows)], marks, cue_at)


def _event_labels(variables: Variables, counts: set[int]) -> list[str]:
    """From MNE's table of events or EEGLAB's structure, if it has one for each trial."""
    table = variables.array(["events"])
    if table is not None and table.shape[1:] == (3,):
        labels = label_names(table[:, 2])
    else:
        labels = (
            [] if variables.array(["latency"]) is None else label_names(variables.get(["type"]))
        )
    return labels if len(labels) in counts else []


def _stated_start(variables: Variables, seconds: float) -> float | None:
    """Of each trial: from tmin, or a window as long as the trial, in seconds or milliseconds."""
    start, lead = map(variables.number, (dialects.START_VARIABLES, dialects.LEAD_VARIABLES))
    start = lead if start is None and lead and lead < 0 else start
    span = variables.array(dialects.SPAN_VARIABLES)
    if start is None and span is not None and span.shape == (2,):
        units = [unit for unit in (1, 1e3) if abs(np.ptp(span) / unit - seconds) < 0.05]
        return float(span[0] / units[0]) if units else None
    return start / 1e3 if start and abs(start) > 20 * seconds else start


def _cue_at(job: Job, start: float | None) -> float:
    given = job.options.cue_at
    if given is None and start is None:
        job.guesses.append(
            "it has no time axis, so the cue was taken to be each trial's first sample "
            "(--cue-at settles it)"
        )
    elif given is not None and start and abs(given + start) > 0.01:
        job.warnings.append(f"its own cue is {-start:g} s into each trial; --cue-at was followed")
    return -(start or 0.0) if given is None else given


def _names(job: Job, variables: Variables, signals: NDArray[Any]) -> list[str] | None:
    names = variables.texts(dialects.NAME_VARIABLES)
    if names and len(names) not in signals.shape:
        job.warnings.append(f"its {len(names)} channel names fit no axis, and were ignored")
        return None
    return names


def _rate(
    job: Job, stated: float | None, names: list[str] | None, axis: Column | None
) -> tuple[float, Column | None]:
    """The rate, and the time axis in seconds."""
    times = None if axis is None else clock.in_seconds(axis, stated or job.options.rate)
    if times is None and not (stated or job.options.rate or names or job.options.channel_names):
        raise InputError(
            "it does not give its sampling rate or its channels' names. Supply them, as in "
            "--rate 250 --channel-names C3,Cz,C4 --unit uV."
        )
    return clock.settle_rate(job, stated, times), times


def _channels(job: Job, variables: Variables, names: list[str] | None, count: int) -> Channels:
    units = variables.texts(dialects.UNIT_VARIABLES) or [""]
    check_count("channels", count, MAX_CHANNELS)
    return choose_channels(
        job, names or [""] * count, units if len(units) == count else units[:1] * count
    )


def _in_order(
    job: Job, array: NDArray[Any], names: list[str] | None, trials: int | None
) -> NDArray[Any]:
    """The array as (trials, channels, samples), or as (channels, samples) if it has two axes."""
    roles = AXES[-array.ndim :]
    counts = {"trials": trials, "channels": len(names or job.options.channel_names or ()) or None}
    orders = list(itertools.permutations(range(array.ndim)))
    if job.options.axes is not None:
        if len(job.options.axes) != array.ndim:
            raise InputError(
                f"its array has {array.ndim} axes. Give --axes {','.join(roles)} in their order."
            )
        orders = [tuple(job.options.axes.index(role) for role in roles)]
    sizes = {
        order: dict(zip(roles, (array.shape[a] for a in order), strict=True)) for order in orders
    }
    fits = [o for o in orders if all(counts.get(role) in (None, n) for role, n in sizes[o].items())]
    if len(fits) > 1:  # a trial has more samples than there are channels
        fits = [o for o in fits if sizes[o]["samples"] > sizes[o]["channels"]]
    if len(fits) > 1:  # and, unless the labels say otherwise, many more than there are trials
        fits = [o for o in fits if sizes[o]["samples"] >= 2 * sizes[o].get("trials", 0)] or fits
    shape = " × ".join(map(str, array.shape))
    if not fits:
        told = [
            f"{n} {w}" for n, w in ((trials, "labels"), (counts["channels"], "channel names")) if n
        ]
        raise InputError(
            f"its array of {shape} does not fit {' and '.join(told) or 'any order of axes'}. "
            "Check the labels, --channel-names and --axes."
        )
    if len(fits) > 1:
        raise InputError(
            f"it is not clear which axis of its array of {shape} is which. Give their order, as "
            f"in --axes {','.join(roles)}."
        )
    if counts["channels"] is None and job.options.axes is None:
        order = ",".join(roles[fits[0].index(axis)] for axis in range(array.ndim))
        job.guesses.append(f"its array of {shape} was read as {order} (--axes settles it)")
    return array.transpose(fits[0])


def _continuous(job: Job, name: str, variables: Variables, array: NDArray[Any]) -> Source:
    names, stated = _names(job, variables, array), variables.number(dialects.RATE_VARIABLES)
    lengthwise = array if array.shape[0] < array.shape[1] else array.T
    if not (names or stated) and len(lengthwise) <= MAX_CHANNELS:
        from regrasp_training.reading.formats import boards  # it brings pandas

        if source := boards.from_array(job, lengthwise):
            source.marks = _stored_marks(job, variables, source) or source.marks
            return source
    headings = names or job.options.channel_names or ()
    timed = [n for n, name in enumerate(headings) if dialects.TIME.fullmatch(heading_key(name))]
    axis = variables.time_axis(max(array.shape))
    if axis is None and timed and len(headings) == len(lengthwise):
        axis = timing.filled(lengthwise[timed[0]].astype(np.float64))
    rate, times = _rate(job, stated, names, axis)
    signals = _in_order(job, array, names, None)
    channels = _channels(job, variables, names, len(signals))
    values = gather(map(signals.__getitem__, channels.rows), len(channels.rows), signals.shape[1])
    source = Source(name, rate, channels, values)
    if times is not None and len(times) == signals.shape[1]:
        source.gaps, source.clock = clock.find_gaps(job, rate, times)
    heed_warnings(job, source, headings, signals.__getitem__)
    lines = {headings[row]: signals[row].astype(np.float64) for row in marker_rows(headings)}
    found = {heading: column_marks(job, heading, line) for heading, line in lines.items()}
    source.marks = _stored_marks(job, variables, source) or likeliest(job, found)[1]
    return source


def _stored_marks(job: Job, variables: Variables, source: Source) -> list[Mark]:
    """From a code at every sample, from rows that start with a time, or from two lists."""
    stored = variables.get(dialects.EVENT_VARIABLES + dialects.LABEL_VARIABLES + ("value", "type"))
    table, stimulations = numeric(stored), variables.array(dialects.STIMULATION_VARIABLES)
    if table is not None and table.shape == (source.values.shape[1],):
        return column_marks(job, "of markers", table.astype(np.float64))
    onsets, in_seconds = variables.array(dialects.EVENT_SAMPLE_VARIABLES), False
    if onsets is None or onsets.size == source.values.shape[1]:  # that would only number them
        onsets = variables.array(dialects.EVENT_SECOND_VARIABLES)
        middle = 0.0 if onsets is None else float(np.median(onsets))
        in_seconds = not middle > source.values.shape[1] / source.rate
        in_seconds |= source.clock is not None and bool(middle > source.clock[0] > 1)
    if onsets is not None:
        names = label_names(stored) or [UNLABELLED] * onsets.size
    elif stimulations is not None and stimulations.shape[-1:] == (3,):
        onsets, codes, _ = stimulations.reshape(-1, 3).T
        names, in_seconds = label_names(codes), True
    elif table is not None and table.ndim == 2 and table.shape[1] in (2, 3):
        onsets, names = table[:, 0], [event_name(code) for code in table[:, -1].tolist()]
        in_seconds = table.shape[1] == 2 and bool(np.any(onsets != np.round(onsets)))
    else:
        return []
    moments = np.ravel(np.asarray(onsets, np.float64))
    if len(names) != len(moments):
        raise InputError(
            "its events are not one time and one code each. Give them with --events-file."
        )
    first = int(job.path.suffix.lower() == ".mat")
    unit = "seconds" if in_seconds else f"samples, counted from {first}"
    job.guesses.append(f"the positions of its events were read as {unit}")
    if not in_seconds:
        places = timing.place(moments - first, {})
    elif source.clock is not None and np.all(moments >= source.clock[0]):
        places = timing.locate(moments, source.clock, source.gaps, source.rate)
    else:
        places = timing.place(moments * source.rate, source.gaps)
    return [Mark(at, name, spoiled=lost) for (at, lost), name in zip(places, names, strict=True)]
