"""Amplifiers' own formats that MNE reads with no help: Neuroscan, Neuroelectrics and others."""

from pathlib import Path

import mne
import numpy as np

from regrasp.errors import InputError
from regrasp.files.textfile import open_binary
from regrasp_training.reading.formats.library import library_reading
from regrasp_training.reading.formats.through_mne import from_raw
from regrasp_training.reading.limits import MAX_CHANNELS
from regrasp_training.reading.source import Job, Source, check_count

_NAMES = {
    ".cnt": "Neuroscan",
    ".dat": "BCI2000",
    ".eeg": "Nihon Kohden",
    ".lay": "Persyst",
    ".nedf": "Neuroelectrics",
    ".nxe": "Eximia",
}
_CNT_HEADER, _CNT_CHANNEL, _CNT_COUNT = 900, 75, slice(370, 372)  # in bytes


def read(job: Job) -> Source:
    suffix = job.path.suffix.lower()
    name = _NAMES.get(suffix, "an amplifier's own format")
    with library_reading(name):
        if suffix == ".cnt":
            raw = mne.io.read_raw_cnt(job.path, data_format=_cnt_format(job.path))
        else:
            raw = mne.io.read_raw(job.path)
        return from_raw(job, name, raw, [1e-6] * len(raw.ch_names))


def _cnt_format(path: Path) -> str:
    """The header does not say. Two 16-bit samples, taken for one of 32, change in huge steps."""
    with open_binary(path) as file:
        header = file.read(_CNT_HEADER)
        if header.startswith((b"RIFF", b"RF64")):
            raise InputError("it is ANT Neuro's kind of .cnt. Export it as BrainVision or EDF+.")
        channels = int.from_bytes(header[_CNT_COUNT], "little")
        check_count("channels", channels, MAX_CHANNELS)
        file.seek(_CNT_HEADER + _CNT_CHANNEL * channels)
        words = np.frombuffer(file.read(4 * channels * 200), "<i4").astype(np.float64)
    return "int32" if np.median(np.abs(words[channels:] - words[:-channels])) < 2**15 else "int16"
