"""A recording at another rate, with its trials, events and gaps where they were in time."""

import bisect
import dataclasses
import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from regrasp_training.reading.damage import runs
from regrasp_training.reading.source import Samples, allocate
from regrasp_training.reading.trials import OVER_A_GAP
from regrasp_training.recording import Event, Recording

_HALF_LENGTH = 10  # of the filter, in samples at the lower rate


def resample(recording: Recording, rate: float, trial_samples: int | None = None) -> Recording:
    """Filter each unbroken stretch on its own. The filter looks ten samples ahead."""
    if rate == recording.rate:
        return recording
    ratio = Fraction(rate / recording.rate).limit_denominator(100_000)
    edges = [0, *recording.breaks, recording.samples.shape[1]]
    lengths = [-(-(b - a) * ratio // 1) for a, b in itertools.pairwise(edges)]
    new_edges = [0, *itertools.accumulate(lengths)]
    samples = allocate(len(recording.channels), new_edges[-1])
    taps = _low_pass(ratio)
    for n, (start, stop) in enumerate(itertools.pairwise(edges)):
        out = samples[:, new_edges[n] : new_edges[n + 1]]
        _resample_stretch(recording.samples[:, start:stop], out, ratio, taps)

    def stretch_of(sample: int) -> int:
        return bisect.bisect(recording.breaks, sample)

    def moved(sample: int) -> int:
        n = stretch_of(sample)
        return new_edges[n] + round((sample - edges[n]) * ratio)

    trials, left_out = [], Counter(recording.left_out)
    spoiled = [
        dataclasses.replace(trial, start=moved(trial.start), stop=moved(trial.stop - 1) + 1)
        for trial in recording.spoiled
    ]
    for trial in recording.trials:
        n = stretch_of(trial.start)
        length = trial_samples or round((trial.stop - trial.start) * ratio)
        start = min(moved(trial.start), new_edges[n + 1] - length)  # rounding may overshoot
        if start < new_edges[n] or np.isnan(samples[:, start : start + length]).any():
            left_out[OVER_A_GAP] += 1
            spoiled.append(dataclasses.replace(trial, start=start, stop=start + length))
        else:
            trials.append(dataclasses.replace(trial, start=start, stop=start + length))
    return dataclasses.replace(
        recording,
        rate=rate,
        samples=samples,
        trials=tuple(trials),
        spoiled=tuple(sorted(spoiled, key=lambda trial: trial.start)),
        breaks=tuple(new_edges[1:-1]),
        events=tuple(Event(moved(event.sample), event.name) for event in recording.events),
        left_out=dict(left_out),
    )


def _low_pass(ratio: Fraction) -> NDArray[np.float64]:
    from scipy.signal import firwin

    up, most = ratio.numerator, max(ratio.numerator, ratio.denominator)
    taps: NDArray[np.float64] = firwin(2 * _HALF_LENGTH * most + 1, 1 / most, window=("kaiser", 7))
    # Unless every phase passes DC alike, an electrode's offset becomes a tone in the EEG band.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


def _resample_stretch(
    samples: Samples, out: Samples, ratio: Fraction, taps: NDArray[np.float64]
) -> None:
    from scipy.signal import resample_poly

    for row, new_row in zip(samples, out, strict=True):
        missing = np.isnan(row)
        if missing.all():
            new_row[:] = np.nan
            continue
        whole = row.astype(np.float64)
        if missing.any():
            present = np.flatnonzero(~missing)
            whole[missing] = np.interp(np.flatnonzero(missing), present, whole[present])
        up, down = ratio.as_integer_ratio()
        new_row[:] = resample_poly(whole, up, down, window=taps, padtype="edge")
        for start, stop in runs(missing):
            new_row[int(start * ratio) : -(-stop * ratio // 1)] = np.nan
