"""MNE's own FIF files, continuous or cut into epochs."""

import io
import struct
from pathlib import Path

import mne

from regrasp.errors import InputError
from regrasp.files.textfile import file_size, open_binary
from regrasp_training.reading.formats.library import library_reading
from regrasp_training.reading.formats.through_mne import from_mne_epochs, from_raw
from regrasp_training.reading.source import Job, Source, damaged

_TAG = struct.Struct(">iiii")  # kind, type, size, where the next is (0: straight after; -1: none)
_BLOCK_START, _BLOCK_END = 104, 105
_EPOCHS_BLOCK = 373
_DATA_BUFFER = 300


def read(job: Job) -> Source:
    """FIF holds volts by definition, which is why microvolts so often end up in it."""
    has_epochs, file = _whole_tags(job)
    with library_reading("FIF"):
        if has_epochs:
            return from_mne_epochs(job, "FIF epochs", mne.read_epochs(file, proj=False), "V", 1.0)
        raw = mne.io.read_raw_fif(file, preload=not isinstance(file, Path))
        return from_raw(job, "FIF", raw, [1.0] * len(raw.ch_names))


def _whole_tags(job: Job) -> tuple[bool, Path | io.BytesIO]:
    """Whether it holds epochs, and the file: closed after its last buffer if it was cut short.

    MNE follows the tags' pointers without looking, even in a circle.
    """
    size, at = file_size(job.path), 0
    blocks: list[bytes] = []
    has_epochs, last_buffer = False, None
    with open_binary(job.path) as file:
        while at + _TAG.size <= size:
            file.seek(at)
            kind, _, length, following = _TAG.unpack(file.read(_TAG.size))
            end = at + _TAG.size + length
            if length < 0 or following < -1 or 0 < following < end:
                raise damaged("its tags are out of order")
            if end > size:
                break
            if kind == _BLOCK_START:
                blocks.append(file.read(4))
                has_epochs |= int.from_bytes(blocks[-1]) == _EPOCHS_BLOCK
            elif kind == _BLOCK_END:
                blocks = blocks[:-1]
            elif kind == _DATA_BUFFER:
                last_buffer = end, blocks[:]
            if following == -1 and not (has_epochs or last_buffer):
                raise InputError(
                    "it is a FIF file without samples or epochs, such as one of events or "
                    "averages. Give the recording."
                )
            if following == -1:
                return has_epochs, job.path
            at = following or end
        if last_buffer is None:
            raise damaged("it ends before its first whole block of samples")
        job.cut_short("it has no end mark")
        file.seek(0)
        ends = (_TAG.pack(_BLOCK_END, 3, 4, 0) + block for block in reversed(last_buffer[1]))
        return False, io.BytesIO(
            file.read(last_buffer[0]) + b"".join(ends) + _TAG.pack(108, 0, 0, -1)
        )
