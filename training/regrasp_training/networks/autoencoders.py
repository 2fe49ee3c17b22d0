"""The stacked autoencoders of FBCSP-DNN (Shuaibu and Qi)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from regrasp_training.networks.examples import Indices
from regrasp_training.networks.layers import random_weights, to_array
from regrasp_training.networks.recipes import Progress
from regrasp_training.quantising.network import Dense, Floats

_BATCH = 2048  # one person's windows make a single batch


class _Linear(nn.Module):
    def __init__(self, inputs: int, outputs: int, rng: np.random.Generator) -> None:
        super().__init__()
        self.weight = random_weights(rng, (outputs, inputs), inputs)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, values: Tensor) -> Tensor:
        return functional.linear(values, self.weight, self.bias)


@dataclass(frozen=True)
class StackedAutoencoders:
    sizes: Sequence[int]  # of the hidden layers
    epochs: int  # of each stage
    learning_rate: float
    rng: np.random.Generator
    progress: Progress

    def train(self, features: Floats, labels: Indices, class_weights: Floats) -> list[Dense]:
        """Pre-train each layer to rebuild its input, then a softmax, then tune them all."""
        inputs, targets = torch.from_numpy(features), torch.from_numpy(labels)
        weights = torch.from_numpy(class_weights)

        def cross_entropy(logits: Tensor, truth: Tensor) -> Tensor:
            return functional.cross_entropy(logits, truth, weights)

        stack, codes = nn.Sequential(), inputs
        for depth, size in enumerate(self.sizes, start=1):
            encoder = nn.Sequential(_Linear(codes.shape[1], size, self.rng), nn.Sigmoid())
            # The features are not bound to 0..1, as the codes of later layers are.
            bound = nn.Identity() if depth == 1 else nn.Sigmoid()
            whole = nn.Sequential(encoder, _Linear(size, codes.shape[1], self.rng), bound)
            self._fit(whole, codes, codes, functional.mse_loss, f"autoencoder {depth}")
            stack.extend(encoder)
            codes = encoder(codes).detach()
        softmax = _Linear(codes.shape[1], len(weights), self.rng)
        self._fit(softmax, codes, targets, cross_entropy, "softmax layer")
        self._fit(stack.append(softmax), inputs, targets, cross_entropy, "fine-tuning")
        return [
            Dense(
                to_array(each.weight), to_array(each.bias), "none" if each is softmax else "sigmoid"
            )
            for each in stack
            if isinstance(each, _Linear)
        ]

    def _fit(
        self,
        network: nn.Module,
        inputs: Tensor,
        targets: Tensor,
        loss_of: Callable[[Tensor, Tensor], Tensor],
        stage: str,
    ) -> None:
        optimiser = torch.optim.Adam(network.parameters(), self.learning_rate, fused=True)
        for _ in range(self.epochs):
            for part in np.array_split(
                self.rng.permutation(len(inputs)), -(-len(inputs) // _BATCH)
            ):
                loss = loss_of(network(inputs[part]), targets[part])
                optimiser.zero_grad()
                torch.autograd.backward(loss)
                optimiser.step()
        self.progress(f"{stage}: loss {loss.item():.3f}")
