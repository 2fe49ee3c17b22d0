"""Set aside the signals whose values show that they are no EEG, whatever they are called."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from regrasp.channels import is_scalp_site
from regrasp.errors import InputError
from regrasp_training.reading.channels import is_electrode
from regrasp_training.reading.damage import LARGEST_UV
from regrasp_training.reading.source import Job, Source, listing

Row = NDArray[np.float32]

_LOOKED_AT = 20_000  # samples
_FEW_LEVELS = 16
_STRANGERS_UV = 1e6


def set_aside(job: Job, source: Source, why: Callable[[Job, Source, str, Row], str | None]) -> None:
    channels = source.channels
    rows = zip(channels.names, source.values, strict=True)
    reasons = {name: reason for name, row in rows if (reason := why(job, source, name, row))}
    if not reasons:
        return
    kept = [n for n, name in enumerate(channels.names) if name not in reasons]
    found = listing(f"{name} ({reason})" for name, reason in reasons.items())
    if job.options.channels is not None or not kept:
        raise InputError(f"it has no values of EEG for {found}. Pick others with --channels.")
    job.warnings.append(f"it has no values of EEG for {found}, which were set aside")
    source.values = source.values[kept]
    source.channels = dataclasses.replace(
        channels,
        rows=tuple(channels.rows[n] for n in kept),
        names=tuple(channels.names[n] for n in kept),
        factors=tuple(channels.factors[n] for n in kept),
        ignored=(*channels.ignored, *reasons),
    )


def why_no_eeg(job: Job, source: Source, name: str, row: Row) -> str | None:
    if np.isnan(row).all():
        return "empty"
    if is_scalp_site(name) or job.options.channels is not None or len(row) < 100:
        return None
    steps = np.diff(row[:_LOOKED_AT])
    if np.median(steps) > 0 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.9:
        return "it only counts"
    if not _is_stranger(source, name):
        return None
    if np.isnan(row).mean() > 0.5:
        return "mostly empty"
    levels = np.unique(row[:: max(len(row) // _LOOKED_AT, 1)])
    is_steps = len(levels) <= _FEW_LEVELS or np.mean(steps == 0) > 0.9
    return "it only steps between levels" if is_steps else None


def why_no_voltage(job: Job, source: Source, name: str, row: Row) -> str | None:
    if job.options.channels is None and _is_stranger(source, name):
        return "over 1 V" if np.any(np.abs(row) > _STRANGERS_UV) else None
    return "over 10 V" if np.mean(np.abs(row) > LARGEST_UV) > 0.5 else None


def _is_stranger(source: Source, name: str) -> bool:
    """It is named like no electrode, among others that are."""
    return not is_electrode(name) and sum(map(is_scalp_site, source.channels.names)) >= 2
