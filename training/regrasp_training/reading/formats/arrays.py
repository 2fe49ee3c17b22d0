"""MATLAB and NumPy files: cut trials with their labels, or a continuous signal with markers."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading import timing
from regrasp_training.reading.electrodes import choose_channels, marker_rank
from regrasp_training.reading.formats import datasets
from regrasp_training.reading.formats.epochs import from_epochs
from regrasp_training.reading.formats.matfile import load_variables
from regrasp_training.reading.formats.variables import Variables, label_names, numeric
from regrasp_training.reading.limits import MAX_CHANNELS, MAX_EVENTS
from regrasp_training.reading.markers import column_marks
from regrasp_training.reading.options import AXES
from regrasp_training.reading.source import (
    UNLABELLED,
    Channels,
    Job,
    Mark,
    Source,
    allocate,
    check_count,
)
from regrasp_training.reading.spelling import event_name

_SIGNALS = (
    "data",
    "x",
    "eeg",
    "eegdata",
    "rawdata",
    "raweegdata",
    "epochs",
    "trials",
    "signal",
    "signals",
)
_LABELS = (
    "labels",
    "label",
    "y",
    "classlabel",
    "classlabels",
    "ydec",
    "truey",
    "targets",
    "target",
)
_MARKERS = ("marker", "markers", "events", "event", "trigger", "triggers", "trig", "stim")
_POSITIONS = ("pos", "cuesamples", "eventsamples", "onsetsamples")
_RATES = (
    "fs",
    "sfreq",
    "srate",
    "rate",
    "samprate",
    "samplerate",
    "samplingrate",
    "sampfreq",
    "samplingfrequency",
    "s",
)
_NAMES = (
    "channels",
    "chnames",
    "channelnames",
    "channames",
    "chan",
    "chans",
    "channellabels",
    "clab",
    "electrodes",
    "chanlocs",
    "c",
)
_UNITS = ("unit", "units")


def read(job: Job) -> Source:
    stored = load_variables(job.path)
    known = datasets.read_known_layout(job, stored)
    if known:
        return known
    variables = Variables(stored)
    if job.path.suffix.lower() == ".mat" and list(stored) == ["classlabel"]:
        raise InputError("it holds only labels. Give the recording, and this file with --labels.")
    signals = variables.signals(_SIGNALS)
    name = "MATLAB" if job.path.suffix.lower() == ".mat" else "NumPy"
    if signals.ndim == 2:
        return _continuous(job, name, variables, signals)
    return _trials(job, name, variables, signals)


def stored_labels(path: Path) -> list[str]:
    try:
        stored = load_variables(path)
        labels = Variables(stored).get(_LABELS)
        if labels is None and len(stored) != 1:
            raise InputError("it has no variable `labels` or `classlabel`. Save the labels as one.")
        return label_names(
            Variables({"y": next(iter(stored.values()))}).get(["y"]) if labels is None else labels
        )
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _trials(job: Job, name: str, variables: Variables, signals: NDArray[Any]) -> Source:
    labels = label_names(variables.get(_LABELS))
    names, rate = _names(job, variables, signals), variables.number(_RATES)
    cue_at = job.options.cue_at
    if datasets.is_clinical_challenge(variables, signals):
        name, names = datasets.CLINICAL_NAME, names or list(datasets.CLINICAL_CHANNELS)
        rate = rate or datasets.CLINICAL_RATE
        cue_at = datasets.CLINICAL_CUE_S if cue_at is None else cue_at
    elif cue_at is None:
        cue_at = -(variables.number(["tmin"]) or 0.0)
    rate = _rate(job, rate, names)
    trials = _in_order(job, signals, names, len(labels) or None)
    check_count("trials", len(trials), MAX_EVENTS)
    check_count("seconds before each cue", abs(cue_at), MAX_EVENTS)
    channels = _channels(job, variables, names, trials.shape[1])
    marks = [(label, None) for label in labels or [UNLABELLED] * len(trials)]
    return from_epochs(name, rate, channels, trials[:, list(channels.rows)], marks, cue_at)


def _names(job: Job, variables: Variables, signals: NDArray[Any]) -> list[str] | None:
    names = variables.texts(_NAMES)
    if names and len(names) not in signals.shape:
        job.warnings.append(f"its {len(names)} channel names fit no axis, and were ignored")
        return None
    return names


def _rate(job: Job, stated: float | None, names: list[str] | None) -> float:
    if stated is None and job.options.rate is None and not (names or job.options.channel_names):
        raise InputError(
            "it does not give its sampling rate or its channels' names. Supply them, as in "
            "--rate 250 --channel-names C3,Cz,C4 --unit uV."
        )
    return job.rate(stated)


def _channels(job: Job, variables: Variables, names: list[str] | None, count: int) -> Channels:
    units = variables.texts(_UNITS) or [""]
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
    names = _names(job, variables, array)
    rate = _rate(job, variables.number(_RATES), names)
    signals = _in_order(job, array, names, None)
    channels = _channels(job, variables, names, len(signals))
    values = allocate(len(channels.rows), signals.shape[1])
    for row, out in zip(channels.rows, values, strict=True):
        out[:] = signals[row]
    marks = _stored_marks(job, variables, signals.shape[1])
    for row, heading in enumerate(names or job.options.channel_names or ()):
        if not marks and marker_rank(heading) is not None:
            marks = column_marks(job, signals[row].astype(np.float64))
    return Source(name, rate, channels, values, marks)


def _stored_marks(job: Job, variables: Variables, samples: int) -> list[Mark]:
    """From a code at every sample, from rows that start with a sample, or from two lists."""
    stored = variables.get(_MARKERS + _LABELS)
    table, positions = numeric(stored), numeric(variables.get(_POSITIONS))
    if table is not None and table.shape == (samples,):
        return column_marks(job, table.astype(np.float64))
    if positions is not None:
        names = label_names(stored) or [UNLABELLED] * positions.size
    elif table is not None and table.ndim == 2 and table.shape[1] in (2, 3):
        positions, names = table[:, 0], [event_name(code) for code in table[:, -1].tolist()]
    else:
        return []
    ticks = positions.ravel().astype(np.float64)
    if len(names) != len(ticks) or np.any(ticks != np.round(ticks)):
        raise InputError(
            "its events are not one whole sample and one code each. Give them with --events-file."
        )
    first = int(job.path.suffix.lower() == ".mat")
    job.guesses.append(f"the positions of its events were read as samples, counted from {first}")
    places = timing.place(ticks - first, {})
    return [Mark(sample, name) for (sample, _), name in zip(places, names, strict=True)]
