"""Causal alignment: whiten each band by a covariance that follows the day's clean signal."""

import numpy as np
from numpy.typing import NDArray

from regrasp.decoding.spec import AlignmentSpec

Matrices = NDArray[np.float64]  # (bands, channels, channels)

_RIDGE = 0.01


def whitener(covariances: Matrices) -> Matrices:
    spread = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    values, axes = np.linalg.eigh(covariances / (spread[:, :, None] * spread[:, None, :]))
    root = (axes / np.sqrt(np.maximum(values, 0) + _RIDGE)[:, None, :]) @ axes.swapaxes(1, 2)
    return np.asarray(root / spread[:, None, :])


class Aligner:
    def __init__(self, spec: AlignmentSpec, adapts: bool = True) -> None:
        self.whitener = whitener(spec.reference)
        self.unfamiliar = False
        self._mean = spec.reference.copy()
        self._weight = 4.0
        self._adapts = spec.adapts and adapts

    def fold_into(self, mix: NDArray[np.float32]) -> NDArray[np.float32]:
        """The spatial filters that act on the bands as `mix` acts on the whitened bands."""
        return (mix @ self.whitener).astype(np.float32)

    def update(self, block: Matrices | None, sustained: bool = False) -> bool:
        """Take in a block's covariances (None for a spoilt one); True if the whitener changed."""
        if block is None or not self._adapts or np.diagonal(block, 0, 1, 2).min() < 1e-9:
            return False
        self._weight = min(self._weight + 1, 300)
        self._mean += (block - self._mean) / self._weight
        self.whitener = whitener(self._mean)
        return True
