"""Cues and labels that are kept in a file of their own."""

import dataclasses
import math
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from regrasp.errors import InputError
from regrasp.files.textfile import open_text
from regrasp_training.reading import dialects, timing
from regrasp_training.reading.markers import split_joined
from regrasp_training.reading.rows import Row, Rows, read_rows
from regrasp_training.reading.source import UNLABELLED, Column, Job, Mark, Source, listing
from regrasp_training.reading.spelling import (
    TIME_OF_DAY,
    as_iso_date,
    decimal_mark,
    event_key,
    event_name,
    heading_key,
    is_missing,
    parse_number,
    seconds_per,
    split_unit,
)
from regrasp_training.reading.timing import UNIX_TIME

_DAY_S = 86_400
_MNE_EVENTS = re.compile(r"(?:[-_]eve\.(?:txt|lst)|\.eve)$")


def events_file_beside(path: Path) -> Path | None:
    """`run1_events.csv` for `run1.csv`, and BIDS's `X_events.tsv` for `X_eeg.edf`."""
    stem = re.escape(re.sub(r"_eeg$", "", path.stem, flags=re.IGNORECASE))
    pattern = re.compile(rf"{stem}[_. -](?:events|markers)\.(?:csv|tsv|txt)", re.IGNORECASE)
    found = sorted(file for file in path.parent.iterdir() if pattern.fullmatch(file.name))
    if len(found) > 1:
        raise InputError(
            f"both {found[0].name} and {found[1].name} could hold its cues. "
            "Pick one with --events-file."
        )
    return found[0] if found else None


def read_events(job: Job, path: Path, source: Source) -> None:
    """Replace the marks by those of a table with a column of onsets and perhaps one of names."""
    table = read_rows(path, _is_events_header)
    keys = [heading_key(cell) for cell in table.header]
    if keys:
        onset = _onset_column(job, path, table, source)
        named, heading = _name_columns(job, table, keys, onset), table.header[onset]
    else:
        onset, named, heading = 0, [-1] if all(len(c) > 1 for _, c in table.body) else [], ""
    rows = [row for row in table.body if not is_missing(row[1][onset])]
    if skipped := [line for line, cells in table.body if is_missing(cells[onset])]:
        lines = listing((f"line {line}" for line in skipped), 10)
        job.warnings.append(f"{path.name} has no onset on {lines}; those events were skipped")
    source.marks, source.no_cues = [], ""
    if not rows:
        source.no_cues = f"{path} lists no event with an onset. Add a row for each cue."
        return
    if ":" in rows[0][1][onset]:
        places = _dated_places(path, _dates(path, [cells[onset] for _, cells in rows]), source)
    else:
        places = _places(job, path, heading, _numbers(path, rows, onset), source, keys)
    per_second = 1 if heading_key(heading).endswith("latency") else source.rate
    for (_, cells), (sample, spoiled) in zip(rows, places, strict=True):
        names = [event_name(cells[n]) for n in named if not is_missing(cells[n])] or [UNLABELLED]
        alias = names[-1] if names[-1] != names[0] else None
        length = _number(cells[keys.index("duration")]) * per_second if "duration" in keys else 0
        source.annotate(Mark(sample, names[0], alias, spoiled=spoiled), sample + round(length))
    source.marks = split_joined(job, source.marks)


def _onset_rank(key: str) -> int | None:
    return next((n for n, kind in enumerate(dialects.ONSETS) if kind.fullmatch(key)), None)


def _is_events_header(keys: list[str]) -> bool:
    onsets = sum(_onset_rank(key) is not None for key in keys)
    # A title such as "Start of the session" is no header, however it is split.
    known = onsets + sum(key in (*dialects.EVENT_NAMES, "duration") for key in keys)
    is_short = sum(map(bool, keys)) <= 2 and not any(key.isdecimal() for key in keys)
    return bool(onsets) and (known > 1 or is_short)


def _onset_column(job: Job, path: Path, table: Rows, source: Source) -> int:
    """By its heading, among the columns whose numbers rise as the times of cues do."""
    keys = [heading_key(cell) for cell in table.header]
    if path.name.startswith("sub-") and "onset" in keys:
        return keys.index("onset")  # BIDS leaves no choice
    ranks = {}
    for n, key in enumerate(keys):
        cells = [cells[n] for _, cells in table.body[:100] if not is_missing(cells[n])]
        times = np.array([_number(cell) for cell in cells])
        steps = np.diff(times)
        rises = len(steps) > 1 and np.mean(steps > 0) > 0.7 and np.median(steps) != 1
        rank = _onset_rank(key)
        if rank is None and rises and dialects.CUE.fullmatch(key):
            rank = 0
        elif rank is None and rises and dialects.OTHER_ONSETS.fullmatch(key):
            rank = len(dialects.ONSETS)
        if rank is not None:
            is_dated = bool(cells) and ":" in cells[0]
            unplaced = rises and times[0] > UNIX_TIME and source.clock is None
            ranks[n] = (not (rises or is_dated), unplaced, rank)
    used, *unused = sorted(ranks, key=ranks.__getitem__)
    if unused:
        job.guesses.append(
            f"the cues' times in {path.name} were read from the column {table.header[used]}, not "
            f"{listing(table.header[n] for n in unused)} (rename or remove a column to change that)"
        )
    return used


def _name_columns(job: Job, table: Rows, keys: list[str], onset: int) -> list[int]:
    """Those with a usual heading, unless the events that were asked for are in another."""
    others = [n for n, key in enumerate(keys) if key and n != onset and _onset_rank(key) is None]
    usual = [n for name in dialects.EVENT_NAMES for n in others if keys[n] == name]
    words = {key for key in job.named_events if not key.isdecimal()}
    holding = [n for n in others if any(event_key(c[n]) in words for _, c in table.body[:1000])]
    if holding and not set(holding) & {*usual[:1], *usual[-1:]}:
        return holding[:1]
    return usual or [n for n in others if keys[n] != "duration"]


def _dates(path: Path, cells: list[str]) -> Column:
    try:
        dates = [datetime.fromisoformat(TIME_OF_DAY.sub(as_iso_date, cell)) for cell in cells]
        return np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])
    except ValueError as error:
        raise InputError(f"{path}: an onset is no date ({error}). Correct it.") from None


def _dated_places(path: Path, moments: Column, source: Source) -> list[tuple[int, str | None]]:
    """MNE writes onsets as dates, which count from 1970 if the recording has no date."""
    duration = (source.values.shape[1] + sum(source.gaps.values())) / source.rate
    started = (source.started or 0.0) if source.clock is None else float(source.clock[0])
    for origin in (started, started % _DAY_S, 0.0):
        if np.any((origin <= moments) & (moments <= origin + duration)):
            if source.clock is None:
                return timing.place((moments - origin) * source.rate, source.gaps)
            return timing.locate(moments - origin + started, source.clock, source.gaps, source.rate)
    raise InputError(
        f"{path}: its dates do not fall within the recording, which may have no date, or another "
        "clock or time zone. Give the onsets as seconds from the first sample."
    )


def _number(cell: str) -> float:
    """0 unless it is a number, with either decimal mark."""
    number = parse_number(cell, decimal_mark([cell]))
    return number if number and abs(number) < 1e19 else 0.0


def _numbers(path: Path, rows: list[Row], column: int) -> Column:
    decimal = decimal_mark([cells[column] for _, cells in rows])
    numbers = []
    for line, cells in rows:
        number = parse_number(cells[column], decimal)
        if number is None or not math.isfinite(number):
            raise InputError(
                f"{path}, line {line}: the onset '{cells[column][:40]}' is not a number. An events "
                "file has the columns onset (seconds) or sample, and event."
            )
        numbers.append(number)
    return np.array(numbers)


def _places(
    job: Job, path: Path, heading: str, onsets: Column, source: Source, keys: list[str]
) -> list[tuple[int, str | None]]:
    key, unit = heading_key(heading), split_unit(heading)[1]
    ticks = source.values.shape[1] + sum(source.gaps.values())
    duration = ticks / source.rate
    whole = bool(np.all(onsets == np.round(onsets)))
    in_samples = bool(dialects.IN_SAMPLES.fullmatch(key)) or unit.lower().startswith("sample")
    if _MNE_EVENTS.search(path.name) and not key:
        return timing.place(onsets - source.first_sample, {})
    with open_text(path) as file:
        if file.read(17) == "# MNE-Annotations":
            return timing.place(onsets * source.rate - source.first_sample, source.gaps)
    is_latency = key.endswith("latency")  # seconds in some programs; in EEGLAB, samples and parts
    if (is_latency or not key) and not unit:
        in_samples = (whole or is_latency) and np.median(onsets) > duration
        job.guesses.append(
            f"the onsets in {path.name} were read as {'samples' if in_samples else 'seconds'} "
            "(a header of onset or sample settles it)"
        )
    if in_samples:
        if not (whole or is_latency):
            raise InputError(f"{path}: its samples are not whole numbers. Head seconds with onset.")
        # EEGLAB's table numbers its events, and counts samples from one.
        from_one = is_latency and ("urevent" in keys or "number" in keys or not whole)
        return timing.place(onsets - from_one, {})
    seconds = onsets * (seconds_per(unit) or 1.0)
    middle = float(np.median(seconds))
    clock = source.clock
    if clock is not None and abs(clock[0]) > 1 / source.rate:
        on_clock = [s for s in (seconds, seconds / 1e3) if clock[0] <= np.median(s) <= clock[-1]]
        if on_clock and (
            middle > duration or (not key.endswith("onset") and on_clock[0] is seconds)
        ):
            job.guesses.append(f"the times in {path.name} were matched to its own timestamps")
            return timing.locate(on_clock[0], clock, source.gaps, source.rate)
    if middle > UNIX_TIME:
        return _dated_places(path, seconds / (1e3 if middle > 1e3 * UNIX_TIME else 1), source)
    # A recording that was cut short may lack many cues, but not by a factor like a sampling rate.
    if seconds.min() > duration or (whole and middle > 20 * duration):
        raise InputError(
            f"{path}: its onsets reach {seconds.max():g} s, but the recording lasts "
            f"{duration:g} s. If they are not seconds, head the column sample or onset_ms."
        )
    return timing.place(seconds * source.rate, source.gaps)


def read_labels(path: Path) -> list[str]:
    if path.suffix.lower() in (".mat", ".npy", ".npz"):
        from regrasp_training.reading.formats.arrays import stored_labels

        return stored_labels(path)
    table = read_rows(path, lambda keys: any(key in dialects.LABEL_COLUMNS for key in keys))
    return [UNLABELLED if is_missing(c) else event_name(c) for c in _label_cells(path, table)]


def _label_cells(path: Path, table: Rows) -> list[str]:
    if table.header:
        keys = [heading_key(cell) for cell in table.header]
        column = next(keys.index(key) for key in dialects.LABEL_COLUMNS if key in keys)
        return [cells[column] for _, cells in table.body]
    if len(table.body) > 1 and any(any(cells[1:]) for _, cells in table.body):
        raise InputError(f"{path} has several columns. Head the one with the classes: label.")
    return [cell for _, cells in table.body for cell in cells if cell]


def apply_labels(source: Source, cues: list[int], path: Path) -> None:
    """Name the unlabelled cues, which are given by their place among the marks."""
    labels = read_labels(path)
    if len(labels) != len(cues):
        raise InputError(
            f"it has {len(cues)} cues without labels, but {path} holds {len(labels)} labels. "
            "Check that the two files belong together."
        )
    for cue, label in zip(cues, labels, strict=True):
        mark = source.marks[cue]
        # GDF's cues 769 to 772 are the classes that the Graz label files number 1 to 4.
        graz = mark.name == "783" and label in ("1", "2", "3", "4")
        name, alias = (str(768 + int(label)), label) if graz else (label, None)
        source.marks[cue] = dataclasses.replace(mark, name=name, alias=alias)
    if source.cut and not source.classes:
        source.classes = {label: label for label in labels if label != UNLABELLED}
