"""EEGNet (Lawhern et al. 2018), reordered to stream. `plain.py` has the paper's order."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.nn import functional

from regrasp_training.networks.layers import (
    Dropout,
    Network,
    averaging_matrix,
    limit_norm,
    norm_as_affine,
    random_weights,
    to_array,
)
from regrasp_training.quantising.network import (
    Dense,
    Depthwise,
    Floats,
    Layer,
    Pointwise,
    same_padding,
)

SEPARABLE_TAPS = 16
SECOND_POOL = 8
SPATIAL_MAX_NORM = 1.0


@dataclass(frozen=True)
class EEGNetShape:
    channels: int
    classes: int
    taps: int  # of a temporal filter, in samples of the input
    edges: tuple[int, ...]  # of the window's frames, in samples at the full rate
    step: int = 1  # the input keeps every step-th sample
    f1: int = 8  # temporal filters
    d: int = 2  # spatial filters for each of them
    dropout: float = 0.5
    dense_max_norm: float = 0.25

    @property
    def rows(self) -> int:
        return self.f1 * self.d

    @property
    def frames(self) -> int:
        return len(self.edges) - 1

    @property
    def second_pool(self) -> int:
        return min(SECOND_POOL, self.frames)


class EEGNet(Network):
    """Spatial filters → causal temporal filters → batch norm → ELU → frames → separable → dense.

    The first two are linear, so they commute, and this order filters `rows` signals in time
    where the paper's filters f1 × channels. The batch norm between them is left out: the next
    one undoes it. The input starts taps - 1 samples before the window.
    """

    averages: Tensor

    def __init__(self, shape: EEGNetShape, rng: np.random.Generator) -> None:
        super().__init__()
        self.shape, rows = shape, shape.rows
        features = shape.frames // shape.second_pool * rows
        self.spatial = random_weights(rng, (rows, shape.channels), shape.channels)
        self.temporal = random_weights(rng, (shape.f1, shape.taps), shape.taps)
        self.first_norm = nn.BatchNorm1d(rows)
        self.depthwise = random_weights(rng, (rows, SEPARABLE_TAPS), SEPARABLE_TAPS)
        self.pointwise = random_weights(rng, (rows, rows), rows)
        self.second_norm = nn.BatchNorm1d(rows)
        self.dense = random_weights(rng, (shape.classes, features), features)
        self.dense_bias = random_weights(rng, (shape.classes,), features)
        self.dropout = Dropout(shape.dropout, rng)
        self.register_buffer("averages", averaging_matrix(shape.edges, shape.step))
        self.constrain()

    def forward(self, signals: Tensor) -> Tensor:
        rows = self._filter_in_time(self.spatial @ signals[:, 0])
        frames = self.dropout(functional.elu(self.first_norm(rows)) @ self.averages)
        mixed = self.pointwise @ self._correlate_frames(frames)
        active = functional.elu(self.second_norm(mixed))
        pooled = self.dropout(functional.avg_pool1d(active, self.shape.second_pool))
        return functional.linear(pooled.mT.flatten(1), self.dense, self.dense_bias)

    def constrain(self) -> None:
        limit_norm(self.spatial, SPATIAL_MAX_NORM)
        limit_norm(self.dense, self.shape.dense_max_norm)

    def folded_front(self) -> tuple[Floats, Floats, Floats]:
        """The mix, bias and FIR of a front end with one band, at the full rate."""
        shape = self.shape
        gain, offset = norm_as_affine(self.first_norm)
        fir = np.zeros((shape.rows, (shape.taps - 1) * shape.step + 1), dtype=np.float32)
        fir[:, :: shape.step] = to_array(self.temporal).repeat(shape.d, axis=0)
        return to_array(self.spatial * gain[:, None])[None], to_array(offset)[None], fir[None]

    def folded_head(self) -> tuple[Layer, ...]:
        """The second pool is folded into the dense layer, which saves rounding its result."""
        shape = self.shape
        gain, offset = norm_as_affine(self.second_norm)
        pooled = to_array(self.dense).reshape(shape.classes, -1, shape.rows)
        spread = pooled.repeat(shape.second_pool, axis=1) / np.float32(shape.second_pool)
        dense = np.pad(spread, ((0, 0), (0, shape.frames % shape.second_pool), (0, 0)))
        return (
            Depthwise(to_array(self.depthwise), np.zeros(shape.rows, dtype=np.float32)),
            Pointwise(to_array(self.pointwise * gain[:, None]), to_array(offset), "elu"),
            Dense(dense.reshape(shape.classes, -1), to_array(self.dense_bias)),
        )

    def _filter_in_time(self, rows: Tensor) -> Tensor:
        """By FFT, whose wrap-around spoils only the history, which is dropped."""
        shape, length = self.shape, rows.shape[-1]
        size = next_fast_len(length, real=True)
        response = torch.fft.rfft(self.temporal, size).repeat_interleave(shape.d, dim=0)
        filtered: Tensor = torch.fft.irfft(torch.fft.rfft(rows, size) * response, size)
        return filtered[..., shape.taps - 1 : length].contiguous()

    def _correlate_frames(self, frames: Tensor) -> Tensor:
        padded = functional.pad(frames, same_padding(SEPARABLE_TAPS))
        return functional.conv1d(padded, self.depthwise[:, None], groups=self.shape.rows)
