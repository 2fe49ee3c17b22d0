"""EEGLAB's .set files, with the samples inside or in a .fdt file beside them."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from regrasp.errors import InputError
from regrasp.files.textfile import file_size
from regrasp_training.reading.formats.library import beside, library_reading
from regrasp_training.reading.formats.matfile import load_variables
from regrasp_training.reading.formats.through_mne import from_mne_epochs, from_raw
from regrasp_training.reading.limits import MAX_CHANNELS
from regrasp_training.reading.source import UNLABELLED, Job, Mark, Source, check_count, damaged
from regrasp_training.reading.spelling import event_name

_GAIN = 1e-6  # EEGLAB states no unit, and MNE takes it for microvolts as EEGLAB does


def read(job: Job) -> Source:
    path = job.path if job.path.suffix.lower() == ".set" else beside(job.path, ".set")
    if path is None:
        raise InputError("its EEGLAB header (.set) is not beside it. Copy that file too.")
    stored = load_variables(path)
    with library_reading("EEGLAB"):
        eeg = stored.get("EEG", stored)
        eeg = eeg.get("EEG", eeg)
        check_count("channels", eeg["nbchan"], MAX_CHANNELS)
        trials, length = int(eeg["trials"]), int(eeg["pnts"])
        samples = _samples_held(path, eeg)
        named = isinstance(eeg.get("chanlocs"), dict | list) and len(eeg["chanlocs"]) > 0
        if trials > 1:
            if samples < trials * length:
                raise damaged("it holds fewer trials than its header says")
            return _epochs(job, path, eeg, named)
        if samples < length:
            job.cut_short(f"its header counts {length} samples, and it holds {samples}")
        raw = mne.io.read_raw_eeglab(path)
        gains = [_GAIN] * len(raw.ch_names)
        return from_raw(job, "EEGLAB", raw, gains, named, min(samples, length))


def _samples_held(path: Path, eeg: dict[str, Any]) -> int:
    if not isinstance(eeg["data"], str):
        return int(np.size(eeg["data"]) // eeg["nbchan"])
    named = path.parent / eeg["data"]
    data = named if named.is_file() else beside(path, ".fdt")
    if data is None:
        raise InputError("its file of samples (.fdt) is not beside it. Copy that file too.")
    return int(file_size(data) // (4 * eeg["nbchan"]))


def _epochs(job: Job, path: Path, eeg: dict[str, Any], named: bool) -> Source:
    """A trial's class is its event at time zero. MNE would join the names of all its events."""
    length, zero = int(eeg["pnts"]), -eeg["xmin"] * eeg["srate"]
    names = [UNLABELLED] * int(eeg["trials"])
    events = eeg["event"] if isinstance(eeg["event"], dict) else {"latency": [], "type": []}
    for latency, kind in zip(np.ravel(events["latency"]), np.ravel(events["type"]), strict=True):
        trial = round((latency - 1 - zero) / length)
        if 0 <= trial < len(names) and abs(latency - 1 - zero - trial * length) <= 1:
            names[trial] = event_name(kind) if names[trial] == UNLABELLED else names[trial]
    if set(names) == {UNLABELLED}:  # as some exporters write it: the latencies are not usable
        return from_mne_epochs(
            job, "EEGLAB epochs", mne.read_epochs_eeglab(path), "uV", _GAIN, named
        )
    codes = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    table = np.array([[n * length, 0, codes[name]] for n, name in enumerate(names)])
    epochs = mne.read_epochs_eeglab(path, table, codes)
    source = from_mne_epochs(job, "EEGLAB epochs", epochs, "uV", _GAIN, named)
    source.marks = [Mark(mark.sample, mark.name) for mark in source.marks]  # the codes are ours
    return source
