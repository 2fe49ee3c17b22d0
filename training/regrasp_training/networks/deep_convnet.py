"""Deep ConvNet (Schirrmeister et al. 2017), a baseline of the FBCNet papers."""

import itertools

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from regrasp_training.networks.layers import Dropout, Network, limit_norm, random_weights

RATE = 250  # that its kernels are sized for

_FILTERS = (25, 50, 100, 200)
_TAPS = 10
_POOL = 3
_FEWEST_SAMPLES = 441  # what four blocks reduce to one
_MAX_NORM = 2.0
_DENSE_MAX_NORM = 0.5


class DeepConvNet(Network):
    """Four blocks of convolution, batch norm, ELU and max pooling, then a dense layer.

    A window is interpolated to 250 Hz, or further if it is too short for four blocks. The first
    block's temporal and spatial convolutions are multiplied into one before they meet the signal.
    """

    def __init__(
        self, channels: int, classes: int, seconds: float, dropout: float, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self._samples = steps = max(round(seconds * RATE), _FEWEST_SAMPLES)
        for _ in _FILTERS:
            steps = (steps - _TAPS + 1) // _POOL
        first, features = _FILTERS[0], steps * _FILTERS[-1]
        self.temporal = random_weights(rng, (first, _TAPS), _TAPS)
        self.temporal_bias = random_weights(rng, (first,), _TAPS)
        self.spatial = random_weights(rng, (first, first, channels), first * channels)
        self.kernels = nn.ParameterList(
            random_weights(rng, (outputs, inputs, _TAPS), inputs * _TAPS)
            for inputs, outputs in itertools.pairwise(_FILTERS)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(size) for size in _FILTERS)
        self.dropout = Dropout(dropout, rng)
        self.dense = random_weights(rng, (classes, features), features)
        self.dense_bias = random_weights(rng, (classes,), features)
        self.constrain()

    def forward(self, signals: Tensor) -> Tensor:
        values = signals[:, 0]
        if values.shape[-1] != self._samples:
            values = functional.interpolate(values, self._samples, mode="linear")
        kernel = torch.einsum("ofc,ft->oct", self.spatial, self.temporal)
        values = functional.conv1d(values, kernel, self.spatial.sum(dim=2) @ self.temporal_bias)
        for norm, following in itertools.zip_longest(self.norms, self.kernels):
            # ELU is monotonic, so pooling first gives the same for a third of the work.
            values = functional.elu(functional.max_pool1d(norm(values), _POOL))
            if following is not None:
                values = functional.conv1d(self.dropout(values), following)
        return functional.linear(values.flatten(1), self.dense, self.dense_bias)

    def constrain(self) -> None:
        limit_norm(self.temporal, _MAX_NORM)
        for kernel in (self.spatial, *self.kernels):
            limit_norm(kernel, _MAX_NORM, dims=(1, 2))
        limit_norm(self.dense, _DENSE_MAX_NORM)
