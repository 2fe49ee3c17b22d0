"""Read rows straight from the pages of a damaged SQLite file. Pure.

SQLite gives up a whole table for one bad page near its root, and the whole file for its first.
Its own recovery tool is not in Python's sqlite3. So each page is read by itself here, and a row is
known for a table's by its columns' types. The layout is that of sqlite.org/fileformat2.html.
"""

import contextlib
import math
import struct
from collections.abc import Iterator

from regrasp.records.schema import Row, tables

_MAGIC = b"SQLite format 3\0"
_USUAL_PAGE_BYTES = 4096
# A table WITHOUT ROWID is stored as an index, which has rows in its inner pages too.
_INNER_INDEX, _INDEX_LEAF, _TABLE_LEAF = 2, 10, 13
_NULL, _FLOAT, _ZERO, _ONE, _FIRST_TEXT = 0, 7, 8, 9, 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}


def salvage(image: bytes) -> dict[str, list[Row]]:
    """Each table's rows, in order. A row that is longer than a page is lost."""
    found: dict[str, dict[Row, Row]] = {table.name: {} for table in tables()}
    size = _page_bytes(image)
    for start in range(0, len(image), size):
        for rowid, row in _cells(image[start : start + size]):
            for table in tables():
                if table.ordered == (rowid is not None) and table.accepts(row):
                    found[table.name].setdefault(
                        (rowid,) if table.ordered else row[: table.key], row
                    )
    return {name: [rows[place] for place in sorted(rows)] for name, rows in found.items()}


def _page_bytes(image: bytes) -> int:
    stated = int.from_bytes(image[16:18])
    believable = image.startswith(_MAGIC) and stated >= 512 and stated.bit_count() == 1
    return stated if believable else _USUAL_PAGE_BYTES


def _cells(page: bytes) -> Iterator[tuple[int | None, Row]]:
    kind = page[0]
    if kind not in (_INNER_INDEX, _INDEX_LEAF, _TABLE_LEAF):
        return
    pointers, child_bytes = (12, 4) if kind == _INNER_INDEX else (8, 0)
    count = min(int.from_bytes(page[3:5]), len(page) // 2)
    for at in range(pointers, pointers + 2 * count, 2):
        with contextlib.suppress(ValueError, LookupError, struct.error):
            size, start = _varint(page, int.from_bytes(page[at : at + 2]) + child_bytes)
            rowid, start = _varint(page, start) if kind == _TABLE_LEAF else (None, start)
            if start + size <= len(page):
                yield rowid, _record(page[start : start + size])


def _record(payload: bytes) -> Row:
    header_ends, at = _varint(payload, 0)
    values, start = [], header_ends
    while at < header_ends:
        kind, at = _varint(payload, at)
        value, start = _value(kind, payload, start)
        values.append(value)
    if start != len(payload):
        raise ValueError("the values do not fill the record")
    return tuple(values)


def _value(kind: int, payload: bytes, at: int) -> tuple[object, int]:
    """And where the next one starts. Raises for what regrasp never stores."""
    if kind in (_NULL, _ZERO, _ONE):
        return (None if kind == _NULL else kind - _ZERO), at
    if kind == _FLOAT:
        (number,) = struct.unpack_from(">d", payload, at)
        if not math.isfinite(number):
            raise ValueError("not a number")
        return number, at + 8
    if kind >= _FIRST_TEXT and kind % 2:
        end = at + (kind - _FIRST_TEXT) // 2
        if b"\0" in payload[at:end]:
            raise ValueError("partly erased")
        return payload[at:end].decode(), end
    end = at + _INTEGER_BYTES[kind]
    return int.from_bytes(payload[at:end], signed=True), end


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """And where it ends. No size or rowid of ours needs more than four bytes."""
    value = 0
    for end in range(at + 1, at + 5):
        value = value << 7 | data[end - 1] & 0x7F
        if data[end - 1] < 0x80:
            return value, end
    raise ValueError("too large")
