"""Causal alignment: whiten each band by a covariance that follows the day's clean signal.

It sees only the covariances of past blocks of signal, so no label and no later sample. Training
runs this same code. The rules for a session are in native/alignment.c.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp._kernel import ffi, lib
from regrasp.decoding.kernel import find_variant
from regrasp.errors import InputError
from regrasp.model.spec import AlignmentSpec

Matrices = NDArray[np.float64]  # (bands, channels, channels)
Powers = NDArray[np.float64]  # (bands, channels), in µV²

_RIDGE, _POWER_FLOOR = lib.rg_ridge, lib.rg_power_floor
_FAR_GAIN = math.log(20)  # in power, on any one electrode
_FAR_SHAPE = 1.2  # root mean square of log ratios, across bands or across spatial directions


class Aligner:
    """One session's whitening. Blocks are taken in less often as the mean steadies.

    Parameters
    ----------
    spec
        The covariances to start from.
    adapts
        If False, or if `spec` says so, the whitener stays that of the reference. The day's signal
        is still followed, for `unfamiliar`.
    """

    def __init__(self, spec: AlignmentSpec, adapts: bool = True) -> None:
        self._reference = reference = np.ascontiguousarray(spec.reference, np.float64)
        bands, channels, _ = reference.shape
        start = self._doubles(reference, (bands, channels, channels))
        handle = lib.rg_aligner_create(
            bands, channels, start, spec.adapts and adapts, find_variant(None)
        )
        if not handle:
            raise InputError(
                "the model's alignment is damaged, or needs more than 256 MB. Train it again."
            )
        #: The kernel's object.
        self.handle = ffi.gc(handle, lib.rg_aligner_destroy)
        self._judged, self._unfamiliar = 0, False

    @property
    def whitener(self) -> Matrices:
        """What `whitener()` gives for the day's covariances, worked out in single precision."""
        matrices = np.empty_like(self._reference)
        lib.rg_aligner_whiteners(self.handle, ffi.from_buffer("double[]", matrices))
        return matrices

    @property
    def unfamiliar(self) -> bool:
        """Whether the day's level, spectrum or spatial pattern is far from the model's."""
        changes = lib.rg_aligner_changes(self.handle)
        if changes != self._judged:
            mean = np.empty_like(self._reference)
            settled = lib.rg_aligner_mean(self.handle, ffi.from_buffer("double[]", mean))
            self._judged, self._unfamiliar = changes, settled and _far_apart(mean, self._reference)
        return self._unfamiliar

    def fold_into(self, mix: NDArray[np.float32]) -> NDArray[np.float32]:
        """The spatial filters that act on the bands as `mix` acts on the whitened bands."""
        return (mix @ self.whitener).astype(np.float32)

    def update(self, block: Matrices | None, sustained: bool = False) -> bool:
        """Take in a block of signal, and return whether the whitener has changed.

        Parameters
        ----------
        block
            Its covariances, (bands, channels, channels), or None if it is spoilt.
        sustained
            Marks imagery that has been held for long, which must not become the norm.
        """
        if block is None:
            return False
        covariances = self._doubles(block, self._reference.shape)
        return bool(lib.rg_aligner_update(self.handle, covariances, sustained))

    @staticmethod
    def _doubles(matrices: Matrices, shape: tuple[int, ...]) -> Any:
        if matrices.shape != shape:
            raise InputError(f"The covariances have the shape {matrices.shape}, not {shape}.")
        return ffi.from_buffer("double[]", np.ascontiguousarray(matrices, np.float64))


def whitener(covariances: Matrices) -> Matrices:
    """Scale each channel of `covariances` to unit power, then decorrelate.

    In this order an electrode's gain cancels exactly; the covariance's own inverse root would
    leave a rotation.
    """
    spread = np.sqrt(_powers(covariances))
    values, axes = np.linalg.eigh(_correlations(covariances))
    root = (axes / np.sqrt(np.maximum(values, 0) + _RIDGE)[:, None, :]) @ axes.swapaxes(1, 2)
    return np.asarray(root / spread[:, None, :])


def typical(blocks: NDArray[np.float64]) -> Matrices:
    """The mean of `blocks`, (blocks, bands, channels, channels), by a session's own limits.

    Against the median power, artefacts are left out and loud bands are turned down.
    """
    ratios = _powers(blocks) / np.median(_powers(blocks), axis=0)
    by_band, by_channel = ratios.mean(axis=2), ratios.mean(axis=1)
    loudest = np.maximum(by_band.max(axis=1), by_channel.max(axis=1))
    clean = (loudest < lib.rg_loudest) & (by_channel.min(axis=1) > lib.rg_quietest)
    weights = clean[:, None] / np.maximum(by_band / lib.rg_clip, 1)
    total = np.einsum("nb,nbij->bij", weights, blocks)
    mean = total / clean.sum() if clean.any() else blocks.mean(axis=0)
    return np.asarray(mean + _POWER_FLOOR * np.eye(blocks.shape[-1]))


def _far_apart(today: Matrices, reference: Matrices) -> bool:
    ratios = np.log(_powers(today) / _powers(reference))
    gains = ratios.mean(axis=0)
    ridge = 5 * _RIDGE * np.eye(today.shape[-1])
    relative = np.linalg.solve(_correlations(reference) + ridge, _correlations(today) + ridge)
    directions = np.log(np.abs(np.linalg.eigvals(relative)))
    shape = max(np.mean((ratios - gains) ** 2), np.mean(directions**2)) ** 0.5
    return bool(np.abs(gains).max() > _FAR_GAIN or shape > _FAR_SHAPE)


def _powers(covariances: NDArray[np.float64]) -> Powers:
    return np.asarray(np.diagonal(covariances, axis1=-2, axis2=-1) + _POWER_FLOOR)


def _correlations(covariances: Matrices) -> Matrices:
    spread = np.sqrt(_powers(covariances))
    return np.asarray(covariances / (spread[:, :, None] * spread[:, None, :]))
