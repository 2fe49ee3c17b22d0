"""EDF, EDF+, BDF and BDF+, regrasp's own recordings among them."""

from collections import Counter

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading.channels import choose_channels, is_eeg_name, marker_rows
from regrasp_training.reading.formats import own
from regrasp_training.reading.formats.edf_records import (
    Header,
    Signal,
    read_annotations,
    read_header,
    read_signals,
)
from regrasp_training.reading.formats.through_mne import add_annotations
from regrasp_training.reading.markers import PORT_CODES
from regrasp_training.reading.side_signals import read_side_signals
from regrasp_training.reading.source import Column, Gaps, Job, Source, damaged


def read(job: Job) -> Source:
    header = read_header(job.path)
    name = "BDF" if header.sample_bytes == 3 else "EDF"
    if not 0 <= header.claimed_records <= header.records:
        job.cut_short(
            f"its header counts {header.claimed_records} records, and it holds {header.records}"
        )

    signals = [signal for signal in header.signals if not signal.is_annotation]
    sizes = Counter(signal.samples for signal in signals if is_eeg_name(signal.label))
    per_record = sizes.most_common(1)[0][0] if sizes else 0
    other_rate = [row for row, signal in enumerate(signals) if signal.samples != per_record]
    channels = choose_channels(
        job, [s.label for s in signals], [s.unit for s in signals], other_rate
    )
    if set(channels.rows) & set(other_rate):
        raise InputError(
            "its channels have different rates. Pick some of one rate with --channels."
        )
    rate = job.rate(per_record / header.record_s)
    values = read_signals(job.path, header, [signals[row] for row in channels.rows])
    source = Source(name, rate, channels, values)

    starts, annotations = read_annotations(job.path, header)
    if header.is_discontinuous:
        source.gaps = _pauses(starts, header.record_s, per_record)
    origin = np.nan_to_num(starts[0])
    ticks = (np.array([note.onset for note in annotations]) - origin) * rate
    lengths = np.array([note.duration for note in annotations]) * rate
    texts = [note.text for note in annotations]
    if not own.add_events(job, source, header.start, ticks, lengths, texts):
        add_annotations(source, ticks, lengths, texts)
    source.started = header.started
    labels = [signal.label for signal in signals]
    read_side_signals(job, source, labels, lambda row: _side_signal(job, header, signals[row]))
    return source


def _pauses(starts: list[float], record_s: float, per_record: int) -> Gaps:
    lost = (np.diff(starts) / record_s - 1) * per_record
    if not np.all((lost > -1) & (lost < 2**40)):
        raise damaged("it is discontinuous, and its records are not timed in order")
    return {(n + 1) * per_record: round(lost[n]) for n in np.flatnonzero(lost >= 1 - 1e-3).tolist()}


def _side_signal(job: Job, header: Header, signal: Signal) -> Column:
    holds_bits = header.sample_bytes == 3 and signal.label == "Status"  # whatever its scaling says
    line = read_signals(job.path, header, [signal], scaled=not holds_bits).astype(float).ravel()
    # Above a port's bits, a BioSemi reports on the amplifier.
    if holds_bits or (marker_rows([signal.label]) and np.median(np.abs(line)) >= PORT_CODES / 2):
        return np.where((line < 0) & (line >= -PORT_CODES / 2), line, np.round(line) % PORT_CODES)
    return line
