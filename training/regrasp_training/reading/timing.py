"""Time comes from counting samples. Counters and timestamps only show where some were lost."""

import itertools

import numpy as np
from numpy.typing import NDArray

from regrasp_training.reading.source import Column, Gaps

LOST_CUE = "the cue falls in a gap"
UNIX_TIME = 1e9  # September 2001, in seconds; a larger time is a date

_COMMON_RATES = np.array(
    [100, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 1600, 2000, 2048]
)
_ENVELOPE_S = 2.0  # longer than any burst in which a serial or radio link delivers samples
_LEAST_UNEVEN_GAP_S = 0.04
_CLOCK_RESTART_S = 0.9
_FEW_SAMPLES = 10


def counter_gaps(counter: Column) -> Gaps:
    """Where a packet counter skips. It may wrap, and may step by two, as a Daisy's does."""
    rows = np.flatnonzero(np.isfinite(counter) & (np.abs(counter) < 2**53))
    if len(rows) < 3:
        return {}
    values = counter[rows]
    steps = np.diff(values)
    step = float(np.median(steps))
    if step < 1 or np.mean(steps == step) < 0.8:
        return {}  # it does not count samples
    span = 256 if values.max() in (254, 255) else np.ptp(values) + step
    lost = steps - step * np.diff(rows)
    if span <= 256 or span == 2**16:
        lost = np.where(steps == 0, lost, lost % span)
    return {int(rows[n + 1]): max(0, round(lost[n] / step)) for n in np.flatnonzero(lost)}


def is_even(times: Column) -> bool:
    """Whether the timestamps were computed from a rate, rather than taken as samples arrived."""
    steps = np.diff(times)
    usual = np.median(steps)
    if not usual > 0:
        return False
    periods = np.round(steps / usual)
    on_grid = (np.abs(steps / usual - periods) < 0.3) & (periods >= 1)
    single = on_grid & (periods == 1)
    # Within a burst the timestamps are evenly spaced too, but they cover almost no time.
    covered = steps[single].sum() > steps[steps > 0].sum() / 2
    return bool(on_grid.mean() > 0.98 and single.mean() > 0.9 and covered)


def measured_rate(times: Column) -> float | None:
    """Samples per second, unmoved by bursts, repeated timestamps and gaps."""
    if len(times) < 3:
        return None
    steps = np.diff(times)
    if is_even(times):
        usual = np.median(steps)
        return float(1 / steps[np.abs(steps - usual) < 0.3 * usual].mean())
    stride = max(len(times) // 8, 1)
    period = float(np.median(np.diff(times[::stride]))) / stride
    for _ in range(2):
        if not 1e-6 < period < 10:
            return None
        width = max(round(_ENVELOPE_S / period), 2)
        floors = _floors(times - period * np.arange(len(times)), width)
        if len(floors) > 2:
            period += float(np.median(np.diff(floors))) / width
    return 1 / period if period > 0 else None


def nominal_rate(times: Column) -> float | None:
    """The rate to which the amplifier was set, if the timestamps leave no doubt."""
    rate = measured_rate(times)
    if rate is None:
        return None
    common = float(_COMMON_RATES[np.argmin(np.abs(_COMMON_RATES - rate))])
    even = is_even(times)
    if abs(common - rate) < (0.004 if even else 0.011) * common:
        return common
    return round(rate, 2) if even else None


def timestamp_gaps(times: Column, known: Gaps | None = None) -> Gaps:
    """Where the timestamps fall behind the count of samples for good, beside the `known` gaps.

    Samples may arrive late but never early, so the least lag in a stretch shows the true clock.
    """
    gaps = dict(known or {})
    rate = measured_rate(times)
    if rate is None:
        return gaps
    steps = np.diff(times, prepend=times[0])
    for sample in np.flatnonzero(steps < -_CLOCK_RESTART_S).tolist():
        gaps.setdefault(sample, 0)
        steps[sample] = 1 / rate
    for sample, lost in (known or {}).items():
        steps[sample] -= lost / rate
    lag = np.cumsum(steps - 1 / rate)
    width = max(round(_ENVELOPE_S * rate), 2)
    floors = _floors(lag, width)
    noise = float(np.median(np.abs(np.diff(floors)))) if len(floors) > 2 else 0.0
    even = is_even(times)
    least = 0.6 / rate if even else max(_LEAST_UNEVEN_GAP_S, 8 * noise)
    if known is not None:
        least = max(least, 0.5)  # a counter misses only whole turns of itself
    last = 0
    for sample in np.flatnonzero(steps - 1 / rate > least).tolist():
        rise = _lasting_rise(lag[last:sample], lag[sample:], width, even)
        late_last_burst = not even and len(lag) - sample < width and rise < 1
        if rise > least and not late_last_burst:
            gaps[sample] = gaps.get(sample, 0) + round(rise * rate)
            last = sample
    return gaps


def _lasting_rise(before: Column, after: Column, width: int, even: bool) -> float:
    if even:  # one early or late timestamp is put right within a few samples
        return float(after[:_FEW_SAMPLES].min() - before[-_FEW_SAMPLES:].max())
    # The middle of three floors, since a clock that stuck for a moment lowers one.
    lows = sorted(part.min() for part in np.array_split(before[-3 * width :], 3) if len(part))
    return float(after[:width].min() - lows[len(lows) // 2])


def filled(times: Column) -> Column | None:
    """Timestamps with the missing ones interpolated, or None if too few are there."""
    rows = np.flatnonzero(np.abs(times) < 1e19)
    if len(rows) < max(3, len(times) / 2):
        return None
    return times if len(rows) == len(times) else np.interp(range(len(times)), rows, times[rows])


def place(ticks: Column, gaps: Gaps) -> list[tuple[int, str | None]]:
    """The stored sample for each tick of the amplifier's clock, and LOST_CUE if it is missing."""
    wanted = _whole(ticks)
    starts = np.array([0, *sorted(gaps)])
    lost_before = np.cumsum([0, *(min(gaps[start], 2**40) for start in sorted(gaps))])
    stretch = np.maximum(np.searchsorted(starts + lost_before, wanted, side="right") - 1, 0)
    samples = wanted - lost_before[stretch]
    stops = np.append(starts[1:], np.iinfo(np.int64).max)[stretch]
    return [
        (sample, None) if sample < stop else (stop, LOST_CUE)
        for sample, stop in zip(samples.tolist(), stops.tolist(), strict=True)
    ]


def locate(moments: Column, times: Column, gaps: Gaps, rate: float) -> list[tuple[int, str | None]]:
    """Like `place`, for moments on the clock of the samples' own, jittery, timestamps."""
    edges = [0, *sorted(gaps), len(times)]
    lines = np.array([_line(times[a:b], rate) for a, b in itertools.pairwise(edges)])
    origins, periods = lines.T
    order = np.argsort(origins)
    found = np.searchsorted(origins[order] - periods[order] / 2, moments, side="right") - 1
    stretch = order[np.maximum(found, 0)]
    samples = np.array(edges)[stretch] + _whole((moments - origins[stretch]) / periods[stretch])
    stops = np.array(edges)[stretch + 1]
    return [
        (stop, LOST_CUE) if stop <= sample and stop < len(times) else (sample, None)
        for sample, stop in zip(samples.tolist(), stops.tolist(), strict=True)
    ]


def _line(times: Column, rate: float) -> tuple[float, float]:
    """The time of a stretch's first sample and its period, by least squares."""
    index = np.arange(len(times)) - (len(times) - 1) / 2
    mean = float(times.mean())
    period = float(index @ (times - mean) / (index @ index)) if len(times) > 4 * rate else 0.0
    period = period if period > 0 else 1 / rate
    return mean + index[0] * period, period


def _floors(lag: Column, width: int) -> Column:
    whole = len(lag) // width * width
    return lag[:whole].reshape(-1, width).min(axis=1) if whole else lag[:0]


def _whole(numbers: Column) -> NDArray[np.int64]:
    return np.round(np.nan_to_num(numbers, nan=-1).clip(-(2**50), 2**50)).astype(np.int64)
