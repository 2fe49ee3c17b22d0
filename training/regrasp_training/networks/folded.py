"""A FloatNetwork as a differentiable module: the float twin of the kernel and the TFLite head."""

import itertools

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from regrasp.model.spec import VARIANCE_RANGE, FrontEndSpec
from regrasp_training.networks.layers import Network, activation_module, averaging_matrix
from regrasp_training.quantising.network import (
    Dense,
    Depthwise,
    FloatNetwork,
    Floats,
    Layer,
    pool_edges,
    same_padding,
)

_VALUES_AT_ONCE = 2**19  # stays in the processor's cache


# Each nonlinearity is a module that is called once, which is what DeepLIFT hooks.
class Square(nn.Module):
    def forward(self, values: Tensor) -> Tensor:
        return values * values


class Log(nn.Module):
    def forward(self, values: Tensor) -> Tensor:
        return values.clamp(*VARIANCE_RANGE).log()


class FoldedFrontEnd(nn.Module):
    """Aligned bands (windows, bands, channels, history + window) → (windows, pools, rows).

    The history is the FIR's: one sample fewer than it has taps.
    """

    averages: Tensor

    def __init__(self, spec: FrontEndSpec) -> None:
        super().__init__()
        self.mix = nn.Parameter(torch.tensor(spec.mix))
        self.bias = nn.Parameter(torch.tensor(spec.bias))
        self.fir = None if spec.fir is None else nn.Parameter(torch.tensor(spec.fir))
        self.activation = activation_module(spec.activation)
        self.square, self.log = Square(), Log()
        self._pooling = spec.pooling
        self._edges = pool_edges(spec.hop, spec.frames_per_hop, spec.frames_per_pool, spec.pools)
        self.register_buffer("averages", averaging_matrix(self._edges))

    def forward(self, signals: Tensor) -> Tensor:
        rows = (self.mix @ signals).flatten(1, 2)
        if self.fir is not None:
            taps = self.fir.flatten(0, 1).flip(-1)[:, None]
            rows = functional.conv1d(rows, taps, groups=len(taps))
        return self._pool(self.activation(rows + self.bias.view(-1, 1))).transpose(1, 2)

    def _pool(self, rows: Tensor) -> Tensor:
        if self._pooling == "max":
            spans = itertools.pairwise(self._edges)
            return torch.stack([rows[..., low:high].amax(-1) for low, high in spans], dim=-1)
        means = rows @ self.averages
        if self._pooling == "mean":
            return means
        deviations = rows - means @ (self.averages.T > 0).to(rows.dtype)
        variances: Tensor = self.log(self.square(deviations) @ self.averages)
        return variances


class FoldedLayer(nn.Module):
    def __init__(self, layer: Layer) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.tensor(layer.weight))
        self.bias = nn.Parameter(torch.tensor(layer.bias))
        self.activation = activation_module(layer.activation)
        self._kind = type(layer)

    def forward(self, values: Tensor) -> Tensor:
        if self._kind is Depthwise:
            rows, taps = self.weight.shape
            padded = functional.pad(values.transpose(1, 2), same_padding(taps))
            sums = functional.conv1d(padded, self.weight[:, None], self.bias, groups=rows).mT
        else:
            inputs = values.reshape(len(values), 1, -1) if self._kind is Dense else values
            sums = functional.linear(inputs, self.weight, self.bias)
        result: Tensor = self.activation(sums)
        return result


class FoldedNetwork(Network):
    """`front` gives the features, and calling the whole gives the logits."""

    def __init__(self, network: FloatNetwork) -> None:
        super().__init__()
        self.front = FoldedFrontEnd(network.front)
        self.head = nn.Sequential(*(FoldedLayer(layer) for layer in network.head))

    def forward(self, signals: Tensor) -> Tensor:
        logits: Tensor = self.head(self.front(signals))
        return logits[:, 0]


def window_features(spec: FrontEndSpec, trials: list[Floats]) -> list[Floats]:
    """The features (windows, pools, rows) of each trial's windows, a hop apart."""
    front, length = FoldedFrontEnd(spec), history(spec) + spec.window
    at_once = max(1, _VALUES_AT_ONCE // (spec.n_rows * length))
    features = []
    with torch.no_grad():
        for trial in trials:
            parts = torch.split(cut_windows(trial, length, spec.hop), at_once)
            features.append(np.concatenate([front(part) for part in parts]))
    return features


def cut_windows(trial: Floats, length: int, hop: int) -> Tensor:
    """A view of (bands, channels, samples) as (windows, bands, channels, length)."""
    return torch.from_numpy(trial).unfold(-1, length, hop).movedim(2, 0)


def history(spec: FrontEndSpec) -> int:
    """How many samples before a window its features depend on, once the bands are filtered."""
    return 0 if spec.fir is None else int(spec.fir.shape[-1]) - 1
