"""Encode a stream of samples and annotations as BDF+, one short record at a time. No I/O."""

from collections import deque
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from regrasp.board.description import BoardInfo
from regrasp.records import annotations
from regrasp.records.annotations import OwnHeader

COUNT_AT = 236  # where the header holds the number of records, in 8 characters
_FULL_SCALE = 2**23 - 1
_UNKNOWN_RANGE_UV = 1_000_000
_ANNOTATION_BYTES = 180  # in each record
_LONGEST_TEXT = 80  # bytes; a record then holds the longest note and one on padding


class BdfEncoder:
    def __init__(self, board: BoardInfo, about: OwnHeader, started: datetime) -> None:
        self.samples = 0
        self._rate = rate = round(board.rate)
        # A crash loses the record being filled, so keep them short. Its length must be a decimal.
        self._length = next(rate // parts for parts in (5, 4, 2, 1) if rate % parts == 0)
        # Over a Cyton's own range, one step of the file is one count of the amplifier.
        self._range_uv = min(round(board.rail_uv or _UNKNOWN_RANGE_UV), 9_999_999)
        self._waiting = np.empty((len(board.channels), 0))
        self._last = np.zeros((len(board.channels), 1))
        self._notes: deque[bytes] = deque()
        self._records = 0
        self.header = self._header(board.channels, about, started)
        self.record_size = 3 * len(board.channels) * self._length + _ANNOTATION_BYTES

    def annotate(self, text: str, sample: int, duration_s: float = 0.0) -> None:
        """Onsets are absolute, so a note goes in the first record that has room for it."""
        shown = "".join(c if c.isprintable() else " " for c in text)
        shown = shown.encode()[:_LONGEST_TEXT].decode(errors="ignore")
        duration = f"\x15{_seconds(duration_s)}" if duration_s > 0 else ""
        onset = _seconds(max(sample, 0) / self._rate)
        self._notes.append(f"+{onset}{duration}\x14{shown}\x14\0".encode())

    def encode(self, samples: NDArray[np.float64]) -> bytes:
        """Add (channels, n) microvolts. Returns the records that they complete."""
        self._waiting = np.concatenate((self._waiting, samples), axis=1)
        self.samples += samples.shape[1]
        records = []
        while self._waiting.shape[1] >= self._length:
            records.append(self._record(self._waiting[:, : self._length]))
            self._waiting = self._waiting[:, self._length :]
        return b"".join(records)

    def finish(self) -> bytes:
        """The last samples and notes, padded to whole records with the last value."""
        records = []
        while self._waiting.size or self._notes:
            count = self._length - self._waiting.shape[1]
            self.annotate(annotations.PADDING, self.samples, count / self._rate)
            last = self._waiting[:, -1:] if self._waiting.size else self._last
            records.append(self.encode(np.repeat(np.nan_to_num(last), count, axis=1)))
        return b"".join(records)

    def _record(self, samples: NDArray[np.float64]) -> bytes:
        if not np.isfinite(samples).all():
            samples = self._hold_over_invalid(samples)
        self._last = samples[:, -1:]
        limit = self._range_uv
        counts = np.rint(samples.clip(-limit, limit) * (_FULL_SCALE / limit))
        words = np.ascontiguousarray(counts, "<i4").view(np.uint8).reshape(-1, 4)
        notes = f"+{_seconds(self._records * self._length / self._rate)}\x14\x14\0".encode()
        while self._notes and len(notes) + len(self._notes[0]) <= _ANNOTATION_BYTES:
            notes += self._notes.popleft()
        self._records += 1
        return words[:, :3].tobytes() + notes.ljust(_ANNOTATION_BYTES, b"\0")

    def _hold_over_invalid(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        """The format has no NaN: hold the last value, and mark the stretch."""
        valid = np.isfinite(samples)
        first, last = np.flatnonzero(~valid.all(axis=0))[[0, -1]].tolist()
        start = self._records * self._length + first
        self.annotate(annotations.INVALID, start, (last + 1 - first) / self._rate)
        latest_valid = np.maximum.accumulate(valid * np.arange(1, self._length + 1), axis=1)
        return np.take_along_axis(np.hstack((self._last, samples)), latest_valid, axis=1)

    def _header(self, channels: tuple[str, ...], about: OwnHeader, started: datetime) -> bytes:
        if not 1985 <= started.year <= 2084:  # a clock that was never set; the format ends there
            started = datetime(1985, 1, 1)
        patient, recording = annotations.identification(about, started)
        count = len(channels)
        fields: list[tuple[int, list[object]]] = [
            (80, [patient, recording]),
            (8, [f"{started:%d.%m.%y}", f"{started:%H.%M.%S}", 256 * (count + 2)]),
            (44, ["BDF+C"]),
            (8, [0, _seconds(self._length / self._rate)]),
            (4, [count + 1]),
            (16, [*channels, "BDF Annotations"]),
            (80, [""] * (count + 1)),  # transducer
            (8, [*["uV"] * count, ""]),
            (8, [*[-self._range_uv] * count, -1]),
            (8, [*[self._range_uv] * count, 1]),
            (8, [*[-_FULL_SCALE] * count, -_FULL_SCALE - 1]),
            (8, [_FULL_SCALE] * (count + 1)),
            (80, [""] * (count + 1)),  # prefiltering
            (8, [*[self._length] * count, _ANNOTATION_BYTES // 3]),
            (32, [""] * (count + 1)),
        ]
        text = "".join(f"{value!s:{width}.{width}}" for width, values in fields for value in values)
        return b"\xffBIOSEMI" + text.encode("ascii", "replace")


def _seconds(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")
