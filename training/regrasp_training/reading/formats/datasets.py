"""The MATLAB layouts of FieldTrip and of public data sets, whose files leave much unsaid.

Each data set follows its loader in MOABB (bnci_2014.py, Lee2019.py) or in bciflow (CBCIC.py).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading.channels import choose_channels
from regrasp_training.reading.formats.library import library_reading
from regrasp_training.reading.formats.variables import Variables, label_names
from regrasp_training.reading.source import Job, Mark, Source, allocate, damaged

GRAZ_2A_CHANNELS = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
GRAZ_CLASSES = ("left", "right", "feet", "tongue")
_EYES = ("EOG1", "EOG2", "EOG3")
# By the number of columns: the name, the channels, and the seconds from a trial's start to its cue.
_GRAZ_SETS = {
    25: ("BCI Competition IV 2a", (*GRAZ_2A_CHANNELS, *_EYES), 2.0),
    6: ("BCI Competition IV 2b", ("C3", "Cz", "C4", *_EYES), 3.0),
}

CLINICAL_NAME = "Clinical BCI Challenge"
CLINICAL_CHANNELS = ("F3", "FC3", "C3", "CP3", "P3", "FCz", "CPz", "F4", "FC4", "C4", "CP4", "P4")
CLINICAL_RATE = 512.0
CLINICAL_CUE_S = 3.0


@dataclass(frozen=True)
class _Run:
    signals: NDArray[Any]  # (samples, channels)
    cues: list[int]
    labels: list[str]


def is_clinical_challenge(variables: Variables, signals: NDArray[Any]) -> bool:
    named = variables.get(("rawdata", "raweegdata")) is not None
    return named and signals.shape[1:] == (len(CLINICAL_CHANNELS), 4096)


def read_known_layout(job: Job, stored: dict[str, Any]) -> Source | None:
    phases = [stored[name] for name in ("EEG_MI_train", "EEG_MI_test") if name in stored]
    if phases:
        with library_reading("an OpenBMI file"):
            return _openbmi(job, phases)
    runs = _structs(stored.get("data"))
    if runs and all({"X", "trial", "y", "fs"} <= set(run) for run in runs):
        with library_reading("a BNCI Horizon file"):
            return _graz(job, runs)
    return None


def from_fieldtrip(job: Job, stored: dict[str, Any]) -> dict[str, Any] | None:
    """FieldTrip's raw structure as plain variables, with the stretch that all trials share."""
    structs = (value for value in (stored, *stored.values()) if isinstance(value, dict))
    found = [s for s in structs if {"trial", "time", "label"} <= set(s)]
    if not found:
        return None
    if len(found) > 1:
        raise InputError(
            f"it holds {len(found)} FieldTrip structures. Join them with ft_appenddata, with each "
            "trial's class in trialinfo."
        )
    data = found[0]
    plain = {
        "channels": data["label"],
        "fsample": data.get("fsample"),
        "event": stored.get("event"),
    }
    with library_reading("a FieldTrip file"):
        times = data["time"] if isinstance(data["time"], list) else [data["time"]]
        if len(times) == 1:  # one long trial, or trials that share their time axis
            labels = data.get("trialinfo") if np.ndim(data["trial"]) == 3 else None
            plain |= {"data": np.squeeze(data["trial"]), "times": np.ravel(times)}
        else:
            labels, slack = data.get("trialinfo"), (times[0][1] - times[0][0]) / 2
            start, stop = max(t[0] for t in times) - slack, min(t[-1] for t in times) + slack
            if not start < stop:
                raise InputError("its trials share no stretch of time. Put each cue at time 0.")
            firsts = [int(np.searchsorted(t, start)) for t in times]
            length = min(
                int(np.searchsorted(t, stop)) - at for t, at in zip(times, firsts, strict=True)
            )
            cut = [
                np.atleast_2d(x)[:, at : at + length]
                for x, at in zip(data["trial"], firsts, strict=True)
            ]
            plain |= {"data": np.stack(cut), "times": times[0][firsts[0] :][:length]}
        if labels is not None and np.ndim(labels) == 2:
            job.guesses.append("its classes were read from the first column of trialinfo")
            labels = np.asarray(labels)[:, 0]
    return plain | {"labels": labels}


def _structs(value: Any) -> list[dict[str, Any]]:
    """A cell of structs, a struct array or a single struct, as a list."""
    if isinstance(value, dict) and isinstance(value.get("X"), list):
        fields = {name: items for name, items in value.items() if isinstance(items, list)}
        return [dict(zip(fields, run, strict=True)) for run in zip(*fields.values(), strict=False)]
    items = value if isinstance(value, list) else [value]
    return items if all(isinstance(item, dict) for item in items) else []


def _graz(job: Job, structs: list[dict[str, Any]]) -> Source:
    columns = structs[0]["X"].shape[1]
    name, channels, cue_at = _GRAZ_SETS.get(columns, ("BNCI Horizon", ("",) * columns, 0.0))
    cue_at = cue_at if job.options.cue_at is None else job.options.cue_at
    job.guesses.append(
        f"it was read as {name}, with each cue {cue_at:g} s into its trial (--cue-at settles it)"
    )
    rate = job.rate(float(structs[0]["fs"]))
    runs = [
        _Run(run["X"], _samples(run["trial"], round(cue_at * rate)), label_names(run["y"]))
        for run in structs
    ]
    source = _joined(job, name, rate, channels, runs)
    if columns in _GRAZ_SETS:
        source.classes = {str(code): label for code, label in enumerate(GRAZ_CLASSES, 1)}
    return source


def _openbmi(job: Job, phases: list[dict[str, Any]]) -> Source:
    """The offline phase and the online one are two runs."""
    runs = [
        _Run(phase["x"], _samples(phase["t"], 0), label_names(phase["y_dec"])) for phase in phases
    ]
    channels = Variables(phases[0]).texts(["chan"]) or []
    source = _joined(job, "OpenBMI", job.rate(float(phases[0]["fs"])), channels, runs)
    pairs = label_names(phases[0].get("class")) or ["1", "right", "2", "left"]
    source.classes = dict(zip(pairs[::2], pairs[1::2], strict=True))
    return source


def _samples(matlab_indexes: Any, offset: int) -> list[int]:
    return [int(index) - 1 + offset for index in np.ravel(matlab_indexes)]


def _joined(job: Job, name: str, rate: float, names: Sequence[str], runs: list[_Run]) -> Source:
    if any(run.signals.shape[1] != len(names) or len(run.cues) != len(run.labels) for run in runs):
        raise damaged("its runs differ in their channels, or have more cues than labels")
    channels = choose_channels(job, names, ["uV"] * len(names))
    starts = [0, *itertools.accumulate(len(run.signals) for run in runs)]
    values = allocate(len(channels.rows), starts[-1])
    marks = []
    for number, (start, run) in enumerate(zip(starts, runs, strict=False)):
        for row, out in zip(channels.rows, values, strict=True):
            out[start : start + len(run.signals)] = run.signals[:, row]
        marks += [
            Mark(
                start + cue,
                label,
                run=number,
                spoiled=None if 0 <= cue < len(run.signals) else "outside its run",
            )
            for cue, label in zip(run.cues, run.labels, strict=True)
        ]
    return Source(name, rate, channels, values, marks, dict.fromkeys(starts[1:-1], 0))
