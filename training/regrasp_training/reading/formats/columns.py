"""From a table whose columns' jobs are known to a Source."""

import dataclasses
import itertools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading import clock, timing
from regrasp_training.reading.formats.layout import Layout
from regrasp_training.reading.formats.table import Table
from regrasp_training.reading.markers import column_marks, likeliest, split_joined
from regrasp_training.reading.side_signals import heed_warnings
from regrasp_training.reading.source import (
    Channels,
    Column,
    Gaps,
    Job,
    Mark,
    Source,
    gather,
    listing,
)
from regrasp_training.reading.spelling import heading_key, parse_number, seconds_per, split_unit


@dataclass
class Roles:
    """Which column does what, beside the EEG."""

    time: int | None = None
    counter: int | None = None
    markers: list[int] = field(default_factory=list)  # the likeliest first
    trial: int | None = None
    run: int | None = None
    event_time: int | None = None
    event_number: int | None = None

    def others(self) -> list[int]:
        return [
            column for column in (self.time, self.counter, self.event_number) if column is not None
        ]

    def of_words(self) -> list[int]:
        columns = (self.trial, self.run, self.event_time)
        return self.markers + [column for column in columns if column is not None]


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
    marks = _marks(job, layout, table, roles, channels)
    length = len(table.columns[channels.rows[0]])
    values = gather(map(table.columns.pop, channels.rows), len(channels.rows), length)
    times = _seconds(layout, table, roles.time, stated_rate or job.options.rate)
    rate = clock.settle_rate(job, stated_rate, times)
    gaps, times = clock.find_gaps(job, rate, times, _counted_gaps(table, roles))
    gaps = dict.fromkeys(table.breaks, 0) | gaps
    source = Source(name, rate, channels, values, marks, gaps, clock=times)
    source.marks = _refined(source, table, roles)
    headings = [heading if n in table.columns else "" for n, heading in enumerate(layout.header)]
    heed_warnings(job, source, headings, table.numbers)
    return source


def _seconds(layout: Layout, table: Table, column: int | None, rate: float | None) -> Column | None:
    times = None if column is None else timing.filled(table.columns[column])
    if column is None or times is None:
        return None
    unit = seconds_per(layout.units[column] or split_unit(layout.header[column])[1])
    if unit or not layout.is_numeric(column):
        return times * (unit or 1.0)
    return clock.in_seconds(times, rate)


def _counted_gaps(table: Table, roles: Roles) -> Gaps | None:
    """None without a counter. Rows that were numbered as they were saved show no loss."""
    if roles.counter is None:
        return None
    counter = table.columns[roles.counter]
    gaps = timing.counter_gaps(counter)
    return None if not gaps and counter[-1] in (len(counter) - 1, len(counter)) else gaps


def _marks(job: Job, layout: Layout, table: Table, roles: Roles, channels: Channels) -> list[Mark]:
    restarts = _trial_starts(table, roles)
    columns = {layout.header[n] or str(n + 1): n for n in roles.markers}
    if len(columns) < len(roles.markers):  # two have one heading
        columns = {str(n + 1): n for n in roles.markers}
    found = {
        heading: split_joined(
            job, column_marks(job, heading, table.columns[n], table.names.get(n), restarts)
        )
        for heading, n in columns.items()
    }
    used, marks = likeliest(job, found)
    if not used:
        return []
    if layout.has_names and not layout.header[columns[used]] and not job.options.marker_column:
        job.guesses.append(f"its column {used} has no heading, and was read as the cues")
    return _drop_rows_of_events(table, channels, columns[used], marks)


def _drop_rows_of_events(
    table: Table, channels: Channels, column: int, marks: list[Mark]
) -> list[Mark]:
    """Where events have rows of their own, those are no lost samples. Returns the marks, moved."""
    spare = np.isfinite(table.columns[column])
    if spare.mean() > 0.5:
        return marks
    for row in channels.rows:
        spare &= np.isnan(table.columns[row])
    if not spare.any():
        return marks
    before = np.r_[0, np.cumsum(~spare)].tolist()
    table.columns = {n: values[~spare] for n, values in table.columns.items()}
    table.breaks = [before[row] for row in table.breaks]
    return [dataclasses.replace(mark, sample=before[mark.sample]) for mark in marks]


def _refined(source: Source, table: Table, roles: Roles) -> list[Mark]:
    """By what other columns say of each event: its run, its true time, or that it only ends."""
    marks, times = source.marks, source.clock

    def beside(column: int) -> Column:
        return table.columns[column].take([mark.sample for mark in marks], mode="clip")

    if marks and roles.event_number is not None:
        marks = list(itertools.compress(marks, ~(beside(roles.event_number) < 0)))
    if not marks:
        return []
    runs = [0] * len(marks) if roles.run is None else np.nan_to_num(beside(roles.run)).tolist()
    samples = np.array([mark.sample for mark in marks])
    if times is not None and roles.event_time is not None:
        dates = _dates(samples, beside(roles.event_time), table.names[roles.event_time])
        late = (dates - times.take(samples, mode="clip")) * source.rate
        samples += np.where(np.abs(late) < source.rate, late, 0).astype(int)
    if times is not None and times[0] < 0 and (roles.trial is not None or samples[0] == 0):
        # Trials that were cut before saving count time from their cues.
        zeros = np.flatnonzero((times[:-1] < 0) & (times[1:] >= 0)) + 1
        samples = zeros if len(zeros) == len(marks) else samples
    return [
        dataclasses.replace(mark, sample=sample, run=int(run))
        for mark, sample, run in zip(marks, samples.tolist(), runs, strict=True)
    ]


def _dates(rows: NDArray[np.intp], codes: Column, cells: list[str]) -> Column:
    """Each event's own time, from cells that list one for each event of their row."""
    dates = np.full(len(rows), np.nan)
    for event in np.flatnonzero(np.isfinite(codes)):
        listed = cells[int(codes[event])].split(":")
        place = min(event - np.searchsorted(rows, rows[event]), len(listed) - 1)
        dates[event] = parse_number(listed[place])
    return dates


def _trial_starts(table: Table, roles: Roles) -> NDArray[np.intp] | None:
    """By the trials' numbers, or by a time that starts again before each cue."""
    if roles.trial is not None:
        trials = table.columns[roles.trial]
        return np.flatnonzero(np.isfinite(trials) & (np.diff(trials, prepend=np.nan) != 0))
    times = np.empty(0) if roles.time is None else table.columns[roles.time]
    starts = np.flatnonzero((times[1:] < 0) & (times[:-1] > 0)) + 1
    return starts if len(starts) else None
