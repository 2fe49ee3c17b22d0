"""Recordings on disk: private, never overwritten, and whole after every write."""

import contextlib
import os
import re
import sys
from datetime import datetime
from io import FileIO
from pathlib import Path

from regrasp.errors import InputError
from regrasp.files.atomic import sync_folder
from regrasp.files.private import make_private_folder
from regrasp.records.bdf import COUNT_AT


class RecordingFile:
    """A sink for the records of one BDF file. It is created by the first write."""

    def __init__(self, path: Path, header: bytes, record_size: int) -> None:
        self._path, self._header, self._record_size = path, header, record_size
        self._file: FileIO | None = None
        self._size = 0  # of what is safely written

    def write(self, *records: bytes) -> None:
        file = self._file = self._file or _create(self._path)
        content = memoryview(b"".join((b"" if self._size else self._header, *records)))
        size = self._size + len(content)
        try:
            file.seek(self._size)
            while content:
                content = content[file.write(content) :]
            self._write_count(file, size)
            os.fsync(file.fileno())
        except OSError:
            with contextlib.suppress(OSError):  # leave no part of a record
                file.truncate(self._size)
                if self._size:
                    self._write_count(file, self._size)
            raise
        self._size = size

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _write_count(self, file: FileIO, size: int) -> None:
        file.seek(COUNT_AT)
        file.write(b"%-8d" % ((size - len(self._header)) // self._record_size))


def recording_name(subject: str, mode: str, started: datetime) -> str:
    """The random part keeps names apart on a device whose clock starts at the same time daily."""
    code = re.sub(r"[^A-Za-z0-9]+", "_", subject)
    return f"{code}-{started:%Y%m%d-%H%M%S}-{mode}-{os.urandom(4).hex()}.bdf"


def check_destination(path: Path) -> None:
    """Refuse, before anyone has sat through a session, a place that could not take it."""
    if path.suffix.lower() != ".bdf":
        raise InputError(f"{path}: recordings are BDF+ files. Give a name that ends in .bdf.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a recording is never overwritten. Give a new name.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path}: cannot write in {folder}. Choose another folder.")


def _create(path: Path) -> FileIO:
    make_private_folder(path.parent.parent)  # the state folder, if this is the first write to it
    make_private_folder(path.parent)
    file = FileIO(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600))
    with contextlib.suppress(OSError):  # some cards' file systems offer neither of these
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)  # tells `regrasp pull` that the file still grows
        sync_folder(path.parent)
    return file
