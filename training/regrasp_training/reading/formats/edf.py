"""EDF, EDF+, BDF and BDF+, regrasp's own recordings among them."""

from collections import Counter
from collections.abc import Sequence

import mne
import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading.electrodes import choose_channels, is_eeg_name, marker_rank
from regrasp_training.reading.formats import own
from regrasp_training.reading.formats.edf_header import Header, read_annotations, read_header
from regrasp_training.reading.formats.library import library_reading
from regrasp_training.reading.formats.through_mne import add_annotations, read_rows
from regrasp_training.reading.markers import trigger_marks
from regrasp_training.reading.source import Gaps, Job, Mark, Samples, Source, damaged

_TRIGGER_BITS = 2**16  # above them, a BioSemi's Status channel reports on the amplifier


def read(job: Job) -> Source:
    header = read_header(job.path)
    name = "BDF" if header.sample_bytes == 3 else "EDF"
    if job.path.suffix.upper() != f".{name}":
        raise InputError(f"its content is {name}. Rename it to end in .{name.lower()}.")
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
    source = Source(name, rate, channels, _read_signals(job, header, channels.rows))

    starts, annotations = read_annotations(job.path, header)
    if header.is_discontinuous:
        source.gaps = _pauses(starts, header.record_s, per_record)
    origin = np.nan_to_num(starts[0])
    ticks = (np.array([note.onset for note in annotations]) - origin) * rate
    lengths = np.array([note.duration for note in annotations]) * rate
    texts = [note.text for note in annotations]
    if not own.add_events(job, source, header.start, ticks, lengths, texts):
        add_annotations(source, ticks, lengths, texts)
    ranked = [
        (rank, n) for n, s in enumerate(signals) if (rank := marker_rank(s.label)) is not None
    ]
    for _, row in sorted(ranked):
        marks = _triggers(job, header, row, per_record / signals[row].samples)
        source.marks += marks
        if marks:
            break
    return source


def _read_signals(job: Job, header: Header, rows: Sequence[int]) -> Samples:
    """Only these signals are opened, as MNE would bring all to the highest rate among them."""
    labels = [signal.label for signal in header.signals if not signal.is_annotation]
    wanted = {labels[row] for row in rows}
    opened = [row for row, label in enumerate(labels) if label in wanted]
    is_bdf = header.sample_bytes == 3
    with library_reading("BDF" if is_bdf else "EDF"):
        raw = (mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf)(
            job.path,
            exclude=[label for label in labels if label not in wanted],
            # Status holds bits, whatever its scaling says.
            stim_channel=["Status"] if is_bdf and wanted == {"Status"} else None,
            encoding="latin1",
        )
        picks = [opened.index(row) for row in rows]
        return read_rows(raw, picks, raw._raw_extras[0]["units"][picks])


def _pauses(starts: list[float], record_s: float, per_record: int) -> Gaps:
    lost = (np.diff(starts) / record_s - 1) * per_record
    if not np.all((lost > -1) & (lost < 2**40)):
        raise damaged("it is discontinuous, and its records are not timed in order")
    return {(n + 1) * per_record: round(lost[n]) for n in np.flatnonzero(lost >= 1 - 1e-3).tolist()}


def _triggers(job: Job, header: Header, row: int, stretch: float) -> list[Mark]:
    codes = np.round(_read_signals(job, header, [row])[0].astype(np.float64)) % _TRIGGER_BITS
    return [Mark(round(mark.sample * stretch), mark.name) for mark in trigger_marks(job, codes)]
