"""From MNE's Raw and Epochs objects to a Source."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from regrasp_training.reading import timing
from regrasp_training.reading.channels import choose_channels, warn_of_bad
from regrasp_training.reading.formats.epochs import from_epochs
from regrasp_training.reading.side_signals import read_side_signals
from regrasp_training.reading.source import Channels, Column, Job, Mark, Samples, Source, allocate
from regrasp_training.reading.spelling import event_name
from regrasp_training.reading.units import unit_name

_BLOCK_VALUES = 2**21


def read_rows(
    raw: Any, rows: Sequence[int], gains: Sequence[float], samples: int | None = None
) -> Samples:
    """The file's own numbers, a block at a time. `gains` are what MNE multiplies them by."""
    values = allocate(len(rows), raw.n_times if samples is None else samples)
    step = max(_BLOCK_VALUES // len(raw.ch_names), 1)
    for start in range(0, values.shape[1], step):
        stop = min(start + step, values.shape[1])
        block = raw.get_data(list(rows), start, stop)
        values[:, start:stop] = block / np.array(gains)[:, np.newaxis]
    return values


def typed_channels(job: Job, data: Any, units: Sequence[str], named: bool = True) -> Channels:
    """The EEG of a format that gives each channel a type."""
    others = [row for row, kind in enumerate(data.get_channel_types()) if kind != "eeg"]
    names = data.ch_names if named else [""] * len(data.ch_names)
    channels = choose_channels(job, _without_numbering(names), units, others)
    warn_of_bad(
        job, [data.ch_names[n] for n in channels.rows if data.ch_names[n] in data.info["bads"]]
    )
    return channels


def _without_numbering(names: Sequence[str]) -> list[str]:
    """MNE turns two channels named C3 into C3-0 and C3-1, which would hide that they collide."""
    stems = {name[:-2] for name in names if name.endswith("-0") and f"{name[:-2]}-1" in names}
    stems -= {"EEG"}  # BCI Competition IV 2a numbers its channels so
    return [stem if (stem := name.rpartition("-")[0]) in stems else name for name in names]


def from_raw(
    job: Job,
    name: str,
    raw: Any,
    gains: Sequence[float],
    named: bool = True,
    samples: int | None = None,
) -> Source:
    """`gains` are the volts in one of the file's numbers, for each signal."""
    channels = typed_channels(job, raw, [unit_name(gain * 1e6) for gain in gains], named)
    values = read_rows(raw, channels.rows, [gains[row] for row in channels.rows], samples)
    source = Source(name, job.rate(raw.info["sfreq"]), channels, values)
    add_raw_events(job, source, raw, gains)
    return source


def add_raw_events(job: Job, source: Source, raw: Any, gains: Sequence[float]) -> None:
    """Annotations, and what the signals beside the EEG hold."""
    notes, date = raw.annotations, raw.info["meas_date"]
    ticks = notes.onset * source.rate - raw.first_samp
    add_annotations(
        source, ticks, notes.duration * source.rate, [str(d) for d in notes.description]
    )
    source.started = (date.timestamp() if date else 0.0) + raw.first_time
    source.first_sample = raw.first_samp
    kinds = raw.get_channel_types()
    triggers = [row for row, kind in enumerate(kinds) if kind == "stim"]
    # Where MNE has summed a port's single lines into one channel, that one has the codes.
    summed = [row for row in triggers if raw.ch_names[row] in ("STI 014", "STI101")]

    def read(row: int) -> Samples:
        gain = gains[row] if kinds[row] == "eeg" else 1.0
        return read_rows(raw, [row], [gain], source.values.shape[1]).reshape(-1)

    read_side_signals(job, source, raw.ch_names, read, summed + triggers)


def add_annotations(source: Source, ticks: Column, lengths: Column, texts: Sequence[str]) -> None:
    starts = timing.place(ticks, source.gaps)
    stops = timing.place(ticks + lengths, source.gaps)
    for (start, spoiled), (stop, _), text in zip(starts, stops, texts, strict=True):
        source.annotate(Mark(start, event_name(text), spoiled=spoiled), stop)


def from_mne_epochs(
    job: Job, name: str, epochs: Any, unit: str, gain: float, named: bool = True
) -> Source:
    channels = typed_channels(job, epochs, [unit] * len(epochs.ch_names), named)
    trials = epochs.get_data(list(channels.rows)) / gain
    words = {code: word for word, code in epochs.event_id.items()}
    codes = epochs.events[:, 2].tolist()
    labels = [(event_name(words.get(code, code)), str(code)) for code in codes]
    return from_epochs(name, job.rate(epochs.info["sfreq"]), channels, trials, labels, -epochs.tmin)
