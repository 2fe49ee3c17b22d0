"""GDF 1 and 2 (Schlögl, 2006), the format of BCI Competition IV and of OpenViBE."""

import dataclasses
import io
import struct
from dataclasses import dataclass

import mne
import numpy as np

from regrasp.errors import InputError
from regrasp.files.textfile import decode, file_size, open_binary
from regrasp_training.reading.channels import choose_channels
from regrasp_training.reading.formats.datasets import GRAZ_2A_CHANNELS, GRAZ_CLASSES
from regrasp_training.reading.formats.library import library_reading
from regrasp_training.reading.formats.through_mne import add_raw_events, read_rows
from regrasp_training.reading.limits import MAX_CHANNELS, MAX_EVENTS
from regrasp_training.reading.source import Job, Source, check_count, damaged

_BLOCK = 256
_RECORD_COUNT = slice(236, 244)
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_UNIT_OF_CODE = {0: "", 512: "", 4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_FIRST_CUE = 769  # left hand; then right hand, feet and tongue
_NEW_RUN = "32766"
# Data set 2a names five of its electrodes and numbers the rest.
_NAMED_IN_2A = {0: "EEG-Fz", 7: "EEG-C3", 9: "EEG-Cz", 11: "EEG-C4", 19: "EEG-Pz"}


@dataclass(frozen=True)
class _Header:
    names: list[str]
    units: list[str]
    size: int
    record_bytes: int
    claimed_records: int


def read(job: Job) -> Source:
    header = _read_header(job)
    names = header.names
    if len(names) == 25 and all(names[row] == name for row, name in _NAMED_IN_2A.items()):
        names = [*GRAZ_2A_CHANNELS, *names[22:]]
        job.guesses.append("its numbered channels were named as in BCI Competition IV 2a")
    channels = choose_channels(job, names, header.units)
    with library_reading("GDF"):
        raw = mne.io.read_raw_gdf(_whole_records(job, header), preload=True)
        gains = raw._raw_extras[0]["units"]
        values = read_rows(raw, channels.rows, gains[list(channels.rows)])
        source = Source("GDF", job.rate(raw.info["sfreq"]), channels, values)
        add_raw_events(job, source, raw, gains)
    held = {mark.name for mark in source.marks}
    if held & {"783", *(str(_FIRST_CUE + n) for n in range(4))}:
        source.classes = {str(code): name for code, name in enumerate(GRAZ_CLASSES, _FIRST_CUE)}
    _number_runs(source)
    return source


def _read_header(job: Job) -> _Header:
    with open_binary(job.path) as file:
        start = file.read(_BLOCK).ljust(_BLOCK, b"\0")
        old = start[4:7] < b"1.9"
        count = int.from_bytes(start[252 : 256 if old else 254], "little")
        check_count("channels", count, MAX_CHANNELS)
        table = file.read(_BLOCK * count)
    if not count or len(table) < _BLOCK * count:
        raise damaged("its header is cut short")

    def texts(offset: int, width: int) -> list[str]:
        fields = (table[offset * count + n * width :][:width] for n in range(count))
        return [decode(field.partition(b"\0")[0]).strip() for field in fields]

    def numbers(offset: int, code: str) -> tuple[int, ...]:
        return struct.unpack_from(f"<{count}{code}", table, offset * count)

    samples, types = numbers(216, "I"), numbers(220, "I")
    if not all(samples) or len(set(types)) > 1 or types[0] not in _BYTES_OF_TYPE:
        raise InputError("its samples are stored in a way that MNE cannot read. Export it as EDF+.")
    if max(samples) > 1000 * min(samples):
        raise damaged("its channels' rates are too far apart")
    units = (
        texts(96, 8) if old else [_UNIT_OF_CODE.get(code, "other") for code in numbers(102, "H")]
    )
    records = int.from_bytes(start[_RECORD_COUNT], "little", signed=True)
    record_bytes = sum(samples) * _BYTES_OF_TYPE[types[0]]
    return _Header(texts(0, 16), units, _BLOCK * (count + 1), record_bytes, records)


def _whole_records(job: Job, header: _Header) -> io.BytesIO:
    """The file, with a header and an event table that claim no more than is there."""
    held = (file_size(job.path) - header.size) // header.record_bytes
    if held < 1 or header.claimed_records == 0:
        raise InputError("it has a header but not one whole record of samples. Copy it again.")
    records = header.claimed_records if 0 < header.claimed_records <= held else held
    with open_binary(job.path) as file:
        content = bytearray(file.read(header.size + records * header.record_bytes))
        events = file.read()
    content[_RECORD_COUNT] = struct.pack("<q", records)
    if records != header.claimed_records or not _is_whole_table(events, old=content[4:8] < b"1.94"):
        job.cut_short("GDF keeps its events at the end, so they are lost")
        events = b""
    content += events or b"\x01" + bytes(7)  # an empty table
    return io.BytesIO(content)


def _is_whole_table(events: bytes, old: bool) -> bool:
    count = int.from_bytes(events[4:8] if old else events[1:4], "little")
    whole = len(events) >= 8 + count * (12 if events[:1] == b"\x03" else 6)
    return not events or (whole and count <= MAX_EVENTS)


def _number_runs(source: Source) -> None:
    starts = sorted(mark.sample for mark in source.marks if mark.name == _NEW_RUN)
    source.gaps |= dict.fromkeys(starts, 0)
    runs = np.searchsorted(starts, [mark.sample for mark in source.marks], side="right")
    source.marks = [
        dataclasses.replace(mark, run=max(run - 1, 0))
        for mark, run in zip(source.marks, runs.tolist(), strict=True)
    ]
