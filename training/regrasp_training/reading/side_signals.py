"""What the signals beside the EEG say: cues, lost packets, invalid samples and poor contact."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.board.daisy import daisy_is_missing, daisy_is_unexpected
from regrasp.channels import standard_name
from regrasp_training.reading import dialects, timing
from regrasp_training.reading.channels import marker_rows
from regrasp_training.reading.damage import runs
from regrasp_training.reading.markers import likeliest, trigger_marks
from regrasp_training.reading.source import Channels, Job, Source, listing
from regrasp_training.reading.spelling import heading_key

Reader = Callable[[int], NDArray[Any]]  # one of the file's signals, by its row, at its own rate

_HARMLESS_S = 0.05  # of filled-in samples; the device passes over a loss this short too
_DAISY_CHECKS = {
    (16, 125): (
        daisy_is_missing,
        "inputs 9 to 16 repeat inputs 1 to 8, as when a Cyton is read as cyton_daisy with no "
        "Daisy on it. Use only the first eight, and check the board",
    ),
    (8, 250): (
        daisy_is_unexpected,
        "its samples alternate between two sets of electrodes, as when a Cyton with a Daisy on it "
        "is read as cyton. Record again as cyton_daisy, or take the Daisy off",
    ),
}
_DAISY_SAMPLES = 8192


def read_side_signals(
    job: Job, source: Source, names: Sequence[str], read: Reader, triggers: Sequence[int] = ()
) -> None:
    """`triggers` are the rows that the format itself calls so."""
    length = source.values.shape[1]
    wanted = heading_key(job.options.marker_column or "")
    chosen = [row for row, name in enumerate(names) if wanted and heading_key(name) == wanted]
    found = {}
    for row in chosen or dict.fromkeys([*triggers, *marker_rows(names)]):
        line = read(row).astype(np.float64)
        found[names[row]] = [
            dataclasses.replace(mark, sample=round(mark.sample * length / len(line)))
            for mark in trigger_marks(job, names[row], line)
        ]
    source.marks += found.get(likeliest(job, found), [])
    for row, name in enumerate(names):
        if dialects.COUNTER.fullmatch(heading_key(name)) and len(counter := read(row)) == length:
            gaps = timing.counter_gaps(np.asarray(np.round(counter), np.float64))
            source.gaps = {at: lost for at, lost in gaps.items() if lost} | source.gaps
    heed_warnings(job, source, names, read)


def warning_rows(names: Sequence[str], channels: Channels) -> list[int]:
    """The rows that `heed_warnings` may read, beside the chosen channels."""
    keys = [heading_key(name) for name in names]
    contacts = _contacts(channels)
    rows = [row for row, key in enumerate(keys) if _is_flag(key) or key in contacts]
    rows += channels.inputs if len(channels.inputs) == 16 else ()
    return [row for row in rows if row not in channels.rows]


def heed_warnings(job: Job, source: Source, names: Sequence[str], read: Reader) -> None:
    contacts, loose = _contacts(source.channels), []
    _check_daisy(job, source, read)
    for row, name in enumerate(names):
        key = heading_key(name)
        if _is_flag(key):
            _blank_flagged(job, source, name, np.round(read(row)))
        elif key in contacts and (share := np.mean(np.round(read(row)) == contacts[key][1])):
            loose.append(f"{contacts[key][0]} ({share:.1%} of the time)")
    if loose:
        job.warnings.append(f"the headset reported no contact at {listing(loose)}")


def _is_flag(key: str) -> bool:
    return bool(dialects.ZERO_IF_INVALID.fullmatch(key) or dialects.ZERO_IF_MEASURED.fullmatch(key))


def _contacts(channels: Channels) -> dict[str, tuple[str, int]]:
    """By the key of each contact signal: its electrode, and the value that means no contact."""
    return {
        prefix + heading_key(standard_name(name)): (name, value)
        for name in channels.names
        for prefix, value in dialects.NO_CONTACT.items()
    }


def _blank_flagged(job: Job, source: Source, name: str, flag: NDArray[Any]) -> None:
    filled_in = bool(dialects.ZERO_IF_MEASURED.fullmatch(heading_key(name)))
    flagged = flag > 0 if filled_in else flag == 0
    if not flagged.any():
        return
    said = f"its signal {name} marks {flagged.mean():.1%} of the samples as not measured"
    if flagged.all():
        job.warnings.append(f"{said}, and was ignored")
        return
    stretch = source.values.shape[1] / len(flag)
    shortest = _HARMLESS_S * source.rate if filled_in else 0
    spans = [(round(start * stretch), round(stop * stretch)) for start, stop in runs(flagged)]
    spans = [(start, stop) for start, stop in spans if stop - start >= shortest]
    for start, stop in spans:
        source.values[:, start:stop] = np.nan
    job.warnings.append(f"{said}; " + ("they count as gaps" if spans else "each loss is brief"))


def _check_daisy(job: Job, source: Source, read: Reader) -> None:
    channels = source.channels
    check, warning = _DAISY_CHECKS.get((len(channels.inputs), round(source.rate)), (None, ""))
    from_a_cyton = "cyton" in source.format or "OpenBCI" in source.format
    if check is None or not (from_a_cyton or check is daisy_is_missing):
        return
    chosen = dict(zip(channels.rows, source.values, strict=True))
    length = min(source.values.shape[1], _DAISY_SAMPLES)
    inputs = [(chosen[row] if row in chosen else read(row))[:length] for row in channels.inputs]
    if check(np.stack(inputs)):
        job.warnings.append(warning)
