"""BrainFlow's own files. They have no header: the board is told by its columns.

Older versions separate with commas and have no column of markers.
"""

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading import timing
from regrasp_training.reading.electrodes import choose_channels
from regrasp_training.reading.formats.columns import Roles, chosen_marker, to_source
from regrasp_training.reading.formats.layout import Layout
from regrasp_training.reading.formats.table import read_table
from regrasp_training.reading.source import Column, Job, Source, listing
from regrasp_training.reading.spelling import heading_key, parse_number

_UNIX_SECONDS = (1e9, 1e10)
# BrainFlow gives OpenBCI's boards these names wherever their loose electrodes really are.
_DEFAULT_NAMES = "Fp1,Fp2,C3,C4,"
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
    """The boards whose columns these could be; none if it is just a table of numbers."""
    width = layout.usual_cells
    if not all(map(layout.is_numeric, range(width))):
        return []
    first = np.array(
        [[parse_number(cell, layout.decimal) for cell in row[:width]] for row in layout.rows], float
    ).T
    if job.options.board is not None:
        return [_named_board(job.options.board, width)]
    timed = [
        n
        for n, values in enumerate(first)
        if _UNIX_SECONDS[0] < np.nanmedian(values) < _UNIX_SECONDS[1]
    ]
    if not timed and (width <= _WIDEST_PLAIN_TABLE or not _is_counter(first[0])):
        return []
    boards = [board for board in _known_boards() if _fits(board, width)]
    if not timed:  # only the counter and the empty auxiliary columns are left to go by
        boards = [b for b in boards if b.counter == 0 and not np.any(first[b.eeg[-1] + 1 :][-3:-1])]
    else:
        boards = [
            b
            for b in boards
            if b.time in timed and (b.counter is None or _is_whole(first[b.counter]))
        ]
    return [board for board in boards if board.columns == width] or boards


def read(job: Job, layout: Layout, candidates: list[Board]) -> Source:
    width = layout.usual_cells
    table = read_table(job, layout, range(width))
    board = _likeliest(job, candidates, table.columns)
    own_names = board.names.split(",") if not board.names.startswith(_DEFAULT_NAMES) else []
    names = dict(zip(board.eeg, own_names, strict=False))
    others = [column for column in range(width) if column not in board.eeg]
    channels = choose_channels(
        job, [names.get(column, "") for column in range(width)], None, others
    )
    markers = chosen_marker(job, layout) or ([board.marker] if board.marker < width else [])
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
        in_twos = len(columns[0]) > 1 and np.nanmedian(np.diff(columns[0])) == 2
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


def _named_board(name: str, width: int) -> Board:
    boards = _known_boards()
    key = heading_key(name).replace("board", "")
    board = next((board for board in boards if heading_key(board.name) == key), None)
    if board is None or not _fits(board, width):
        fitting = listing(board.name for board in boards if _fits(board, width))
        raise InputError(
            f"its {width} columns are not those of a BrainFlow board named {name}. "
            f"Give --board one that has as many: {fitting}."
        )
    return board


def _fits(board: Board, width: int) -> bool:
    return width == board.columns or width == board.marker == board.columns - 1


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
