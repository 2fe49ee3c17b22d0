"""What is known about motor imagery before any trial, as a Gaussian prior on a linear decoder.

Imagery changes the mu and beta rhythms, alike in neighbouring bands, in single electrodes and
near pairs, a little more over the hand areas than elsewhere, and often on one side more than on the
other. The prior says where weights are likely to be large, never which sign they have.
`relevance.py` lets the trials move it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp.scalp import position

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

# Chosen on the development people of docs/accuracy.md. Sizes are standard deviations of weights.
_BAND_SIZE = {6: 0.5, 10: 1.0, 14: 1.0, 18: 0.7, 22: 0.75, 26: 0.75, 30: 0.6, 34: 0.5, 38: 0.45}
_ALL_BANDS, _NEAR_BANDS, _NEAR_HZ = 0.15, 0.35, 6.0  # shares of a weight's variance
_HAND_AREAS = ((-2.0, -0.2), (2.0, -0.2))  # distances are in steps of the 10-10 system
_MOTOR_WIDTH, _ELSEWHERE = 2.0, 0.8
_SIDES = 1.3  # the size of one more weight: on the left hand area's source less the right's
_SOURCE_WIDTH, _COHERENT = 1.25, 0.7  # the second is how far a hand area acts as one source
_OWN_POWER, _PAIR_REACH = 1.3, 2.3
_MOST_PAIRS = 240  # keeps a full cap quick; the pairs left out are the least likely


class Prior:
    """Over a symmetric matrix in each band, of which it keeps the likeliest entries.

    The first entries are the diagonal's. A pair stands twice in a matrix, so its entry is √2 times
    as large: the dot product of two sets of entries is then that of their matrices.
    """

    def __init__(self, channels: Sequence[str], band_centres_hz: Array) -> None:
        places = places_of(channels)
        sizes = _entry_sizes(places)
        self.n_channels = len(channels)
        self.rows, self.columns = _likeliest_entries(sizes)
        self._twice = np.where(self.rows == self.columns, 1, np.sqrt(2)).astype(np.float32)
        self.shape = (len(band_centres_hz), len(self.rows))  # of a window's features
        left, right = (self.entries(_source(places, centre)) for centre in _HAND_AREAS)
        # Of length 1, or shorter if these electrodes barely see the hand areas.
        self._sides = (left - right) / max(float(np.linalg.norm(left - right)), 0.2)
        # Beside that, all channels' own powers count as three, however many there are.
        sides = _SIDES * np.sqrt(np.sum(np.diag(sizes) ** 2) / 3)
        by_band = np.interp(band_centres_hz, list(_BAND_SIZE), list(_BAND_SIZE.values()))
        self.sizes: Array = np.outer(by_band, np.r_[sizes[self.rows, self.columns], sides])
        self.band_root = _band_root(band_centres_hz)

    def entries(self, matrices: NDArray[np.floating]) -> NDArray[np.floating]:
        """(..., channels, channels) → (..., entries)."""
        return np.asarray(matrices[..., self.rows, self.columns] * self._twice)

    def matrices(self, entries: Array) -> Array:
        """The inverse of `entries`, with zeros for those that are not kept."""
        matrices = np.zeros((*entries.shape[:-1], self.n_channels, self.n_channels))
        matrices[..., self.rows, self.columns] = entries / self._twice
        matrices[..., self.columns, self.rows] = entries / self._twice
        return matrices

    def terms(self, features: NDArray[np.floating]) -> Array:
        """(..., entries) → (..., terms): the entries, then the difference between the sides."""
        return np.concatenate([features, features @ self._sides[:, None]], axis=-1)

    def design(self, features: NDArray[np.floating], sizes: Array) -> Array:
        """(rows, bands, entries) → (rows, weights), for weights that are N(0, 1) a priori."""
        mixed = self.band_root @ (self.terms(features) * sizes)
        return np.reshape(mixed, (len(features), sizes.size))

    def weights(self, unit_weights: Array, sizes: Array) -> Array:
        """The transpose of `design`: (outputs, weights) → (outputs, bands, entries)."""
        terms = sizes * (self.band_root @ unit_weights.reshape(-1, *sizes.shape))
        return np.asarray(terms[..., :-1] + terms[..., -1:] * self._sides)


def places_of(channels: Sequence[str]) -> Array:
    """(channels, 2), with NaN for a name that gives no place on the scalp."""
    return np.array([position(name) or (np.nan, np.nan) for name in channels], dtype=float)


def nearness_to_hand_areas(places: Array) -> Array:
    """1 over a hand area, falling to 0 far from both and where the place is not known."""
    squares = ((places[:, None] - np.array(_HAND_AREAS)) ** 2).sum(axis=-1).min(axis=1)
    return np.asarray(np.nan_to_num(np.exp(-squares / 2 / _MOTOR_WIDTH**2)))


def _source(places: Array, centre: tuple[float, float]) -> Array:
    """The covariance that a rhythm in one hand area adds."""
    reach = np.nan_to_num(np.exp(-((places - centre) ** 2).sum(axis=1) / 2 / _SOURCE_WIDTH**2))
    return np.asarray(_COHERENT * np.outer(reach, reach) + (1 - _COHERENT) * np.diag(reach**2))


def _entry_sizes(places: Array) -> Array:
    """Of the weight on each channel's power and each pair's correlation."""
    motor = np.maximum(nearness_to_hand_areas(places), _ELSEWHERE)
    apart = np.nan_to_num(((places[:, None] - places) ** 2).sum(axis=-1), nan=_PAIR_REACH**2)
    nearness = np.exp(-apart / 2 / _PAIR_REACH**2)
    np.fill_diagonal(nearness, _OWN_POWER)
    return np.asarray(np.outer(motor, motor) * nearness)


def _likeliest_entries(sizes: Array) -> tuple[Indices, Indices]:
    rows, columns = np.triu_indices(len(sizes), 1)
    kept = np.argsort(-sizes[rows, columns].round(9), kind="stable")[:_MOST_PAIRS]
    diagonal = np.arange(len(sizes))
    return np.r_[diagonal, rows[kept]], np.r_[diagonal, columns[kept]]


def _band_root(centres: Array) -> Array:
    """The square root of the weights' correlation across bands."""
    near = np.exp(-np.abs(centres[:, None] - centres) / _NEAR_HZ)
    own = (1 - _ALL_BANDS - _NEAR_BANDS) * np.eye(len(centres))
    values, axes = np.linalg.eigh(_ALL_BANDS + _NEAR_BANDS * near + own)
    return np.asarray(axes * np.sqrt(values) @ axes.T)
