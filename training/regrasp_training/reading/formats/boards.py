"""BrainFlow's own files. They have no header: the board is told by its columns.

Older versions separate with commas and have no column of markers.
"""

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading import timing
from regrasp_training.reading.channels import choose_channels
from regrasp_training.reading.formats.columns import Roles, chosen_marker, to_source
from regrasp_training.reading.formats.layout import Layout
from regrasp_training.reading.formats.table import read_table
from regrasp_training.reading.source import Column, Job, Source, listing
from regrasp_training.reading.spelling import heading_key, parse_number

_UNIX_SECONDS = (1e9, 1e10)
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

    A script may have put row numbers before the board's columns, and labels after them.
    """
    width = layout.usual_cells
    numeric = next((n for n in range(width) if not layout.is_numeric(n)), width)
    if numeric < max(width - _MOST_ADDED, 3):
        return []
    first = np.array(
        [[parse_number(cell, layout.decimal) for cell in row[:numeric]] for row in layout.rows],
        float,
    ).T
    timed = [
        n
        for n, values in enumerate(first)
        if _UNIX_SECONDS[0] < np.nanmedian(values) < _UNIX_SECONDS[1]
    ]
    name = job.options.board
    if not (timed or name) and (width <= _WIDEST_PLAIN_TABLE or not _is_counter(first[0])):
        return []
    boards = _known_boards()
    if name is not None:
        boards = [
            b for b in boards if heading_key(b.name) == heading_key(name).replace("board", "")
        ]
    numbered = bool(np.all(np.diff(first[0]) == 1))
    shifts = [1] if numbered and _is_counter(first[1]) else [0, 1] if numbered else [0]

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
            fitting = [b for b in fitting if b.time < numeric and (added >= 0 or b.marker == width)]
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


def read(job: Job, layout: Layout, candidates: list[Board]) -> Source:
    width = layout.usual_cells
    added = list(range(candidates[0].columns, width))
    words = [n for n in range(width) if n in added or not layout.is_numeric(n)]
    table = read_table(job, layout, [n for n in range(width) if n not in words], words)
    board = _likeliest(job, candidates, table.columns)
    own_names = board.names.split(",") if not board.names.startswith(_DEFAULT_NAMES) else []
    names = dict(zip(board.eeg, own_names, strict=False))
    others = [column for column in range(width) if column not in board.eeg]
    channels = choose_channels(
        job, [names.get(column, "") for column in range(width)], None, others
    )
    markers = chosen_marker(job, layout) or [
        n for n in (*reversed(added), board.marker) if n < width
    ]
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
