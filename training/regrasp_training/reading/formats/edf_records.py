"""The header, samples and annotations of EDF+ and BDF+ (Kemp and Olivan, 2003), with NumPy alone.

A device that learns has no MNE. MNE would also trust the header's sizes, and lay the records of a
discontinuous file end to end, which shifts every cue after a pause.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp.files.textfile import decode, file_size, open_binary
from regrasp_training.reading.limits import MAX_CHANNELS, MAX_EVENTS
from regrasp_training.reading.source import Samples, allocate, check_count, damaged

BLOCK = 256  # bytes of header for the file, and again for each signal
_BYTES_AT_ONCE = 2**22
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIMED_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?)?)?\x14(.*)", re.DOTALL)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    samples: int  # in each record
    place: slice  # its bytes in each record
    scaling: tuple[bytes, ...]  # physical minimum and maximum, then digital minimum and maximum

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
    def started(self) -> float | None:
        try:
            moment = datetime.strptime(self.start[168:184].decode(), "%d.%m.%y%H.%M.%S")
        except ValueError:
            return None
        return moment.replace(tzinfo=UTC).timestamp()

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

    sizes = [int(_number(field, "record size")) for field in column(216, 8)]
    edges = [0, *itertools.accumulate(size * _sample_bytes(start) for size in sizes)]
    scalings = list(zip(*(column(offset, 8) for offset in (104, 112, 120, 128)), strict=True))
    signals = tuple(
        Signal(
            decode(label).strip("\0 "), _unit(unit), sizes[n], slice(*edges[n : n + 2]), scalings[n]
        )
        for n, (label, unit) in enumerate(zip(column(0, 16), column(96, 8), strict=True))
    )
    record_s = _number(start[244:252], "record duration")
    if record_s <= 0 or min(sizes) < 1:
        raise damaged("its header says that a record holds no samples")
    records = (file_size(path) - BLOCK * (count + 1)) // edges[-1]
    if records < 1:
        raise InputError(
            "it has a header but not one whole record of samples. "
            "The recording stopped at once, or the copy is incomplete: record or copy it again."
        )
    return Header(start, signals, record_s, int(_number(start[236:244], "record count")), records)


def read_signals(
    path: Path, header: Header, signals: Sequence[Signal], scaled: bool = True
) -> Samples:
    """Signals of one rate, in their own units or else as the stored whole numbers."""
    size = signals[0].samples
    values = allocate(len(signals), header.records * size)
    scales = [_scale(signal) if scaled else (1.0, 0.0) for signal in signals]
    for first, records in _blocks(path, header):
        for signal, (gain, offset), row in zip(signals, scales, values, strict=True):
            counts = _whole_numbers(records[:, signal.place], header.sample_bytes)
            row[first * size : first * size + len(counts)] = counts * gain + offset
    return values


def read_annotations(path: Path, header: Header) -> tuple[list[float], list[Annotation]]:
    """When each record starts (NaN if it does not say), and the annotations."""
    places = [signal.place for signal in header.signals if signal.is_annotation]
    starts = [math.nan] * header.records
    annotations: list[Annotation] = []
    for first, records in _blocks(path, header) if places else ():
        for (number, record), place in itertools.product(enumerate(records, first), places):
            for onset, duration, texts in _timed_lists(record[place].tobytes()):
                if math.isnan(starts[number]) and not texts[0]:
                    starts[number] = onset
                annotations += [Annotation(onset, duration, decode(t)) for t in texts if t]
            check_count("events", len(annotations), MAX_EVENTS)
    return starts, annotations


def _blocks(path: Path, header: Header) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """The first record's number and (records, bytes). What the file has gained since is left."""
    size = header.signals[-1].place.stop
    step = max(_BYTES_AT_ONCE // size, 1)
    with open_binary(path) as file:
        file.seek(BLOCK * (len(header.signals) + 1))
        for first in range(0, header.records, step):
            wanted = min(step, header.records - first) * size
            content = file.read(wanted)
            if len(content) < wanted:
                raise damaged("it became shorter while it was read")
            yield first, np.frombuffer(content, np.uint8).reshape(-1, size)


def _whole_numbers(content: NDArray[np.uint8], width: int) -> NDArray[np.int32]:
    """Little-endian signed numbers of two or three bytes."""
    words = np.zeros((content.size // width, 4), np.uint8)
    words[:, 4 - width :] = content.reshape(-1, width)
    return np.asarray(words.view("<i4").ravel() >> 8 * (4 - width), np.int32)


def _scale(signal: Signal) -> tuple[float, float]:
    """The gain and offset. An empty range counts as 1, as it does in MNE."""
    low, high, least, most = (_number(text, f"range for {signal.label}") for text in signal.scaling)
    gain = ((high - low) or 1.0) / ((most - least) or 1.0)
    return gain, low - least * gain


def _timed_lists(data: bytes) -> list[tuple[float, float, list[bytes]]]:
    matches = (_TIMED_LIST.fullmatch(part) for part in data.rstrip(b"\0").split(b"\0"))
    return [(float(m[1]), float(m[2] or 0), m[3].split(b"\x14")) for m in matches if m]


def _sample_bytes(start: bytes) -> int:
    return 3 if start.startswith(b"\xff") else 2


def _unit(field: bytes) -> str:
    return decode(field.replace(b"\x83\xca", b"u")).strip("\0 ")  # µ in Shift JIS


def _number(field: bytes, name: str) -> float:
    try:
        number = float(field.partition(b"\0")[0].replace(b",", b"."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise damaged(f"its header gives no {name}")
    return number
