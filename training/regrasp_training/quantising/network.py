"""A trained network as plain numbers, with batch norm folded in. Needs NumPy only."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from regrasp.model.spec import FrontEndSpec

Floats = NDArray[np.float32]
HeadActivation = Literal["none", "elu", "sigmoid"]


@dataclass(frozen=True, eq=False)
class Dense:
    """Joins all steps of its input, oldest first, into one step."""

    weight: Floats  # (out, steps * in)
    bias: Floats  # (out,)
    activation: HeadActivation = "none"

    def linear(self, values: Floats) -> Floats:
        return values.reshape(len(values), 1, self.weight.shape[1]) @ self.weight.T + self.bias


@dataclass(frozen=True, eq=False)
class Pointwise:
    """The same dense layer at every step."""

    weight: Floats  # (out, in)
    bias: Floats  # (out,)
    activation: HeadActivation = "none"

    def linear(self, values: Floats) -> Floats:
        return values @ self.weight.T + self.bias


@dataclass(frozen=True, eq=False)
class Depthwise:
    """Each row correlated with its own taps, and padded with zeros to keep its length."""

    weight: Floats  # (rows, taps)
    bias: Floats  # (rows,)
    activation: HeadActivation = "none"

    def linear(self, values: Floats) -> Floats:
        taps = self.weight.shape[1]
        padded = np.pad(values, ((0, 0), same_padding(taps), (0, 0)))
        spans = np.lib.stride_tricks.sliding_window_view(padded, taps, axis=1)
        result: Floats = np.einsum("nsrt,rt->nsr", spans, self.weight) + self.bias
        return result


Layer = Dense | Pointwise | Depthwise


@dataclass(frozen=True, eq=False)
class FloatNetwork:
    """The front end's mix applies to aligned band signals.

    Layers map (windows, steps, rows) to the same layout. The first takes the front end's
    features, a step being a pool; the last is a Dense that gives the logits.
    """

    front: FrontEndSpec
    head: tuple[Layer, ...]

    def logits(self, features: Floats) -> Floats:
        """Features (windows, pools, rows) → logits (windows, classes)."""
        for layer in self.head:
            features = activate(layer.linear(features), layer.activation)
        return features[:, 0]


def activate(values: Floats, activation: HeadActivation) -> Floats:
    if activation == "elu":
        return np.where(values > 0, values, np.expm1(np.minimum(values, 0)))
    if activation == "sigmoid":
        return (0.5 + 0.5 * np.tanh(values / 2)).astype(np.float32)
    return values


def same_padding(taps: int) -> tuple[int, int]:
    """Zeros before and after, split as TFLite and PyTorch split them."""
    return (taps - 1) // 2, taps // 2


def pool_edges(hop: int, frames_per_hop: int, frames_per_pool: int, pools: int) -> list[int]:
    """Pool i of a window holds the samples edges[i]:edges[i + 1]."""
    return [pool * frames_per_pool * hop // frames_per_hop for pool in range(pools + 1)]
