"""Samples that are not EEG: gaps that a program filled in, and a wild value at switch-on."""

import numpy as np
from numpy.typing import NDArray

from regrasp_training.reading.source import Job, Samples, Source

LARGEST_UV = 1e7  # beyond any amplifier's range
_HELD_S = 0.1  # no live signal stands still on every channel for this long
_WILD_STEPS = 30  # times a usual step from one sample to the next
_START_UP_SAMPLES = 3


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """start:stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def missing_samples(values: Samples) -> NDArray[np.bool_]:
    missing = np.zeros(values.shape[1], bool)
    for row in values:
        missing |= np.isnan(row)
    return missing


def mend(job: Job, source: Source) -> None:
    """Turn whatever is not a measurement into NaN, in place. The values are in microvolts."""
    values = source.values
    for row in values:
        row[np.abs(row) > LARGEST_UV] = np.nan
    if _tame_start(values, source.rate):
        job.warnings.append("its first sample is wild, and was replaced by the next sound one")
    for start, stop in _filled_stretches(values, source.rate):
        if (
            stop == values.shape[1]
            and stop - start < source.rate
            and np.abs(values[:, -1]).max() < 1
        ):
            source.bad.append((start, stop))  # zeros that pad the last record are no fault
        else:
            values[:, start:stop] = np.nan


def _tame_start(values: Samples, rate: float) -> bool:
    """A huge first sample would ring in every filter for seconds."""
    after = values[:, _START_UP_SAMPLES : _START_UP_SAMPLES + max(round(rate), 50)]
    if after.shape[1] < 50:
        return False
    largest_step = np.abs(np.diff(after)).max(axis=1)
    tamed = False
    for sample in reversed(range(_START_UP_SAMPLES)):
        step = np.abs(values[:, sample] - values[:, sample + 1])
        wild = (step > 10 * largest_step) & (largest_step > 0)
        if sample == 0:
            wild |= np.isnan(values[:, 0]) & np.isfinite(values[:, 1])
        values[wild, sample] = values[wild, sample + 1]
        tamed |= bool(wild.any())
    return tamed


def _filled_stretches(values: Samples, rate: float) -> list[tuple[int, int]]:
    """Where every channel stands still, or drops to its minimum or to one value."""
    live = [row for row in values if np.fmin.reduce(row) < np.fmax.reduce(row)]
    if not live:
        return []
    held = np.ones(values.shape[1] - 1, bool)
    lowest = np.ones(values.shape[1], bool)
    alike = np.full(values.shape[1], len(live) >= 3)
    for row in live:
        held &= row[1:] == row[:-1]
        lowest &= row == np.fmin.reduce(row)
        alike &= row == live[0]
    filler = lowest | alike
    stretches = [
        # The first of a held stretch is the last true sample, unless it is a filler too.
        (start if filler[start] else start + 1, stop + 1)
        for start, stop in runs(held)
        if stop - start >= max(_HELD_S * rate, 8)
        or (stop - start >= 2 and filler[start] and len(live) > 1)
    ]
    brief = [(start, stop) for start, stop in runs(filler) if stop - start <= 2 and start > 0]
    if brief and values.shape[1] > 100:
        usual = np.array([np.nanmedian(np.abs(np.diff(row[:10_000]))) for row in live])
        for start, stop in brief:
            jump = np.abs([row[start] - row[start - 1] for row in live])
            if np.mean((jump > _WILD_STEPS * usual) & (usual > 0)) > 0.5:
                stretches.append((start, stop))
    return stretches
