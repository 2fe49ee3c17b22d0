"""What is known about motor imagery before any trial, as a Gaussian prior on a linear decoder.

Imagery changes the mu and beta rhythms over the hand areas, alike in neighbouring bands and
electrodes. The prior says where weights are likely to be large, never which sign they have: it
knows no class names, and enough trials overrule it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp.scalp import position

Array = NDArray[np.float64]

# Chosen on development data: see docs/accuracy.md.
_BAND_SIZE = {6: 0.4, 10: 1.0, 14: 1.0, 18: 0.6, 22: 0.7, 26: 0.7, 30: 0.5, 34: 0.4}  # by Hz
_ALL_BANDS, _NEAR_BANDS, _NEAR_HZ = 0.25, 0.3, 6.0  # shares of a weight's variance
_HAND_AREAS = ((-2.0, -0.2), (2.0, -0.2))  # distances are in steps of the 10-10 system
_HAND_AREA_WIDTH = 1.25
_COHERENT = 0.7  # how far a hand area acts as one source
_SIDES, _BOTH = 2.0, 0.7  # the size of left minus right, and of left plus right
_MOTOR_WIDTH, _ELSEWHERE = 2.0, 0.7
_PAIR_REACH = 2.8
_MOST_PAIRS = 240  # keeps a full cap quick; the pairs left out are the least likely


class Prior:
    """Maps symmetric (bands, channels, channels) features to a space where weights are N(0, 1)."""

    def __init__(self, channels: Sequence[str], band_centres_hz: Array) -> None:
        places = places_of(channels)
        sizes = _entry_sizes(places)
        self._size = len(channels)
        self._rows, self._columns = _likeliest_entries(sizes)
        # A pair stands twice in a symmetric matrix.
        self._twice = np.where(self._rows == self._columns, 1.0, np.sqrt(2))
        left, right = (self._entries(_source(places, centre)) for centre in _HAND_AREAS)
        own = np.diag(sizes[self._rows, self._columns])
        patterns = [_SIDES * _unit(left - right), _BOTH * _unit(left + right)]
        self._space = np.column_stack([*patterns, own])
        self._bands = _band_root(band_centres_hz)

    def design(self, features: Array) -> Array:
        """(trials, bands, channels, channels) → (trials, weights)."""
        return np.reshape(self._bands @ self._entries(features) @ self._space, (len(features), -1))

    def matrices(self, weights: Array) -> Array:
        """The transpose of `design`: (outputs, weights) → (outputs, bands, channels, channels)."""
        by_band = weights.reshape(len(weights), len(self._bands), -1)
        entries = self._bands @ by_band @ self._space.T / self._twice
        matrices = np.zeros((*entries.shape[:2], self._size, self._size))
        matrices[..., self._rows, self._columns] = entries
        matrices[..., self._columns, self._rows] = entries
        return matrices

    def _entries(self, matrices: Array) -> Array:
        return np.asarray(matrices[..., self._rows, self._columns] * self._twice)


def places_of(channels: Sequence[str]) -> Array:
    """(channels, 2), with NaN for a name that gives no place on the scalp."""
    return np.array([position(name) or (np.nan, np.nan) for name in channels], dtype=float)


def nearness_to_hand_areas(places: Array, width: float = _MOTOR_WIDTH) -> Array:
    """1 over a hand area, falling to 0 far from both and where the place is not known."""
    return np.asarray(np.maximum(*(_bump(places, centre, width) for centre in _HAND_AREAS)))


def _bump(places: Array, centre: tuple[float, float], width: float) -> Array:
    return np.asarray(np.nan_to_num(np.exp(-((places - centre) ** 2).sum(axis=1) / 2 / width**2)))


def _source(places: Array, centre: tuple[float, float]) -> Array:
    pattern = _bump(places, centre, _HAND_AREA_WIDTH)
    return np.asarray(
        _COHERENT * np.outer(pattern, pattern) + (1 - _COHERENT) * np.diag(pattern**2)
    )


def _entry_sizes(places: Array) -> Array:
    """The standard deviation of the weight on each channel's power and each pair's correlation."""
    motor = np.maximum(nearness_to_hand_areas(places), _ELSEWHERE)
    apart = np.nan_to_num(((places[:, None] - places) ** 2).sum(axis=-1), nan=_PAIR_REACH**2)
    np.fill_diagonal(apart, 0)
    sizes = np.outer(motor, motor) * np.exp(-apart / 2 / _PAIR_REACH**2)
    # Together the channels' own weights are as large as three channels', however many there are.
    return np.asarray(sizes * np.sqrt(3 / np.sum(np.diag(sizes) ** 2)))


def _likeliest_entries(sizes: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows, columns = np.triu_indices(len(sizes), 1)
    kept = np.argsort(-sizes[rows, columns], kind="stable")[:_MOST_PAIRS]
    diagonal = np.arange(len(sizes))
    return np.r_[diagonal, rows[kept]], np.r_[diagonal, columns[kept]]


def _band_root(centres: Array) -> Array:
    """The square root of the weights' covariance across bands."""
    size = np.interp(centres, list(_BAND_SIZE), list(_BAND_SIZE.values()))
    near = np.exp(-np.abs(centres[:, None] - centres) / _NEAR_HZ)
    own = (1 - _ALL_BANDS - _NEAR_BANDS) * np.eye(len(centres))
    values, axes = np.linalg.eigh(np.outer(size, size) * (_ALL_BANDS + _NEAR_BANDS * near + own))
    return np.asarray(axes * np.sqrt(values) @ axes.T)


def _unit(vector: Array) -> Array:
    """Of length 1, or shorter for a pattern that these electrodes barely see."""
    return vector / max(float(np.linalg.norm(vector)), 0.2)
