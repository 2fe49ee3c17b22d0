"""The header and the annotations of EDF+ and BDF+ (Kemp and Olivan, 2003).

MNE reads the samples. But it trusts the header's sizes, and lays the records of a discontinuous
file end to end, which would shift every cue after a pause.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from regrasp.errors import InputError
from regrasp.files.textfile import decode, file_size, open_binary
from regrasp_training.reading.limits import MAX_CHANNELS, MAX_EVENTS
from regrasp_training.reading.source import check_count, damaged

BLOCK = 256  # bytes of header for the file, and again for each signal
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIMED_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?)?)?\x14(.*)", re.DOTALL)


@dataclass(frozen=True)
class Signal:
    label: str  # as MNE spells it
    unit: str
    samples: int  # in each record

    @property
    def is_annotation(self) -> bool:
        return self.label in _ANNOTATION_LABELS


@dataclass(frozen=True)
class Header:
    start: bytes  # the first block
    signals: tuple[Signal, ...]
    record_s: float
    claimed_records: int
    records: int  # the whole ones that the file really holds

    @property
    def sample_bytes(self) -> int:
        return _sample_bytes(self.start)

    @property
    def is_discontinuous(self) -> bool:
        return self.start[195:197] == b"+D"


@dataclass(frozen=True)
class Annotation:
    onset: float
    duration: float
    text: str


def read_header(path: Path) -> Header:
    with open_binary(path) as file:
        start = file.read(BLOCK)
        count = int(_number(start[252:256], "number of signals"))
        check_count("channels", count, MAX_CHANNELS)
        table = file.read(BLOCK * count)
    if len(table) < BLOCK * count or not count:
        raise damaged("its header is cut short")

    def column(offset: int, width: int) -> list[bytes]:
        return [table[offset * count + n * width :][:width] for n in range(count)]

    signals = tuple(
        Signal(label.strip().decode("latin-1"), _unit(unit), int(_number(samples, "record size")))
        for label, unit, samples in zip(column(0, 16), column(96, 8), column(216, 8), strict=True)
    )
    record_s = _number(start[244:252], "record duration")
    if record_s <= 0 or any(signal.samples < 1 for signal in signals):
        raise damaged("its header says that a record holds no samples")
    record_bytes = sum(signal.samples for signal in signals) * _sample_bytes(start)
    records = (file_size(path) - BLOCK * (count + 1)) // record_bytes
    if records < 1:
        raise InputError(
            "it has a header but not one whole record of samples. "
            "The recording stopped at once, or the copy is incomplete: record or copy it again."
        )
    return Header(start, signals, record_s, int(_number(start[236:244], "record count")), records)


def read_annotations(path: Path, header: Header) -> tuple[list[float], list[Annotation]]:
    """When each record starts (NaN if it does not say), and the annotations."""
    sizes = [signal.samples * header.sample_bytes for signal in header.signals]
    slots = [(sum(sizes[:n]), sizes[n]) for n, s in enumerate(header.signals) if s.is_annotation]
    starts = [math.nan] * header.records
    annotations: list[Annotation] = []
    first, stride = BLOCK * (len(sizes) + 1), sum(sizes)
    with open_binary(path) as file:
        for record in range(header.records if slots else 0):
            for offset, size in slots:
                file.seek(first + record * stride + offset)
                for onset, duration, texts in _timed_lists(file.read(size)):
                    if math.isnan(starts[record]) and not texts[0]:
                        starts[record] = onset
                    annotations += [Annotation(onset, duration, decode(t)) for t in texts if t]
            check_count("events", len(annotations), MAX_EVENTS)
    return starts, annotations


def _timed_lists(data: bytes) -> list[tuple[float, float, list[bytes]]]:
    matches = (_TIMED_LIST.fullmatch(part) for part in data.rstrip(b"\0").split(b"\0"))
    return [(float(m[1]), float(m[2] or 0), m[3].split(b"\x14")) for m in matches if m]


def _sample_bytes(start: bytes) -> int:
    return 3 if start.startswith(b"\xff") else 2


def _unit(field: bytes) -> str:
    return decode(field.replace(b"\x83\xca", b"u")).strip("\0 ")  # µ in Shift JIS


def _number(field: bytes, name: str) -> float:
    try:
        number = float(field.partition(b"\0")[0])
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise damaged(f"its header gives no {name}")
    return number
