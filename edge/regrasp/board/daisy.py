"""Tell from the samples whether a Cyton was read with the wrong idea of its Daisy.

A Cyton sends 250 packets of eight values a second. With a Daisy, every other packet holds inputs
9 to 16, and nothing in a packet says so.
"""

import numpy as np
from numpy.typing import NDArray

from regrasp.config.board import CYTON_INPUTS

LEAST_SAMPLES = 96
_MOST_SAMPLES = 4096
_BLOCK = 8  # averaging this many samples leaves the slow waves, which half a sample does not alter
_TWIN = 0.4  # of the distance to the nearest other input
_MOST = 0.7  # of the inputs that carry a signal


def daisy_is_missing(inputs: NDArray[np.floating]) -> bool:
    """Whether inputs 9-16 of (16, n) samples are only inputs 1-8, one packet earlier."""
    if len(inputs) != 2 * CYTON_INPUTS or inputs.shape[1] < LEAST_SAMPLES:
        return False
    inputs = _middle(inputs)
    board, daisy = inputs[:CYTON_INPUTS], inputs[CYTON_INPUTS:]
    alive = np.ptp(board, axis=1) > 0
    # Each of the board's samples would lie halfway between two of the Daisy's.
    before, after = _typical(board - daisy), _typical(board[:, :-1] - daisy[:, 1:])
    halfway = (before < 2 * after) & (after < 2 * before)
    slow_board, slow_daisy = _slow(board[:, :-1]), _slow((daisy[:, :-1] + daisy[:, 1:]) / 2)
    distances = _typical(slow_board[:, None] - slow_daisy[None])
    nearest_other = np.where(np.eye(CYTON_INPUTS, dtype=bool), np.inf, distances).min(axis=1)
    return _most(halfway & (distances.diagonal() < _TWIN * nearest_other), alive)


def daisy_is_unexpected(inputs: NDArray[np.floating]) -> bool:
    """Whether (8, n) samples alternate between two sets of electrodes."""
    if len(inputs) != CYTON_INPUTS or inputs.shape[1] < LEAST_SAMPLES:
        return False
    inputs = _middle(inputs)
    # One electrode's even and odd samples share their offset and their slow waves.
    apart = _typical(_slow(inputs[:, :-1:2] - inputs[:, 1::2]))
    return _most(apart > _typical(inputs[:, 2:] - inputs[:, :-2]), np.ptp(inputs, axis=1) > 0)


def _middle(inputs: NDArray[np.floating]) -> NDArray[np.float64]:
    start = max(0, (inputs.shape[1] - _MOST_SAMPLES) // 2)
    middle = inputs[:, start : start + _MOST_SAMPLES]
    return np.where(np.isfinite(middle), middle, 0).astype(np.float64)


def _slow(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    whole = signal.shape[1] // _BLOCK * _BLOCK
    return np.asarray(signal[:, :whole].reshape(len(signal), -1, _BLOCK).mean(axis=2))


def _typical(differences: NDArray[np.float64]) -> NDArray[np.float64]:
    """A median, so that a lost packet or a blink decides nothing."""
    return np.asarray(np.median(np.abs(differences), axis=-1))


def _most(found: NDArray[np.bool_], alive: NDArray[np.bool_]) -> bool:
    return bool((found & alive).sum() >= max(2, _MOST * alive.sum()))
