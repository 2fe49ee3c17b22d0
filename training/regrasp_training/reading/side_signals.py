"""What the signals beside the EEG say: cues, lost packets, invalid samples and poor contact."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.board.daisy import daisy_is_missing, daisy_is_unexpected
from regrasp_training.reading import dialects, timing
from regrasp_training.reading.channels import is_flag, marker_rows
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
    if wanted and not chosen:
        job.warnings.append(f"it has no signal {job.options.marker_column} for --marker-column")
    found = {}
    for row in chosen or dict.fromkeys([*triggers, *marker_rows(names)]):
        line = read(row).astype(np.float64)
        found[names[row]] = [
            dataclasses.replace(mark, sample=round(mark.sample * length / len(line)))
            for mark in trigger_marks(job, names[row], line)
        ]
    source.marks += likeliest(job, found)[1]
    heed_warnings(job, source, names, read)


def known_names(job: Job, width: int, read: Reader) -> list[str]:
    """Names for signals that have none: a Unicorn's, if it has their counter and flag, or ""."""
    names = [""] * width
    if 0 <= width - len(dialects.UNICORN) <= 2 and len(job.options.channel_names or "") in (0, 8):
        counter, valid = read(15)[:100], read(16)[:100]
        if np.mean(np.diff(counter) == 1) > 0.8 and np.isin(valid, (0, 1)).all():
            names[: len(dialects.UNICORN)] = dialects.UNICORN
    return names


def warning_rows(names: Sequence[str], channels: Channels) -> list[int]:
    """The rows that `heed_warnings` may read, beside the chosen channels."""
    keys = [heading_key(name) for name in names]
    contacts = _contacts(channels)
    rows = [
        row
        for row, key in enumerate(keys)
        if is_flag(key) or key in contacts or dialects.COUNTER.fullmatch(key)
    ]
    rows += channels.inputs if len(channels.inputs) == 16 else ()
    return [row for row in rows if row not in channels.rows]


def heed_warnings(job: Job, source: Source, names: Sequence[str], read: Reader) -> None:
    contacts, loose = _contacts(source.channels), []
    _check_daisy(job, source, read)
    for row, name in enumerate(names):
        key = heading_key(name)
        if is_flag(key):
            _blank_flagged(job, source, name, np.round(read(row)))
        elif key in contacts and (share := np.mean(np.round(read(row)) == contacts[key][1])):
            loose.append(f"{contacts[key][0]} ({share:.1%} of the time)")
        elif dialects.COUNTER.fullmatch(key) and len(read(row)) == source.values.shape[1]:
            gaps = timing.counter_gaps(np.asarray(np.round(read(row)), np.float64))
            source.gaps = {at: lost for at, lost in gaps.items() if lost} | source.gaps
    if loose:
        job.warnings.append(f"the headset reported no contact at {listing(loose)}")


def _contacts(channels: Channels) -> dict[str, tuple[str, int]]:
    """By the key of each contact signal: its electrode, and the value that means no contact."""
    return {
        key: (name, value)
        for name in channels.names
        for word, value in dialects.NO_CONTACT.items()
        for key in (word + heading_key(name), heading_key(name) + word)
    }


def _blank_flagged(job: Job, source: Source, name: str, flag: NDArray[Any]) -> None:
    key = heading_key(name)
    flagged = flag == 0 if dialects.ZERO_IF_INVALID.fullmatch(key) else flag > 0
    if not flagged.any():
        return
    said = f"its signal {name} marks {flagged.mean():.1%} of the samples as invalid"
    if flagged.mean() > 0.9 or np.nanmax(flag) > 1:  # it may mean something else, as a total
        job.warnings.append(f"{said}, and was ignored")
        return
    stretch = source.values.shape[1] / len(flag)
    shortest = _HARMLESS_S * source.rate if dialects.ZERO_IF_MEASURED.fullmatch(key) else 0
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
