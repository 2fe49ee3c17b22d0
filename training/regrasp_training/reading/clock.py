"""What a file's own time axis says of its rate and its gaps."""

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading import timing
from regrasp_training.reading.source import Column, Gaps, Job

_SCALP_RATES = (10.0, 10_000.0)  # a span of 1000, so that only one unit of time fits
_SAME_RATE = 0.02


def in_seconds(times: Column, rate: float | None) -> Column | None:
    """Times of no stated unit, in the one unit that gives a likely rate."""
    stride = 1 if timing.is_even(times) else max(len(times) // 8, 1)
    step = float(np.median(np.diff(times[::stride]))) / stride
    if step == 1 and rate != 1000:
        return None  # it may as well count samples as milliseconds
    slowest, fastest = (rate / 30, rate * 30) if rate else _SCALP_RATES
    fitting = (unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1 / fastest < step * unit <= 1 / slowest)
    return next((times * unit for unit in fitting), None)


def settle_rate(job: Job, stated: float | None, times: Column | None) -> float:
    """The stated rate, else that of even timestamps, else the user's."""
    given = job.options.rate
    if stated or times is None:
        return job.rate(stated)
    timed = timing.nominal_rate(times)
    if given is None and timed:
        job.guesses.append(f"its rate of {timed:g} Hz was worked out from its timestamps")
        return job.rate(timed)
    if given is None and (measured := timing.measured_rate(times)):
        raise InputError(
            f"it does not give its sampling rate, and its uneven timestamps give {measured:.0f} "
            "Hz. Add --rate with the amplifier's own rate."
        )
    if given and timed and abs(timed - given) > _SAME_RATE * given and timing.is_even(times):
        return job.rate(timed)  # refuses, with both rates
    return job.rate(None)


def find_gaps(
    job: Job, rate: float, times: Column | None, counted: Gaps | None = None
) -> tuple[Gaps, Column | None]:
    """The gaps, beside those that a counter shows, and the timestamps if they fit the rate."""
    measured = None if times is None else timing.measured_rate(times)
    if times is None or not measured:
        return counted or {}, times
    fits = abs(measured - rate) < 0.1 * rate
    gaps = timing.timestamp_gaps(times, counted) if fits else counted or {}
    steps = np.diff(times)
    span = float(steps[steps > 0].sum() if np.any(steps < -1) else times[-1] - times[0])
    ticks = len(times) - 1 + sum(gaps.values())
    # Coarse or bursty timestamps are only good to a step at either end.
    slack = _SAME_RATE * span + 2 * float(np.median(steps[steps > 0])) + 0.1
    if abs(span - ticks / rate) > slack and span > 0 and all(gaps.values()):
        found = ticks / span if fits else measured
        advice = "samples were lost unseen" if found < rate else "some samples were repeated"
        job.warnings.append(
            f"its timestamps give {found:.0f} Hz, not {rate:g} Hz: either the rate is wrong, or "
            f"{advice}" + ("" if fits else "; the timestamps were ignored")
        )
    return gaps, times if fits else None
