"""BrainFlow's own files. They have no header: the board is told by its columns.

Older versions separate with commas and have no column of markers.
"""

import contextlib
import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.channels import is_scalp_site
from regrasp.errors import InputError
from regrasp_training.reading import dialects, timing
from regrasp_training.reading.channels import choose_channels, marker_rows
from regrasp_training.reading.formats.columns import Roles, chosen_marker, to_source
from regrasp_training.reading.formats.layout import Layout
from regrasp_training.reading.formats.table import Table, read_table
from regrasp_training.reading.source import Column, Job, Source, listing
from regrasp_training.reading.spelling import heading_key
from regrasp_training.reading.timing import UNIX_TIME

# BrainFlow gives OpenBCI's boards these names wherever their loose electrodes really are.
_DEFAULT_NAMES = "Fp1,Fp2,C3,C4,"
_MOST_ADDED = 3
_WIDEST_PLAIN_TABLE = 18  # a counter, 16 channels and a marker


@dataclass(frozen=True)
class Board:
    name: str
    rate: float
    columns: int
    eeg: tuple[int, ...]
    names: str
    counter: int | None
    time: int
    marker: int


def possible_boards(job: Job, layout: Layout) -> list[Board]:
    """The boards whose columns these could be; none if it is just a table of numbers.

    A script may have put row numbers and labels before or after the board's columns.
    """
    width = layout.usual_cells
    stems = [re.sub(r"\d+$", "", name) for name in layout.header[:width]]
    own = [n for n, stem in enumerate(stems) if stem == stems[width // 2] and layout.is_numeric(n)]
    if len(own) < max(width - 2 * _MOST_ADDED, 4) or any(map(is_scalp_site, layout.header)):
        return []
    first = np.array([layout.numbers(n) for n in range(width)])
    timed = [n for n in own if UNIX_TIME < np.nanmedian(first[n]) < 10 * UNIX_TIME]
    if layout.has_names and not timed:
        return []
    name = job.options.board
    if not (timed or name) and (width <= _WIDEST_PLAIN_TABLE or not _is_counter(first[0])):
        return []
    boards = _known_boards()
    if name is not None:
        boards = [
            b for b in boards if heading_key(b.name) == heading_key(name).replace("board", "")
        ]
    shifts = [own[0] if own[0] <= _MOST_ADDED else 0]
    while shifts[-1] < _MOST_ADDED and np.all(np.diff(first[shifts[-1]]) == 1):
        shifts.append(shifts[-1] + 1)  # that column may be the rows' numbers
    counting = [shift for shift in shifts[1:] if _is_counter(first[shift])]
    shifts = counting[-1:] or shifts

    def is_likely(board: Board) -> bool:
        if timed:
            return board.time in timed and (
                board.counter is None or _is_whole(first[board.counter])
            )
        # Only the counter and the empty auxiliary columns are left to go by.
        return board.counter in shifts and not np.any(first[board.eeg[-1] + 1 :][-3:-1])

    # Old files lack the last column, that of the markers.
    for added in (0, -1, *(range(1, _MOST_ADDED + 1) if timed or name else ())):
        for shift in shifts:
            fitting = [_shifted(b, shift) for b in boards if b.columns + shift + added == width]
            fitting = [b for b in fitting if b.time in own and (added >= 0 or b.marker == width)]
            likely = list(filter(is_likely, fitting))
            if likely or (name and fitting and not timed):
                return likely or fitting
    if name is not None:
        as_wide = listing(b.name for b in _known_boards() if b.columns in (width, width + 1))
        raise InputError(
            f"its {width} columns are not those of a BrainFlow board named {name}. "
            f"Give --board one that has as many: {as_wide}."
        )
    return []


def from_array(job: Job, array: NDArray[Any]) -> Source | None:
    """What BrainFlow returns, as NumPy or MATLAB saved it: (columns, samples)."""
    blank = [""] * len(array)
    rows = [[str(value) for value in row] for row in array[:, :100].T.tolist()]
    layout = Layout(",", ".", [], blank, blank, 0, len(array), rows)
    if not (candidates := possible_boards(job, layout)):
        return None
    return _read(job, layout, candidates, Table(dict(enumerate(array.astype(float))), {}, []))


def read(job: Job, layout: Layout, candidates: list[Board]) -> Source:
    board, width = candidates[0], layout.usual_cells
    words = [n for n in range(width) if n >= board.columns or not layout.is_numeric(n)]
    table = read_table(job, layout, [n for n in range(width) if n not in words], words)
    return _read(job, layout, candidates, table)


def _read(job: Job, layout: Layout, candidates: list[Board], table: Table) -> Source:
    width = layout.usual_cells
    board = _likeliest(job, candidates, table.columns)
    if board.name == "unicorn" and not any(layout.header[board.eeg[0] : board.time]):
        layout.header[board.eeg[0] : board.time] = dialects.UNICORN
    own_names = board.names.split(",") if not board.names.startswith(_DEFAULT_NAMES) else []
    names = dict(zip(board.eeg, own_names, strict=False))
    others = [column for column in range(width) if column not in board.eeg]
    channels = choose_channels(
        job, [names.get(column, "") for column in range(width)], None, others
    )
    added = [*marker_rows(layout.header), *reversed(range(board.columns, width)), board.marker]
    markers = chosen_marker(job, layout) or [n for n in dict.fromkeys(added) if n < width]
    if set(markers) & set(channels.rows) or max(markers, default=0) >= width:
        raise InputError("--marker-column names a column of EEG. Give another column.")
    roles = Roles(board.time, board.counter, markers)
    # Many boards can be set to another rate than BrainFlow's default.
    rate = job.options.rate or board.rate
    source = to_source(job, f"BrainFlow ({board.name})", layout, table, roles, channels, rate)
    source.always_microvolts = True
    return source


def _likeliest(job: Job, boards: list[Board], columns: dict[int, Column]) -> Board:
    if job.options.board is not None:
        return boards[0]
    times = timing.filled(columns[boards[0].time])
    rate = job.options.rate or (None if times is None else timing.measured_rate(times))
    at_rate = [board for board in boards if rate and abs(board.rate - rate) < 0.1 * rate]
    if not at_rate and not job.options.rate:
        # Without a usable clock: BrainFlow's Wi-Fi shields are rare, and a Daisy counts in twos.
        counter = columns[boards[0].counter or 0]
        in_twos = len(counter) > 1 and np.nanmedian(np.diff(counter)) == 2
        at_rate = [b for b in boards if "wifi" not in b.name and ("daisy" in b.name) == in_twos]
    boards = at_rate or boards
    if len({(board.eeg, job.options.rate or board.rate) for board in boards}) > 1:
        raise InputError(
            f"its columns fit several of BrainFlow's boards ({listing(b.name for b in boards)}). "
            "Say which with --board NAME."
        )
    job.guesses.append(
        f"by its columns it is a BrainFlow file of the board {' or '.join(b.name for b in boards)} "
        "(--board settles it)"
    )
    agreed = len({board.names for board in boards}) == 1
    return boards[0] if agreed else dataclasses.replace(boards[0], names="")


def _shifted(board: Board, by: int) -> Board:
    return dataclasses.replace(
        board,
        columns=board.columns + by,
        eeg=tuple(column + by for column in board.eeg),
        counter=None if board.counter is None else board.counter + by,
        time=board.time + by,
        marker=board.marker + by,
    )


def _is_whole(values: Column) -> bool:
    return bool(np.all(np.isnan(values) | (values == np.round(values))))


def _is_counter(values: Column) -> bool:
    counts = np.mean(np.isin(np.diff(values), (1, 2))) > 0.9
    return bool(counts and _is_whole(values) and np.nanmax(values) < 256)


def _known_boards() -> list[Board]:
    from brainflow import BoardIds, BoardShim, BrainFlowError

    BoardShim.disable_board_logger()
    boards = []
    for board in BoardIds:
        # Streaming and playback are no boards, and some boards record no EEG.
        with contextlib.suppress(BrainFlowError, KeyError):
            facts = BoardShim.get_board_descr(board.value)
            boards.append(
                Board(
                    name=board.name.lower().replace("_board", ""),
                    rate=float(facts["sampling_rate"]),
                    columns=facts["num_rows"],
                    eeg=tuple(facts["eeg_channels"]),
                    names=facts.get("eeg_names", ""),
                    counter=facts.get("package_num_channel"),
                    time=facts["timestamp_channel"],
                    marker=facts["marker_channel"],
                )
            )
    return boards
