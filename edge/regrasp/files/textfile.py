"""Text as Notepad, Excel and amplifiers' programs save it: UTF-8, UTF-16 or Windows-1252."""

import codecs
import io
import re
import stat
from pathlib import Path
from typing import BinaryIO, TextIO

from regrasp.console import warn
from regrasp.errors import InputError

_SNIFFED_BYTES = 4096
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ACCENT_RUN = re.compile(r"[^\x00-\x7f]{3}")
_WINDOWS_FALLBACK = "regrasp-windows-1252"


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a plain newline."""
    size = file_size(path)
    if size > limit:
        raise InputError(
            f"{path} has {size:,} bytes, and the limit for this kind of file is {limit:,}. "
            "Check that it is the right file."
        )
    with open_text(path) as file:
        text = file.read(limit).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    # Western text has an accent here and there; other code pages come out as runs of them.
    if _ACCENT_RUN.search(text) and not _is_unicode(path):
        warn(
            f"{path} is not UTF-8 and was read as Windows-1252. "
            "If names look wrong, save it as UTF-8."
        )
    return text


def open_text(path: Path) -> TextIO:
    """Open a file of any size for reading line by line."""
    file = open_binary(path)
    encoding = _encoding(file.read(_SNIFFED_BYTES))
    file.seek(0)
    errors = _WINDOWS_FALLBACK if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(file, encoding=encoding, errors=errors)


def decode(data: bytes) -> str:
    """Text from inside a binary file: UTF-8 where it is valid, else Windows-1252."""
    return data.decode("utf-8", _WINDOWS_FALLBACK)


def open_binary(path: Path) -> BinaryIO:
    file_size(path)
    try:
        return path.open("rb")
    except OSError as error:
        raise _unreadable(path, error) from None


def file_size(path: Path) -> int:
    """The size of an ordinary file. A pipe or a device is refused, as reading one may never end."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
        raise InputError(f"{path} is {kind}. Give the path of a file.")
    return status.st_size


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be read: {error.strerror}. Check its path and permissions.")


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly Latin text.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


def _is_unicode(path: Path) -> bool:
    data = path.read_bytes()
    return _encoding(data[:_SNIFFED_BYTES]) != "utf-8-sig" or decode(data).encode() == data


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)
