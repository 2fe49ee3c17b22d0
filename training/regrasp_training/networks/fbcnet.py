"""FBCNet (Mane et al. 2020, 2021) in a form that trains fast. `plain.py` has the paper's form."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from regrasp.model.spec import VARIANCE_RANGE, Activation, Pooling
from regrasp_training.networks.layers import (
    Network,
    activation_module,
    limit_norm,
    norm_as_affine,
    random_weights,
)

SPATIAL_MAX_NORM = 2.0
_VALUES_AT_ONCE = 2**17  # stays in the processor's cache


@dataclass(frozen=True)
class FBCNetShape:
    bands: int
    channels: int
    classes: int
    m: int = 32  # spatial filters in each band
    pools: int = 4  # the window is cut into this many equal parts
    activation: Activation = "swish"
    pooling: Pooling = "log-variance"
    dense_max_norm: float = 0.5


class FBCNet(Network):
    """Spatial filters → batch norm → activation → temporal layer → dense.

    The m-fold expanded signal is what costs time, so it is visited once, a cache-sized part at a
    time. Batch norm takes its statistics from the input's covariance and is folded into the
    filters, and each feature's slope is computed along with it. No gradient reaches the input.
    """

    def __init__(self, shape: FBCNetShape, rng: np.random.Generator) -> None:
        super().__init__()
        self.shape = shape
        rows, features = (shape.bands, shape.m), shape.pools * shape.bands * shape.m
        self.spatial = random_weights(rng, (*rows, shape.channels), shape.channels)
        self.spatial_bias = random_weights(rng, rows, shape.channels)
        self.norm = nn.BatchNorm1d(shape.bands * shape.m)
        self.activation = activation_module(shape.activation)
        self.dense = random_weights(rng, (shape.classes, features), features)
        self.dense_bias = random_weights(rng, (shape.classes,), features)
        self.constrain()

    def forward(self, signals: Tensor) -> Tensor:
        return functional.linear(self.features(signals).flatten(1), self.dense, self.dense_bias)

    def features(self, signals: Tensor) -> Tensor:
        """(windows, bands, channels, samples) → (windows, pools, rows)."""
        parts = _cut_into_pools(signals, self.shape.pools)
        mix, bias = self._normalised_by(parts) if self.training else self.folded()
        filters = torch.cat([mix, bias[..., None]], dim=-1)
        at_once = max(1, _VALUES_AT_ONCE // (self.shape.m * parts[0, ..., 0].numel()))
        groups = zip(torch.split(filters, at_once), torch.split(parts, at_once), strict=True)
        pooled = torch.cat([self._pooled(*group) for group in groups])
        if self.shape.pooling == "log-variance":
            pooled = pooled.clamp(*VARIANCE_RANGE).log()
        return pooled.transpose(0, 1).reshape(len(signals), self.shape.pools, -1)

    def folded(self) -> tuple[Tensor, Tensor]:
        """The spatial filters and their biases, with the trained batch norm folded in."""
        gain, offset = (part.view_as(self.spatial_bias) for part in norm_as_affine(self.norm))
        return self.spatial * gain[..., None], self.spatial_bias * gain + offset

    def constrain(self) -> None:
        limit_norm(self.spatial, SPATIAL_MAX_NORM)
        limit_norm(self.dense, self.shape.dense_max_norm)

    def _normalised_by(self, parts: Tensor) -> tuple[Tensor, Tensor]:
        """As `folded`, with this batch's statistics: a filter w has the variance wᵀ Σ w."""
        count = parts[0, ..., 0].numel()
        moments = torch.stack([band.T @ band for band in parts.flatten(1, 2)]) / count
        centre = moments[:, :-1, -1:]
        covariance = moments[:, :-1, :-1] - centre @ centre.mT
        mean = (self.spatial @ centre)[..., 0]
        variance = (self.spatial @ covariance * self.spatial).sum(dim=-1).clamp(min=0)
        norm = self.norm
        assert norm.running_mean is not None and norm.running_var is not None and norm.momentum
        with torch.no_grad():
            norm.running_mean.lerp_((mean + self.spatial_bias).flatten(), norm.momentum)
            norm.running_var.lerp_(variance.flatten() * count / (count - 1), norm.momentum)
        gain = norm.weight.view_as(mean) * torch.rsqrt(variance + norm.eps)
        return self.spatial * gain[..., None], norm.bias.view_as(mean) - gain * mean

    def _pooled(self, filters: Tensor, parts: Tensor) -> Tensor:
        """Filters (bands, m, channels + 1) on the parts of those bands → (bands, parts, m)."""
        learning = filters.requires_grad and torch.is_grad_enabled()
        mixed = (parts.flatten(1, 2) @ filters.detach().mT).view(*parts.shape[:3], -1)
        active = self.activation(mixed.requires_grad_(learning))
        value, slope, factor = _pool(active.detach(), self.shape.pooling)
        if not learning:
            return value
        (slope,) = torch.autograd.grad(active, mixed, slope)
        jacobian = (parts.mT @ slope).mT
        # The nudge adds nothing to the value, and has the value's gradient.
        nudge: Tensor = (jacobian * (filters - filters.detach())[:, None]).sum(dim=-1)
        return value + factor * nudge


def _cut_into_pools(signals: Tensor, pools: int) -> Tensor:
    """→ (bands, windows × pools, samples, channels + 1). The added channel, 1, takes the bias.

    With channels last, the products that sum over samples run three times as fast.
    """
    windows, bands, channels, samples = signals.shape
    length = samples // pools
    parts = signals.new_empty(bands, windows, pools * length, channels + 1)
    parts[..., :-1] = signals[..., : pools * length].permute(1, 0, 3, 2)
    parts[..., -1] = 1
    return parts.view(bands, windows * pools, length, channels + 1)


def _pool(values: Tensor, pooling: Pooling) -> tuple[Tensor, Tensor, float]:
    """Pool (..., samples, m). Also return the result's slope in `values`: a tensor × a factor."""
    length = values.shape[-2]
    if pooling == "max":
        peak, where = values.max(dim=-2, keepdim=True)
        return peak[..., 0, :], torch.zeros_like(values).scatter_(-2, where, 1.0), 1.0
    mean = values.sum(dim=-2, keepdim=True) / length
    if pooling == "mean":
        return mean[..., 0, :], torch.ones_like(values), 1 / length
    deviations = values - mean
    return (deviations * deviations).sum(dim=-2) / length, deviations, 2 / length
