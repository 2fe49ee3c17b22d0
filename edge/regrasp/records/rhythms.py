"""The power of the motor rhythms around a cue, from which the report works out their drop."""

import numpy as np
from numpy.typing import NDArray

REST_S = 2.0  # before the cue
_REACTION_S = 0.5  # after it, left out
_BANDS_HZ = ((8, 13), (13, 30))
COLUMNS = ("mu_rest", "mu_task", "beta_rest", "beta_task")


def rhythm_powers(samples: NDArray[np.float64], cue: int, rate: int) -> NDArray[np.float64] | None:
    """(electrodes, COLUMNS) in µV² for a trial that ends with `samples`; None if too short."""
    rest = samples[:, max(cue - round(REST_S * rate), 0) : max(cue, 0)]
    task = samples[:, cue + round(_REACTION_S * rate) :]
    if min(rest.shape[1], task.shape[1]) < rate:
        return None
    powers = np.stack([_band_powers(rest, rate), _band_powers(task, rate)], axis=-1)
    return powers.reshape(len(samples), len(COLUMNS))


def _band_powers(samples: NDArray[np.float64], rate: int) -> NDArray[np.float64]:
    """Welch's method, with Hann windows of one second, so that bin k is at k Hz."""
    samples = np.where(np.abs(samples) < 1e9, samples, np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(samples, rate, axis=1)[:, :: rate // 2]
    taper = np.hanning(rate)
    spectra = np.fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper)
    power = (np.abs(spectra) ** 2).mean(axis=1) * 2 / (rate * taper @ taper)
    return np.stack([power[:, low:high].sum(axis=1) for low, high in _BANDS_HZ], axis=-1)
