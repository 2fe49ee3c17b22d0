"""Parts that the networks share. Randomness comes from a generator passed in, never a global."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from regrasp.model.spec import LEAKY_SLOPE
from regrasp_training.quantising.network import Floats


class Network(nn.Module):
    """Maps band signals (windows, bands, channels, samples) to logits."""

    def constrain(self) -> None:
        """Put the weights back within their limits, after each step of training."""

    @property
    def n_parameters(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())


class Dropout(nn.Module):
    def __init__(self, share: float, rng: np.random.Generator) -> None:
        super().__init__()
        self._share, self._rng = share, rng

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or self._share == 0:
            return values
        kept = self._rng.random(tuple(values.shape), dtype=np.float32) >= self._share
        return values * torch.from_numpy(kept / np.float32(1 - self._share))


def activation_module(name: str) -> nn.Module:
    """Any activation of the front end or of a head."""
    if name == "leaky-relu":
        return nn.LeakyReLU(LEAKY_SLOPE)
    kinds: dict[str, type[nn.Module]] = {
        "none": nn.Identity,
        "swish": nn.SiLU,
        "elu": nn.ELU,
        "relu": nn.ReLU,
        "sigmoid": nn.Sigmoid,
    }
    return kinds[name]()


def random_weights(rng: np.random.Generator, shape: Sequence[int], inputs: int) -> nn.Parameter:
    """Uniform in ±1/√inputs, as PyTorch's own layers start."""
    values = rng.uniform(-1, 1, tuple(shape)) / math.sqrt(inputs)
    return nn.Parameter(torch.tensor(values, dtype=torch.float32))


def limit_norm(weight: Tensor, limit: float, dims: int | tuple[int, ...] = -1) -> None:
    """Max-norm: scale down, in place, each filter that is longer than `limit`."""
    with torch.no_grad():
        weight *= (limit / torch.linalg.vector_norm(weight, dim=dims, keepdim=True)).clamp(max=1)


def norm_as_affine(norm: nn.BatchNorm1d) -> tuple[Tensor, Tensor]:
    """The gain and offset that a batch norm applies once it is trained."""
    assert norm.running_mean is not None and norm.running_var is not None
    gain = norm.weight * torch.rsqrt(norm.running_var + norm.eps)
    return gain, norm.bias - gain * norm.running_mean


def averaging_matrix(edges: Sequence[int], step: int = 1) -> Tensor:
    """(samples, pools): takes each pool's mean, of a signal that keeps every step-th sample."""
    positions = torch.arange(edges[-1] // step) * step
    pairs = itertools.pairwise(edges)
    inside = torch.stack([(positions >= low) & (positions < high) for low, high in pairs], dim=1)
    return inside / inside.sum(dim=0).clamp(min=1)


def to_array(tensor: Tensor) -> Floats:
    return tensor.detach().numpy().astype(np.float32)
