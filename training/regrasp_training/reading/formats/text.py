"""Text recordings: the OpenBCI GUI's, BrainFlow's, and any table with a row for each sample."""

import dataclasses
import re

import numpy as np

from regrasp.channels import is_scalp_site
from regrasp.errors import InputError
from regrasp_training.reading import dialects
from regrasp_training.reading.channels import choose_channels, is_electrode, marker_rows
from regrasp_training.reading.formats import boards, openbci
from regrasp_training.reading.formats.columns import Roles, chosen_marker, to_source
from regrasp_training.reading.formats.layout import Layout, find_layout
from regrasp_training.reading.formats.table import Table, first_lines, read_table
from regrasp_training.reading.side_signals import known_names, warning_rows
from regrasp_training.reading.source import Column, Job, Source, listing
from regrasp_training.reading.spelling import heading_key, microvolts_per, seconds_per, split_unit

_MOST_MARKER_CODES = 64


def read(job: Job) -> Source:
    layout = find_layout(first_lines(job))
    rate = _rate_in_title(layout.preamble)
    if openbci.recognises(layout):
        return openbci.read(job, layout, rate)
    if candidates := boards.possible_boards(job, layout):
        return boards.read(job, layout, candidates)
    if layout.has_names or (all(layout.header[1:]) and any(layout.header)):
        return _with_header(job, layout, layout.header, rate)
    return _without_header(job, layout, rate)


def _rate_in_title(lines: list[str]) -> float | None:
    """A line that speaks of the EEG comes before one that may be about a sensor."""
    title = "\n".join(sorted(lines, key=lambda line: not re.search(r"(?i)\be[ex]g\b", line)))
    for pattern in dialects.RATES_IN_TITLE:
        if (stated := pattern.search(title)) and (number := float(stated[1].replace(",", "."))):
            period = seconds_per(stated[2])
            return 1 / (number * period) if period else number * (1000 if stated[2] else 1)
    return None


def _with_header(job: Job, layout: Layout, header: list[str], rate: float | None) -> Source:
    keys = [heading_key(dialects.RATE_IN_HEADING.sub("", name).strip(" :@")) for name in header]
    if any(kind.fullmatch(key) for key in keys for kind in dialects.ONSETS[:2]) and (
        len(keys) < 12 and not any(map(is_electrode, header))
    ):
        raise InputError(
            "it is a list of events. Give the recording, and this file with --events-file."
        )
    roles = _named_roles(job, layout, header, keys)
    names, units = _names_and_units(layout, header)
    others = {*roles.others(), *roles.of_words()}
    others |= {n for n, name in enumerate(header) if not name or not layout.is_numeric(n)}
    channels = choose_channels(job, names, units, others, is_table=True)
    clocks = [n for n in roles.others() if not layout.is_numeric(n)]
    beside = dict.fromkeys([*roles.others(), *warning_rows(header, channels)])
    beside = dict.fromkeys(n for n in beside if n not in clocks + roles.of_words())
    numbers = [*channels.rows, *filter(layout.is_numeric, beside)]
    words = roles.of_words() + [n for n in beside if n not in numbers]
    table = read_table(job, layout, numbers, words, clocks)
    rate = rate or _rate_in_header(layout, keys, roles)
    return to_source(job, "text table", layout, table, roles, channels, rate)


def _rate_in_header(layout: Layout, keys: list[str], roles: Roles) -> float | None:
    if stated := dialects.RATE_IN_HEADING.search(
        " ".join(layout.header[n] for n in roles.others())
    ):
        return float(stated[1])
    rates = (layout.numbers(n)[0] for n, key in enumerate(keys) if dialects.RATE.fullmatch(key))
    return next((float(rate) for rate in rates if rate > 0), None)


def _named_roles(job: Job, layout: Layout, header: list[str], keys: list[str]) -> Roles:
    chosen = chosen_marker(job, layout)

    def find(pattern: re.Pattern[str]) -> int | None:
        found = [n for n, key in enumerate(keys) if pattern.fullmatch(key) and n not in chosen]
        return min(found, key=lambda n: not layout.is_numeric(n), default=None)

    markers = chosen or marker_rows(header)
    if not markers and "y" in keys and "x" not in keys:
        markers = [keys.index("y")]
    # muse-lsl starts a column with the first marker, when the header is already written.
    unheaded = [n for n in range(len(header)) if not any(header[n:])]
    markers = markers or [n for n in unheaded if any(row[n] for row in layout.rows)]
    kinds = (dialects.TRIAL, dialects.RUN, dialects.EVENT_TIME, dialects.EVENT_NUMBER)
    return Roles(find(dialects.TIME), find(dialects.COUNTER), markers, *map(find, kinds))


def _names_and_units(layout: Layout, header: list[str]) -> tuple[list[str], list[str]]:
    pairs = [split_unit(heading) for heading in header]
    pairs = [
        (name, unit) if microvolts_per(unit) or is_scalp_site(name) else (heading, unit)
        for heading, (name, unit) in zip(header, pairs, strict=True)
    ]
    units = [row_unit or unit for row_unit, (_, unit) in zip(layout.units, pairs, strict=True)]
    return [name for name, _ in pairs], units


def _without_header(job: Job, layout: Layout, rate: float | None) -> Source:
    width, given = len(layout.header), job.options.channel_names
    if given and len(given) == width:
        return _with_header(job, layout, list(given), rate)
    names = known_names(job, width, layout.numbers)
    layout = dataclasses.replace(layout, header=names) if any(names) else layout
    chosen = chosen_marker(job, layout) or marker_rows(layout.header)[:1]
    filled = [n for n in range(width) if any(row[n] for row in layout.rows)]
    numbers = [n for n in filled if layout.is_numeric(n) and n not in chosen]
    clocks = [n for n in filled if n not in numbers + chosen and ":" in layout.rows[0][n]]
    words = [n for n in range(width) if n not in numbers + clocks]
    if not numbers:
        raise InputError("none of its columns is EEG. Check --marker-column.")
    table = read_table(job, layout, numbers, words, clocks)
    roles = Roles(time=clocks[0] if clocks else None, markers=chosen or words)
    _add_evident_roles(job, table, [n for n in numbers if not names[n]], roles)
    others = {*roles.others(), *roles.markers, *words, *clocks}
    channels = choose_channels(job, names, None, others)
    return to_source(job, "text table", layout, table, roles, channels, rate)


def _add_evident_roles(job: Job, table: Table, numbers: list[int], roles: Roles) -> None:
    """Times only rise, counters rise in equal steps, and markers are few whole numbers."""
    told = []
    for column in numbers:
        values = table.columns[column][np.isfinite(table.columns[column])]
        steps = np.diff(values)
        whole = bool(np.all(values == np.round(values)))
        if len(values) < 20:
            continue
        if (
            roles.counter is None
            and whole
            and max(np.mean(steps == 1), np.mean(steps == 2)) > 0.9
            and values[0] < 1e9
        ):
            roles.counter = column
            told.append(f"{column + 1} as a counter")
        elif (
            roles.time is None
            and np.all(steps >= 0)
            and np.count_nonzero(steps) > max(9, len(steps) / 2000)
        ):
            roles.time = column
            told.append(f"{column + 1} as time")
        elif whole and _looks_like_markers(values, steps, last=column == numbers[-1]):
            roles.markers.append(column)
            told.append(f"{column + 1} as markers")
    if told:
        job.guesses.append(f"it has no header, so it was read with column {listing(told)}")


def _looks_like_markers(values: Column, steps: Column, last: bool) -> bool:
    changes = np.count_nonzero(steps)
    if not changes:
        return last and not values.any()  # anywhere else, it is a flat electrode
    few_codes = len(np.unique(values)) <= _MOST_MARKER_CODES and np.abs(values).max() < 2**16
    return bool(few_codes and changes < len(steps) / 10)
