"""From a table whose columns' jobs are known to a Source."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading import timing
from regrasp_training.reading.formats.layout import Layout
from regrasp_training.reading.formats.table import Table
from regrasp_training.reading.markers import column_marks
from regrasp_training.reading.source import Channels, Column, Job, Mark, Source, allocate, listing
from regrasp_training.reading.spelling import heading_key, seconds_per, split_unit

_SCALP_RATES = (10.0, 10_000.0)  # a span of 1000, so that only one unit of time fits


@dataclass
class Roles:
    """Which column does what, beside the EEG."""

    time: int | None = None
    counter: int | None = None
    markers: list[int] = field(default_factory=list)  # the likeliest first
    trial: int | None = None
    run: int | None = None

    def others(self) -> list[int]:
        return [column for column in (self.time, self.counter) if column is not None]

    def of_words(self) -> list[int]:
        return self.markers + [column for column in (self.trial, self.run) if column is not None]


def chosen_marker(job: Job, layout: Layout) -> list[int]:
    """The column that --marker-column names, if it is given."""
    wanted, width = job.options.marker_column, len(layout.header)
    if wanted is None:
        return []
    found = [
        n
        for n, name in enumerate(layout.header)
        if name and heading_key(name) == heading_key(wanted)
    ]
    if not found and wanted in map(str, range(1, width + 1)):
        found = [int(wanted) - 1]
    if not found:
        raise InputError(
            f"it has no column {wanted}. Give --marker-column a number from 1 to {width}, or one "
            f"of its names: {listing(filter(None, layout.header))}."
        )
    return found[:1]


def to_source(
    job: Job,
    name: str,
    layout: Layout,
    table: Table,
    roles: Roles,
    channels: Channels,
    stated_rate: float | None,
) -> Source:
    """`channels.rows` are columns of the table, which gives them up."""
    values = allocate(len(channels.rows), len(table.columns[channels.rows[0]]))
    for column, out in zip(channels.rows, values, strict=True):
        out[:] = table.columns.pop(column)
    times = _seconds(layout, table, roles.time, stated_rate or job.options.rate)
    rate = _rate(job, stated_rate, times)
    gaps = None if roles.counter is None else timing.counter_gaps(table.columns[roles.counter])
    measured = None if times is None else timing.measured_rate(times)
    if times is not None and measured and abs(measured - rate) < 0.1 * rate:
        gaps = timing.timestamp_gaps(times, gaps)
    elif measured and values.shape[1] > 10 * rate:
        job.warnings.append(
            f"its timestamps suggest {measured:.4g} Hz, not {rate:g} Hz, and were ignored"
        )
        times = None
    gaps = dict.fromkeys(table.breaks, 0) | (gaps or {})
    return Source(
        name, rate, channels, values, _marks(job, layout, table, roles, times), gaps, clock=times
    )


def _seconds(layout: Layout, table: Table, column: int | None, rate: float | None) -> Column | None:
    times = None if column is None else timing.filled(table.columns[column])
    if column is None or times is None:
        return None
    unit = seconds_per(layout.units[column] or split_unit(layout.header[column])[1])
    if unit or not layout.is_numeric(column):
        return times * (unit or 1.0)
    stride = max(len(times) // 8, 1)
    step = float(
        np.median(np.diff(times))
        if timing.is_even(times)
        else np.median(np.diff(times[::stride])) / stride
    )
    if step == 1 and rate != 1000:
        return None  # it may as well count samples as milliseconds
    slowest, fastest = (rate / 30, rate * 30) if rate else _SCALP_RATES
    fitting = (unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1 / fastest < step * unit <= 1 / slowest)
    return next((times * unit for unit in fitting), None)


def _rate(job: Job, stated: float | None, times: Column | None) -> float:
    timed = None if stated or times is None else timing.nominal_rate(times)
    given = job.options.rate
    if timed is None or times is None:
        return job.rate(stated)
    if given is None:
        job.guesses.append(f"its rate of {timed:g} Hz was worked out from its timestamps")
        return job.rate(timed)
    if abs(timed - given) > 0.02 * given and timing.is_even(times):
        return job.rate(timed)  # refuses, with both rates
    return given


def _marks(
    job: Job, layout: Layout, table: Table, roles: Roles, times: Column | None
) -> list[Mark]:
    restarts = None if roles.trial is None else _trial_starts(table.columns[roles.trial])
    found = {}
    for column in roles.markers:
        marks = column_marks(job, table.columns[column], table.names.get(column), restarts)
        if marks:
            found[layout.header[column] or str(column + 1)] = marks
    if not found:
        return []
    used, *unused = found
    marks = found[used]
    if unused:
        job.guesses.append(
            f"its cues were read from the column {used}, not {listing(unused)} "
            "(--marker-column settles it)"
        )
    if times is not None and restarts is not None and times[0] < 0:
        # Trials that were cut before saving count time from their cues.
        zeros = np.flatnonzero((times[:-1] < 0) & (times[1:] >= 0)) + 1
        if len(zeros) == len(marks):
            marks = [
                dataclasses.replace(m, sample=z) for m, z in zip(marks, zeros.tolist(), strict=True)
            ]
    if roles.run is not None:
        runs = np.nan_to_num(table.columns[roles.run])
        marks = [dataclasses.replace(mark, run=int(runs[mark.sample])) for mark in marks]
    return marks


def _trial_starts(trials: Column) -> NDArray[np.intp]:
    return np.flatnonzero(np.isfinite(trials) & (np.diff(trials, prepend=np.nan) != 0))
