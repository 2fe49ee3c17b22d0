"""Text files of the OpenBCI GUI, from the Processing sketch of 2014 to version 6.

Every generation has a counter and then the EEG in microvolts. What follows them varies.
"""

import re

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading.channels import choose_channels
from regrasp_training.reading.formats.columns import Roles, chosen_marker, to_source
from regrasp_training.reading.formats.layout import Layout
from regrasp_training.reading.formats.table import read_table
from regrasp_training.reading.source import Job, Source
from regrasp_training.reading.spelling import heading_key, parse_number
from regrasp_training.reading.timing import UNIX_TIME

_TITLE = re.compile(r"%\s*(?:OpenBCI|OBCI)", re.IGNORECASE)
_CHANNEL_COUNT = re.compile(r"Number of channels\s*=\s*([0-9]{1,4})", re.IGNORECASE)
_CARD_RATE = 250.0
_AUXILIARY_CELLS = 3
_RAIL_AT_GAIN_1_UV = 4.5e6


def recognises(layout: Layout) -> bool:
    keys = [heading_key(name) for name in layout.header[:2]]
    return any(map(_TITLE.search, layout.preamble)) or keys == ["sampleindex", "exgchannel0"]


def read(job: Job, layout: Layout, rate: float | None) -> Source:
    preamble = "\n".join(layout.preamble)
    if rate is None and job.options.rate is None and "data log" in preamble.lower():
        rate = _CARD_RATE
        job.guesses.append(
            "a file from the SD card gives no rate, so it was read at 250 Hz (--rate settles it)"
        )
    keys = [heading_key(name) for name in layout.header]
    count = _channel_count(job, layout, keys, preamble)
    eeg = range(1, count + 1)
    width = len(keys)
    channels = choose_channels(job, [""] * width, None, [n for n in range(width) if n not in eeg])
    markers = chosen_marker(job, layout) or [
        n for n, key in enumerate(keys) if key.startswith("marker")
    ]
    roles = Roles(_time_column(layout, count), 0, markers)
    if set(markers) & {*channels.rows, *roles.others()}:
        raise InputError("--marker-column names its counter, time or EEG. Give another column.")
    inputs = [column for column in channels.inputs if column not in markers]
    numbers = list(dict.fromkeys([*channels.rows, *inputs, *roles.others()]))
    table = read_table(job, layout, numbers, markers, spare_cells=_AUXILIARY_CELLS)
    # Version 5 starts with a row of zeros that is no sample.
    if len(layout.rows) > 1 and not any(
        parse_number(cell, layout.decimal) for cell in filter(None, layout.rows[0])
    ):
        table.columns = {column: values[1:] for column, values in table.columns.items()}
        table.breaks = [row - 1 for row in table.breaks]
    source = to_source(job, "OpenBCI GUI", layout, table, roles, channels, rate)
    source.always_microvolts = True
    if np.mean(np.abs(np.abs(source.values[:, ::25]) - _RAIL_AT_GAIN_1_UV) < 1) > 0.001:
        job.warnings.append(
            "it rails at 4.5 V, as a Cyton does at a gain of 1; if the gain was the usual 24, "
            "its numbers are 24 times too large: add --unit 0.0416667uV"
        )
    return source


def _channel_count(job: Job, layout: Layout, keys: list[str], preamble: str) -> int:
    stated = _CHANNEL_COUNT.search(preamble)
    count = sum(key.startswith(("exg", "eeg")) for key in keys) or (int(stated[1]) if stated else 0)
    if not count:
        # The boards have 4, 8 or 16 inputs, and at most three auxiliary columns and two of time.
        count = max((n for n in (4, 8, 16) if n < layout.usual_cells), default=0)
        job.guesses.append(f"it does not count its channels; its columns suggest {count}")
    if not 0 < count < layout.usual_cells:
        raise InputError(f"its rows are too short for {count or 4} channels. Copy it again.")
    return count


def _time_column(layout: Layout, channels: int) -> int | None:
    row = layout.rows[len(layout.rows) // 2]
    numbers = {n: parse_number(row[n], layout.decimal) or 0 for n in range(channels + 1, len(row))}
    return max((n for n, number in numbers.items() if number > UNIX_TIME), default=None)
