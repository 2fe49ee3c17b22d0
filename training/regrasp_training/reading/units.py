"""The one conversion to microvolts, checked against how large EEG is."""

import math

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading.source import Job, Samples, Source
from regrasp_training.reading.spelling import microvolts_per

# Between 4 and 40 Hz, where offsets, drift and mains hum do not count, scalp EEG has an RMS of
# about 1 µV (bipolar and filtered) to 35 µV.
_BAND_HZ = (4, 40)
_TYPICAL_UV = 10.0
_PLAUSIBLE_UV = (0.1, 300.0)
_UNITS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
# Narrower for millivolts, since a mistake could come from either side.
_CLEAR_UV = {"V": (0.2, 300.0), "mV": (1.0, 100.0), "uV": (0.2, 300.0)}
_LARGEST_WHOLE_UV = 50.0  # above this, whole numbers are more likely a converter's counts
_LARGEST_OFFSET_UV = 400_000.0
_MEASURED_SECONDS = 120


def convert(job: Job, source: Source) -> str:
    """Scale the values to microvolts in place, and say what unit they were in."""
    for row, factor in zip(source.values, source.channels.factors, strict=True):
        if factor != 1:
            row *= factor
    scale = _settle(job, source)
    if scale != 1:
        source.values *= scale
    return unit_name(scale)


def unit_name(scale: float) -> str:
    named = (name for name, size in _UNITS.items() if math.isclose(size, scale, rel_tol=1e-6))
    return next(named, f"{scale:.7g}uV")


def activity(values: Samples, rate: float) -> list[float]:
    """Each channel's RMS in the EEG band during a typical second; 0 if flat or missing."""
    width = min(max(round(rate), 8), values.shape[1])
    count = values.shape[1] // width
    starts = np.linspace(0, count - 1, min(count, _MEASURED_SECONDS)).astype(int) * width
    index = starts[:, np.newaxis] + np.arange(width)
    taper = np.hanning(width + 2)[1:-1]
    hertz = np.fft.rfftfreq(width, 1 / rate)
    in_band = (hertz >= _BAND_HZ[0]) & (hertz <= _BAND_HZ[1])
    sizes = []
    for row in values:
        blocks = row[index].astype(np.float64)
        blocks = blocks[np.isfinite(blocks).all(axis=1)]
        # A flat or railed second says nothing of the unit, nor does a channel that has few others.
        at_edge = (blocks == blocks.min(axis=1, keepdims=True)) | (
            blocks == blocks.max(axis=1, keepdims=True)
        )
        moving = at_edge.mean(axis=1) < 0.5
        blocks = blocks[moving] if moving.sum() * 10 >= len(moving) else blocks[:0]
        blocks -= blocks.mean(axis=1, keepdims=True)
        power = np.abs(np.fft.rfft(blocks * taper)[:, in_band]) ** 2
        rms = np.sqrt(2 * power.sum(axis=1) / (width * taper @ taper))
        # A signal that lies wholly outside the band is not therefore a thousand times smaller.
        rms = np.maximum(rms, 0.02 * np.sqrt((blocks**2).mean(axis=1)))
        sizes.append(float(np.median(rms)) if len(rms) else 0.0)
    return sizes


def _settle(job: Job, source: Source) -> float:
    given = microvolts_per(job.options.unit or "")
    claimed = given or source.channels.unit or (1.0 if source.always_microvolts else None)
    sizes = [size for size in activity(source.values, source.rate) if size > 0]
    if not sizes:
        return claimed or 1.0
    size = float(np.median(sizes))
    for scale in filter(None, (claimed, source.channels.unit)):
        if _PLAUSIBLE_UV[0] <= size * scale <= _PLAUSIBLE_UV[1]:
            if scale != claimed:
                job.warnings.append(f"its own unit, {unit_name(scale)}, fits EEG; --unit does not")
            return scale
    counts = _are_counts(source.values, size)
    clear = next((u for u, (a, b) in _CLEAR_UV.items() if a <= size * _UNITS[u] <= b), None)
    if clear and not counts and not given:
        if claimed:
            job.warnings.append(
                f"it says {unit_name(claimed)}, which would make the EEG {size * claimed:.3g} µV; "
                f"its numbers were read as {clear}, which makes it {size * _UNITS[clear]:.3g} µV"
            )
        else:
            job.guesses.append(
                f"it gives no unit; its numbers were read as {clear}, which fits the size of EEG "
                "(--unit settles it)"
            )
        return _UNITS[clear]
    vouched_for = given or source.always_microvolts
    if claimed and vouched_for and not clear and not counts and 0.01 < size * claimed < 1e6:
        job.warnings.append(
            f"in {unit_name(claimed)} its signal is {size * claimed:.3g} µV, which is not like "
            "EEG: check the unit, the amplifier's gain and the electrodes"
        )
        return claimed
    raise InputError(_refusal(size, claimed, counts))


def _are_counts(values: Samples, size: float) -> bool:
    some = values[:, :: max(values.shape[1] // 1000, 1)]
    some = some[np.isfinite(some)]
    if not some.size or np.any(some != np.round(some)):
        return False
    return size > _LARGEST_WHOLE_UV or float(np.median(np.abs(some))) > _LARGEST_OFFSET_UV


def _refusal(size: float, claimed: float | None, counts: bool) -> str:
    if claimed:
        cause = f"in the unit {unit_name(claimed)} its EEG would be {size * claimed:.3g} µV"
    else:
        cause = f"it gives no unit, and its signal has a size of {size:.3g}"
    likely = min(_UNITS, key=lambda unit: abs(math.log(size * _UNITS[unit] / _TYPICAL_UV)))
    advice = f"The likely unit is {likely}: if so, add --unit {likely}."
    if counts or size > _PLAUSIBLE_UV[1]:
        advice = (
            "The numbers are likely raw counts: give one count's worth (a Cyton's is --unit "
            "0.02235174uV). Otherwise add --unit nV, or --unit uV if the electrodes were loose."
        )
    return f"{cause}, where real EEG has 1 to 50 µV. {advice}"
