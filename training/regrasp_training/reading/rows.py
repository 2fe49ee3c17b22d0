"""Small tables that people edit (cohorts, events, labels), as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from regrasp.errors import InputError
from regrasp.files.textfile import read_text
from regrasp_training.reading.limits import (
    MAX_EVENTS,
    MAX_LINE_CHARACTERS,
    MAX_SIDECAR_BYTES,
    MAX_SIDECAR_CELLS,
)
from regrasp_training.reading.spelling import SPREADSHEET_ERROR, heading_key

_DELIMITERS = "\t;,| "
_TITLE_ROWS = 50

Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class Rows:
    header: list[str]  # empty if there is none
    body: list[Row]  # every row as wide as the header


def read_rows(path: Path, is_header: Callable[[list[str]], bool], most: int = MAX_EVENTS) -> Rows:
    """Split a file with the delimiter that gives a header; `is_header` sees each `heading_key`.

    Title rows, empty rows, comments and repeats of the header are dropped.
    """
    text = read_text(path, MAX_SIDECAR_BYTES)
    # A row or a cell takes a hundred times more memory once it is split.
    sizes = [
        ("rows", text.count("\n") - 1, most),
        ("cells", max(map(text.count, _DELIMITERS)), MAX_SIDECAR_CELLS),
    ]
    for what, count, limit in sizes:
        if count > limit:
            raise InputError(
                f"{path} has about {count:,} {what}, and the limit is {limit:,}. "
                "Check that it is the right file."
            )
    top = "\n".join(text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS])[:MAX_LINE_CHARACTERS]
    for delimiter in _DELIMITERS:
        for line, cells in _split(path, top, delimiter, strict=False):
            unsplit = len(cells) == 1 and re.search(r"[\t;,|]", cells[0])  # Event;Time is two
            if not unsplit and is_header([heading_key(cell) for cell in cells]):
                rest = text.split("\n", line)[line:]
                rows = _split(path, "\n" * line + "".join(rest), delimiter, strict=True)
                return Rows(
                    cells, [_fitted(path, row, cells) for row in rows if _is_data(row, cells)]
                )
    text = re.sub(r"\Asep=.\n", "\n", text)
    delimiter = next((d for d in _DELIMITERS if d in top.strip()), ",")
    rows = _split(path, text, delimiter, strict=True)
    return Rows([], [row for row in rows if _is_data(row, [])])


def _split(path: Path, text: str, delimiter: str, strict: bool) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if strict and any(cell.count("\n") > 1 and delimiter in cell for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            rows.append((line, [cell.strip().strip("\u200b\ufeff") for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {line}: {error}. Correct that line.") from None
    return rows


def _is_data(row: Row, header: list[str]) -> bool:
    cells = row[1]
    if not any(cells) or cells == header:
        return False
    is_comment = cells[0].startswith("#") and sum(map(bool, cells)) < max(len(header), 2)
    return not is_comment or bool(SPREADSHEET_ERROR.match(cells[0]))


def _fitted(path: Path, row: Row, header: list[str]) -> Row:
    line, cells = row
    if any(cells[len(header) :]):
        raise InputError(
            f"{path}, line {line}: it has {len(cells)} cells, but the header has {len(header)}. "
            "Put quotation marks around a cell that holds the separator."
        )
    return line, (cells + [""] * len(header))[: len(header)]
