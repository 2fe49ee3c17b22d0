"""Front-end weights as int8, with one scale for each filter (the last axis)."""

import numpy as np
from numpy.typing import NDArray

# With this few bits in a scale, int8 × scale is exact in float32, so rounding twice is harmless.
_SCALE_BITS = 16


def split_int8(weights: NDArray[np.floating]) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
    """The int8 values and each filter's scale."""
    peak = np.abs(weights).max(axis=-1).astype(np.float64)
    fraction, exponent = np.frexp(np.where(peak > 1e-30, peak, 127.0) / 127)
    scales = np.ldexp(np.round(fraction * 2**_SCALE_BITS), exponent - _SCALE_BITS)
    return np.round(weights / scales[..., None]).astype(np.int8), scales.astype(np.float32)


def join_int8(values: NDArray[np.int8], scales: NDArray[np.float32]) -> NDArray[np.float32]:
    return values.astype(np.float32) * scales[..., None]


def round_to_int8(weights: NDArray[np.floating]) -> NDArray[np.float32]:
    """The weights as the model file will hold them."""
    return join_int8(*split_int8(weights))
