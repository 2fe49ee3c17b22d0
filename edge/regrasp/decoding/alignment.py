"""Causal alignment: whiten each band by a covariance that follows the day's clean signal.

It sees only the covariances of past blocks of signal, so no label and no later sample. Training
runs this same code.
"""

import math

import numpy as np
from numpy.typing import NDArray

from regrasp.model.spec import AlignmentSpec

Matrices = NDArray[np.float64]  # (bands, channels, channels)
Powers = NDArray[np.float64]  # (bands, channels), in µV²

_RIDGE = 0.01  # on the correlations: an average reference or a doubled channel leaves no inverse
_POWER_FLOOR = 1e-10

# Counts of blocks, which last 2 s.
_WARM_UP = 24  # until then every block is judged anew, so an artefact at the start is outvoted
_REFERENCE_VOTES = 2
_REFERENCE_WEIGHT, _REFERENCE_FADE = 3.0, 0.75  # the model's own reference gives way by block
_MEMORY = 300
_LONGEST_WAIT = 16  # between two changes of the whitener
_SETTLED = 12
_GIVE_UP = 90  # after this many artefacts in a row, it is the old level that was wrong

# Powers, as multiples of the day's level.
_ARTEFACT_ABOVE, _ARTEFACT_BELOW = 10.0, 0.05
_CLIP = 3.0
_FLAT = 1e-4  # of the model's reference

_SUSTAINED_WEIGHT = 0.05  # not zero, or a decoder that a moved cap has jammed would stay jammed

_FAR_GAIN = math.log(20)  # in power, on any one electrode
_FAR_SHAPE = 1.2  # root mean square of log ratios, across bands or across spatial directions


class Aligner:
    """One session's whitening. Blocks are queued, and taken in less often as the mean steadies."""

    def __init__(self, spec: AlignmentSpec, adapts: bool = True) -> None:
        self._reference = spec.reference
        self._adapts = spec.adapts and adapts
        self._mean = spec.reference
        self.whitener = whitener(spec.reference)
        self._queue: list[Matrices] = []
        self._shares: list[float] = []
        self._unfamiliar: bool | None = False
        self._start_warm_up()

    def fold_into(self, mix: NDArray[np.float32]) -> NDArray[np.float32]:
        """The spatial filters that act on the bands as `mix` acts on the whitened bands."""
        return (mix @ self.whitener).astype(np.float32)

    def update(self, block: Matrices | None, sustained: bool = False) -> bool:
        """Take a block's covariances, or None for a spoilt block. True if the whitener changed.

        `sustained` marks imagery that has been held for long, which must not become the norm.
        """
        if block is None:
            return False
        self._queue.append(block)
        self._shares.append(_SUSTAINED_WEIGHT if sustained and self._weight >= _SETTLED else 1.0)
        if len(self._queue) < min(self._weight // 6, _LONGEST_WAIT):
            return False
        blocks, shares = np.array(self._queue), np.array(self._shares)
        self._queue, self._shares = [], []
        live = _by_channel(_powers(blocks) / _powers(self._reference)).min(axis=1) > _FLAT
        if not live.any():
            return False
        take_in = self._warm_up if len(self._early) < _WARM_UP else self._follow
        take_in(blocks[live], shares[live])
        self._unfamiliar = None
        if self._adapts:
            self.whitener = whitener(self._mean)
        return self._adapts

    @property
    def unfamiliar(self) -> bool:
        """Whether the day's level, spectrum or spatial pattern is far from the model's."""
        if self._unfamiliar is None:
            settled = self._weight >= _SETTLED
            self._unfamiliar = settled and _far_apart(self._mean, self._reference)
        return self._unfamiliar

    def _start_warm_up(self) -> None:
        self._early = np.empty((0, *self._reference.shape))
        self._early_shares = np.empty(0)
        self._weight = 0.0
        self._artefacts_in_a_row = 0

    def _warm_up(self, blocks: NDArray[np.float64], shares: NDArray[np.float64]) -> None:
        self._early = np.concatenate([self._early, blocks])
        self._early_shares = np.concatenate([self._early_shares, shares])
        votes = [*_powers(self._early), *[_powers(self._reference)] * _REFERENCE_VOTES]
        level = np.exp(np.median(np.log(votes), axis=0))
        total, self._weight = _clean_sum(self._early, self._early_shares, level)
        old = _REFERENCE_WEIGHT * _REFERENCE_FADE**self._weight
        self._mean = (old * self._reference + total) / (old + self._weight)

    def _follow(self, blocks: NDArray[np.float64], shares: NDArray[np.float64]) -> None:
        total, weight = _clean_sum(blocks, shares, _powers(self._mean))
        if weight:
            self._mean = (self._weight * self._mean + total) / (self._weight + weight)
            self._weight = min(self._weight + weight, _MEMORY)
        self._artefacts_in_a_row = 0 if weight else self._artefacts_in_a_row + len(blocks)
        if self._artefacts_in_a_row >= _GIVE_UP:
            self._start_warm_up()


def whitener(covariances: Matrices) -> Matrices:
    """Scale each channel to unit power, then decorrelate.

    In this order an electrode's gain cancels exactly; the covariance's own inverse root would
    leave a rotation.
    """
    spread = np.sqrt(_powers(covariances))
    values, axes = np.linalg.eigh(_correlations(covariances))
    root = (axes / np.sqrt(np.maximum(values, 0) + _RIDGE)[:, None, :]) @ axes.swapaxes(1, 2)
    return np.asarray(root / spread[:, None, :])


def typical(blocks: NDArray[np.float64]) -> Matrices:
    """The mean of (blocks, bands, channels, channels) without its artefacts."""
    level = np.median(_powers(blocks), axis=0)
    total, weight = _clean_sum(blocks, np.ones(len(blocks)), level)
    mean = total / weight if weight else blocks.mean(axis=0)
    return np.asarray(mean + _POWER_FLOOR * np.eye(blocks.shape[-1]))


def _clean_sum(
    blocks: NDArray[np.float64], shares: NDArray[np.float64], level: Powers
) -> tuple[Matrices, float]:
    """The weighted sum of the blocks that are no artefacts, with loud ones turned down."""
    ratios = _powers(blocks) / level
    by_band, by_channel = ratios.mean(axis=2), _by_channel(ratios)
    loudest = np.maximum(by_band.max(axis=1), by_channel.max(axis=1))
    weights = shares * ((loudest < _ARTEFACT_ABOVE) & (by_channel.min(axis=1) > _ARTEFACT_BELOW))
    clipped = weights[:, None] / np.maximum(by_band / _CLIP, 1)
    return np.einsum("nb,nbij->bij", clipped, blocks), float(weights.sum())


def _far_apart(today: Matrices, reference: Matrices) -> bool:
    ratios = np.log(_powers(today) / _powers(reference))
    gains = ratios.mean(axis=0)
    ridge = 5 * _RIDGE * np.eye(today.shape[-1])
    relative = np.linalg.solve(_correlations(reference) + ridge, _correlations(today) + ridge)
    directions = np.log(np.abs(np.linalg.eigvals(relative)))
    shape = max(np.mean((ratios - gains) ** 2), np.mean(directions**2)) ** 0.5
    return bool(np.abs(gains).max() > _FAR_GAIN or shape > _FAR_SHAPE)


def _powers(covariances: NDArray[np.float64]) -> Powers:
    return np.diagonal(covariances, axis1=-2, axis2=-1) + _POWER_FLOOR


def _by_channel(ratios: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(ratios.mean(axis=1))


def _correlations(covariances: Matrices) -> Matrices:
    spread = np.sqrt(_powers(covariances))
    return np.asarray(covariances / (spread[:, :, None] * spread[:, None, :]))
