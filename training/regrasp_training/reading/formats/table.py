"""The columns of a text table, read a block at a time so that memory follows the numbers."""

import bisect
import contextlib
import csv
import functools
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from regrasp.errors import InputError
from regrasp.files.textfile import open_text
from regrasp_training.reading.formats.layout import WHITESPACE, Layout, is_comment, split
from regrasp_training.reading.limits import MAX_LINE_CHARACTERS, MAX_VALUES
from regrasp_training.reading.source import Column, Job, check_count, listing
from regrasp_training.reading.spelling import (
    TIME_OF_DAY,
    as_iso_date,
    event_name,
    is_missing,
    parse_number,
)

_BLOCK_CHARACTERS = 2**20
_FIRST_LINES = 400
_LONGEST_SPACER = 2  # more empty rows than this in a row are samples that were not there
_HALF_DAY_S = 43_200
_EPOCH = pd.Timestamp(0, tz="UTC")


@dataclass
class Table:
    columns: dict[int, Column]  # NaN where a cell is empty
    names: dict[int, list[str]]  # of each column of words, whose values are indexes into this
    breaks: list[int]  # rows above which the header is repeated, as in files that were joined

    def numbers(self, column: int) -> Column:
        """Of a column of words too: true is 1, false is 0 and any other word is NaN."""
        codes = self.columns[column]
        if column not in self.names:
            return codes
        known = [
            {"true": 1, "false": 0}.get(w.lower(), parse_number(w)) for w in self.names[column]
        ]
        return np.take(np.array([*known, None], float), np.nan_to_num(codes, nan=-1).astype(int))


def first_lines(job: Job) -> list[str]:
    lines: list[str] = []
    for block, _ in _blocks(job):
        lines += block
        if len(lines) >= _FIRST_LINES:
            break
    if any("\0" in line for line in lines[:5]):
        raise InputError(
            "it is not a recording that regrasp can read: no known format, and not text. "
            "Export it as EDF+, BDF, BrainVision or CSV."
        )
    return lines[:_FIRST_LINES]


def read_table(
    job: Job,
    layout: Layout,
    numbers: Sequence[int],
    words: Sequence[int] = (),
    clocks: Sequence[int] = (),
    spare_cells: int = 0,
) -> Table:
    """Read the columns of numbers, of words and of dates or times of day (as seconds)."""
    reader = _Reader(layout, list(numbers), list(words), list(clocks), spare_cells)
    line, before = 0, ""
    for block, ended in _blocks(job):
        skipped = max(layout.first_line - line, 0)
        if ended or not _is_cut(block[0], before, layout):
            reader.add(block[skipped:], line + skipped)
        else:
            job.cut_short("its last line is incomplete")
        line, before = line + len(block), block[-1]
    return reader.finish(job)


def _blocks(job: Job) -> Iterator[tuple[list[str], bool]]:
    """Lists of lines. A last line that has no line ending comes alone, with False."""
    rest = ""
    with open_text(job.path) as file:
        while text := file.read(_BLOCK_CHARACTERS):
            *lines, rest = (rest + text).split("\n")
            # After a power cut a file can end in zeros, where its last blocks were never written.
            rest = rest.rstrip("\0\x1a")
            if max(map(len, [rest, *lines])) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"it has a line of over {MAX_LINE_CHARACTERS:,} characters, so it may be "
                    "transposed. Export it as EDF+, or as a table with a row for each sample."
                )
            if lines:
                yield lines, True
    if rest.strip():
        yield [rest], False


def _is_cut(line: str, before: str, layout: Layout) -> bool:
    """Whether a last line without an ending stops sooner than the lines above it do."""
    cells, above = split(line, layout.delimiter), split(before, layout.delimiter)
    if is_comment(line) or not line.strip('\t;,| "'):
        return False
    if len(cells) != len(above):
        return len(cells) < layout.usual_cells
    column = min(len(cells), len(layout.header)) - 1
    ends = [row[column] for row in layout.rows[:20]] + [above[-1].strip()]
    if not all(ends) or not layout.is_numeric(column):
        return False
    last = cells[-1].strip()
    if last in ("", "-") or parse_number(last, layout.decimal) is None:
        return True
    places = {len(end.partition(layout.decimal)[2]) for end in ends}
    fewest = min(places) if len(places) == 1 else min(*places, 1)
    return not is_missing(last) and len(last.partition(layout.decimal)[2]) < fewest


@dataclass
class _Reader:
    layout: Layout
    numbers: list[int]
    words: list[int]
    clocks: list[int]
    spare_cells: int
    rows: int = 0
    parts: dict[int, list[Column]] = field(default_factory=dict)
    codes: dict[int, dict[str, int]] = field(default_factory=dict)
    breaks: list[int] = field(default_factory=list)
    empty_rows: list[int] = field(default_factory=list)
    short_lines: dict[int, int] = field(default_factory=dict)  # by row
    footer: int | None = None  # a line of text: a fault if more samples follow it

    def add(self, lines: list[str], first_line: int) -> None:
        if not lines:
            return
        frame = self._parse_quickly(lines)
        if frame is None:
            frame = self._parse_line_by_line(lines, first_line)
        for column in self.numbers:
            self.parts.setdefault(column, []).append(np.array(frame[column], np.float64))
        for column in self.words:
            self.parts.setdefault(column, []).append(self._encode(column, frame[column]))
        for column in self.clocks:
            self.parts.setdefault(column, []).append(_seconds(frame[column]))
        self.rows += len(frame)
        check_count("values", self.rows * len(self.numbers), MAX_VALUES)

    def finish(self, job: Job) -> Table:
        dropped = self._spacers()
        if dropped and dropped[0] < self.rows - len(dropped):
            job.guesses.append(f"{len(dropped)} empty rows were skipped, not taken for a gap")
        if self.short_lines.pop(self.rows - 1, None):
            job.cut_short("its last line is incomplete")
            dropped.append(self.rows - 1)
        if self.short_lines:
            job.warnings.append(
                "lines that lack cells count as missing samples: "
                + listing(self.short_lines.values(), 5)
            )
        columns = {}
        for column in (*self.numbers, *self.words, *self.clocks):
            values = np.concatenate(self.parts.pop(column, [np.empty(0)]))
            columns[column] = np.delete(values, dropped) if dropped else values
        for column in self.clocks:  # a time of day starts again at midnight, or after noon
            steps = np.nan_to_num(np.diff(columns[column], prepend=np.nan))
            columns[column] -= _HALF_DAY_S * np.round(steps / _HALF_DAY_S).clip(max=0).cumsum()
        names = {column: list(self.codes.get(column, ())) for column in self.words}
        return Table(
            columns, names, [row - bisect.bisect_left(dropped, row) for row in self.breaks]
        )

    def _spacers(self) -> list[int]:
        rows = np.array(self.empty_rows, int)
        groups = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        return [
            row
            for group in groups
            if len(group) <= _LONGEST_SPACER or group[-1] == self.rows - 1
            for row in group.tolist()
        ]

    def _parse_quickly(self, lines: list[str]) -> Any:
        """None unless every line is regular: pandas would pad a short one and say nothing."""
        delimiter, cells = self.layout.delimiter, self.layout.usual_cells
        text = "\n".join(lines)
        if delimiter == WHITESPACE:
            counts = {len(line.split()) for line in lines}
        else:
            counts = {line.count(delimiter) + 1 for line in lines}
        texts = dict.fromkeys(self.words + self.clocks, str)
        if counts != {cells} or max([*self.numbers, *texts]) >= cells or self.footer:
            return None
        if '"' in text or "\0" in text or delimiter * (cells - 1) in lines:
            return None
        if 0 in self.clocks and any(self._is_prose([line]) for line in lines):
            return None
        try:
            frame = pd.read_csv(
                io.StringIO(text),
                sep=r"\s+" if delimiter == WHITESPACE else delimiter,
                header=None,
                usecols=[*self.numbers, *texts],
                dtype=dict.fromkeys(self.numbers, np.float64) | texts,
                decimal=self.layout.decimal,
                skipinitialspace=True,
                quoting=csv.QUOTE_NONE,
            )
        except ValueError:
            return None
        return frame if len(frame) == len(lines) else None

    def _parse_line_by_line(self, lines: list[str], first_line: int) -> Any:
        texts = self.words + self.clocks
        rows: list[list[float | str]] = []
        for number, line in enumerate(lines, first_line + 1):
            if not line.strip(" \0") or is_comment(line):
                continue
            cells = self._cells(line, number, self.rows + len(rows))
            if cells is None:
                continue
            if self.footer and any(cells):
                raise InputError(
                    f"line {self.footer} is text where a sample belongs: it starts with a word. "
                    "Correct it, or make it a comment with #."
                )
            values = [self._number(cells[column], number, column) for column in self.numbers]
            rows.append([*values, *(cells[column] for column in texts)])
        return pd.DataFrame(rows, columns=self.numbers + texts)

    def _cells(self, line: str, number: int, row: int) -> list[str] | None:
        """As many as the header has, or None if the line is no sample."""
        layout, width = self.layout, len(self.layout.header)
        cells = [cell.strip() for cell in split(line.lstrip("\ufeff"), layout.delimiter)]
        whole = (cells + [""] * width)[:width]
        if not any(cells):
            self.empty_rows.append(row)
        elif whole == layout.header:
            self.breaks.append(row)
            return None
        elif self._is_prose(cells):
            self.footer = self.footer or number
            return None
        elif any(cells[width + self.spare_cells :]):
            raise InputError(
                f"line {number} has {len(cells)} cells, where {width} are expected. If column "
                f"{width + 1} holds cues, head it marker. If numbers have decimal commas, separate "
                "them with semicolons. Otherwise correct or remove that line."
            )
        elif len(cells) < layout.usual_cells and all(r[len(cells)] for r in layout.rows[:20]):
            self.short_lines[row] = number  # there is no telling which cell is the missing one
            return [""] * width
        return whole

    def _is_prose(self, cells: list[str]) -> bool:
        """A closing remark or a row of totals: it starts with a word where a number belongs."""
        return self.starts_with_number and cells[0][:2].isalpha() and parse_number(cells[0]) is None

    @functools.cached_property
    def starts_with_number(self) -> bool:
        is_date = all(row[0][:1].isdigit() for row in self.layout.rows[:20])
        return (is_date or self.layout.is_numeric(0)) and 0 not in self.words

    def _number(self, cell: str, line: int, column: int) -> float:
        if self.layout.decimal == "." and "_" not in cell:
            with contextlib.suppress(ValueError):
                return float(cell)
        value = parse_number(cell, self.layout.decimal)
        if value is None:
            mark = "point" if self.layout.decimal == "." else "comma"
            raise InputError(
                f"line {line}, column {self.layout.header[column] or column + 1}: '{cell[:40]}' is "
                f"not a number with a decimal {mark}, as the others are. "
                "Correct it, or leave it empty."
            )
        return value

    def _encode(self, column: int, cells: Any) -> Column:
        indexes, spellings = pd.factorize(cells)
        codes = self.codes.setdefault(column, {})
        known = [
            math.nan if is_missing(text) else codes.setdefault(event_name(text), len(codes))
            for text in spellings
        ]
        # pandas gives -1 for an empty cell.
        return np.asarray(np.array([*known, math.nan])[indexes], np.float64)


def _seconds(cells: Any) -> Column:
    texts = cells.fillna("").astype(str).str.strip()
    texts = texts.str.replace(TIME_OF_DAY, as_iso_date, regex=True)
    moments = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return np.array((moments - _EPOCH).dt.total_seconds(), np.float64)
