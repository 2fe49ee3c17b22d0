"""The filter banks that the kernel runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.signals import chebyshev

FBCNET_BANDS = tuple((float(low), float(low + 4)) for low in range(4, 40, 4))

_TRANSITION_HZ = 2.0
_DC_CORNER_HZ = 0.5
_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Bank:
    dc_pole: float
    sos: NDArray[np.float64]  # (bands, sections, 6)


def chebyshev_bank(rate: float, bands: Sequence[tuple[float, float]] = FBCNET_BANDS) -> Bank:
    """Chebyshev II bands as in FBCNet (Mane et al. 2021): 3 dB pass, 30 dB stop, 2 Hz between."""
    designs = []
    for low, high in bands:
        stop = (max(low - _TRANSITION_HZ, low / 2), high + _TRANSITION_HZ)
        _check_band(rate, low, high, stop[1])
        designs.append(chebyshev.band_pass((low, high), stop, rate))
    return _bank(rate, designs)


def butterworth_bank(rate: float, bands: Sequence[tuple[float, float]], order: int = 4) -> Bank:
    """Butterworth bands, for a decoder that takes one wide band."""
    from scipy import signal  # slow to import, and the default decoder does without it

    for low, high in bands:
        _check_band(rate, low, high, high)
    designs = [signal.butter(order, band, "bandpass", output="sos", fs=rate) for band in bands]
    return _bank(rate, designs)


def band_centres(bank: Bank, rate: float) -> NDArray[np.float64]:
    """The mean frequency that each band passes, in Hz."""
    hertz = np.linspace(0, rate / 2, round(2 * rate))
    gains = [chebyshev.gain(sos, hertz, rate) for sos in bank.sos]
    return np.array([hertz[gain >= gain.max() / 2].mean() for gain in gains])


def _check_band(rate: float, low: float, high: float, edge: float) -> None:
    if not 0 < low < high:
        raise InputError(f"the band {low:g}-{high:g} Hz is not valid. Give 0 < low < high.")
    if edge >= rate / 2:
        raise InputError(
            f"the band {low:g}-{high:g} Hz needs a rate above {2 * edge:g} Hz, and the recording "
            f"has {rate:g} Hz. Check --rate, or choose lower bands with --set."
        )


def _bank(rate: float, designs: list[NDArray[np.float64]]) -> Bank:
    sos = np.tile(_PASS_THROUGH, (len(designs), max(map(len, designs)), 1))
    for band, design in zip(sos, designs, strict=True):
        band[: len(design)] = design
    return Bank(math.exp(-2 * math.pi * _DC_CORNER_HZ / rate), sos)
