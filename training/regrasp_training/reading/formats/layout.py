"""How a text table is laid out, judged from its first lines."""

import csv
import math
import re
import statistics
from collections import Counter
from dataclasses import dataclass

import numpy as np

from regrasp.channels import is_scalp_site
from regrasp.errors import InputError
from regrasp_training.reading.limits import MAX_CHANNELS
from regrasp_training.reading.source import Column
from regrasp_training.reading.spelling import (
    SPREADSHEET_ERROR,
    decimal_mark,
    microvolts_per,
    parse_number,
    seconds_per,
)

_COMMENT_STARTS = ("%", "#", "//")
_NO_SAMPLES = "it has a header but no samples. Check that the recording ran."
WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_JUDGED_ROWS = 40
_NUMBERED = re.compile(r"(?:V|X|Var|Column ?|Unnamed: )\d+")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    preamble: list[str]  # the lines above the header
    header: list[str]  # "" for a column without a name
    units: list[str]
    first_line: int  # of the samples, counted from 0
    usual_cells: int
    rows: list[list[str]]  # the first ones, each as wide as the header

    @property
    def has_names(self) -> bool:
        """Its header does more than number the columns, as pandas, R and MATLAB do."""
        named = [name for name in self.header if name and not _NUMBERED.fullmatch(name)]
        filled = sum(map(bool, self.rows[0]))
        return 2 * len(named) > filled or any(map(is_scalp_site, named))

    def numbers(self, column: int) -> Column:
        """The column's first cells; NaN where they are no numbers."""
        return np.array([parse_number(row[column], self.decimal) for row in self.rows], float)

    def is_numeric(self, column: int) -> bool:
        """Most of its cells are numbers, so that any other is a fault to report."""
        cells = [row[column] for row in self.rows[:_JUDGED_ROWS] if row[column]]
        return 2 * sum(parse_number(cell, self.decimal) is None for cell in cells) <= len(cells)


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == WHITESPACE else line.split(delimiter)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_comment(line: str) -> bool:
    start = line.lstrip('" ')
    return start.startswith(_COMMENT_STARTS) and not SPREADSHEET_ERROR.match(start)


def find_layout(lines: list[str]) -> Layout:
    filled = [n for n, line in enumerate(lines) if line.strip('\t;,| "') and not is_comment(line)]
    # The very last line may be cut, and the first ones may be titles.
    judged = [lines[n] for n in (filled[:-1] if len(filled) > 3 else filled)]
    judged = judged[len(judged) // 2 :][-_JUDGED_ROWS:]
    delimiter, decimal = _punctuation(judged)
    judged_rows = [split(line, delimiter) for line in judged]
    numbers = statistics.median_high([_numbers(row, decimal) for row in judged_rows] or [0])
    if not numbers and _ends_in_a_header(lines):
        raise InputError(_NO_SAMPLES)
    if not numbers:
        raise InputError(
            "it is not a recording that regrasp can read: no known format, and no table of "
            "numbers. Export it as EDF+, or as CSV with a row for each sample."
        )
    usual = Counter(map(len, judged_rows)).most_common(1)[0][0]
    sites = {row[0].strip() for row in judged_rows if is_scalp_site(row[0])}
    all_sites = len(sites) == len(judged_rows) > 1 and usual > len(filled)
    if usual > min(MAX_CHANNELS, max(2 * len(filled), 64)) or all_sites:
        raise InputError(
            f"it is transposed: each row has {usual:,} cells, and seems to be a channel. Save it "
            f"with a row for each sample and a column for each channel, {MAX_CHANNELS:,} at most."
        )
    rows = {n: [cell.strip() for cell in split(lines[n], delimiter)] for n in filled}
    first = next(n for n, row in rows.items() if _numbers(row, decimal) >= 0.7 * numbers)
    above, header, units = _heading(rows, first, numbers, decimal)
    if header:
        # A row of dashes under the header is a rule, or says that there are no units.
        below = (n for n in rows if n > above + bool(units))
        first = next((n for n in below if "".join(rows[n]).strip("-=")), len(lines))
    else:
        header = _commented_header(lines[:first], delimiter, usual)
    body = [row for n, row in rows.items() if n >= first]
    if not body:
        raise InputError(_NO_SAMPLES)
    if (
        header
        and len(header) == usual - 1
        and all(row[0].isdecimal() and row[-1] for row in body[:9])
    ):
        header = ["", *header]  # R leaves the column of row numbers out of the header
    width = max(len(header), usual) if any(header) else min(max(map(len, body)), MAX_CHANNELS)
    return Layout(
        delimiter,
        decimal,
        preamble=lines[:above],
        header=_padded(header, width),
        units=_padded(units, width),
        first_line=first,
        usual_cells=usual,
        rows=[_padded(row, width) for row in body],
    )


def _ends_in_a_header(lines: list[str]) -> bool:
    last = next((line for line in reversed(lines) if line.strip('\t;,| "')), "")
    cells = [cell for cell in re.split(r"[\t;,|]", last) if cell.strip()]
    is_list = len(cells) > 1 and all(len(cell.split()) <= 3 for cell in cells)
    return is_list or not last or is_comment(last) or any(map(is_scalp_site, last.split()))


def _punctuation(lines: list[str]) -> tuple[str, str]:
    """The delimiter and decimal mark with which the most cells are numbers."""
    best, best_share = ("\t", decimal_mark(lines)), 0.0
    for delimiter in _DELIMITERS:
        rows = [split(line, delimiter)[: 4 * MAX_CHANNELS] for line in lines]
        if not rows or statistics.median_low(map(len, rows)) < 2:
            continue
        cells = [cell for row in rows for cell in row if cell.strip()][:4000]
        decimal = decimal_mark(cells)
        share = _numbers(cells, decimal) / max(len(cells), 1)
        if share > best_share + 0.1 or share > best_share == 0:
            best, best_share = (delimiter, decimal), share
    return best


def _numbers(cells: list[str], decimal: str) -> int:
    return sum(bool(cell.strip()) and parse_number(cell, decimal) is not None for cell in cells)


def _heading(
    rows: dict[int, list[str]], first: int, numbers: int, decimal: str
) -> tuple[int, list[str], list[str]]:
    """The header's line, its cells, and those of a row of units under it."""
    if _is_numbering(rows[first]):  # pandas heads unnamed columns 0, 1, 2
        return first, [cell if parse_number(cell) is None else "" for cell in rows[first]], []
    for n in reversed([n for n in rows if n < first]):
        cells = rows[n]
        words = [cell for cell in cells if parse_number(cell, decimal) is None]
        if len(words) < max(1, math.ceil(0.6 * numbers)):
            continue
        units = [cell.strip("[]()") for cell in cells]
        if n - 1 in rows and 2 * sum(
            bool(microvolts_per(u) or seconds_per(u)) for u in units
        ) > len(words):
            return n - 1, rows[n - 1], units
        return n, cells, []
    return first, [], []


def _is_numbering(cells: list[str]) -> bool:
    numbers = [number for cell in cells if cell and (number := parse_number(cell)) is not None]
    return len(numbers) >= 3 and numbers[0] in (0, 1) and set(np.diff(numbers)) == {1}


def _commented_header(lines: list[str], delimiter: str, width: int) -> list[str]:
    """NumPy's savetxt puts a # before the header."""
    last = next((line for line in reversed(lines) if line.strip()), "")
    cells = [cell.strip() for cell in split(re.sub(r"^[#% ]+", "", last), delimiter)]
    return cells if is_comment(last) and len(cells) == width > 1 else []


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]
