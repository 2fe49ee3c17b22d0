"""Training loops: a short one on random windows, and the papers' own."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from regrasp.errors import InputError
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.layers import Network

Progress = Callable[[str], None]

_WARM_UP = 0.2  # of the steps
_DIVERGED = 1e6
_SCORED_AT_ONCE = 32
_REPORTS = 4
_EPOCHS_PER_REPORT = 25


def check_loss(loss: float) -> None:
    if not loss < _DIVERGED:  # NaN fails this too
        raise InputError("training diverged. Try a lower rate, with --set learning_rate=0.001.")


class Trainer:
    """Adam on one network, with its max-norm limits."""

    def __init__(self, network: Network, learning_rate: float, weight_decay: float = 0.0) -> None:
        self.network = network
        self.optimiser = torch.optim.AdamW(
            network.parameters(), learning_rate, weight_decay=weight_decay, fused=True
        )

    def step(self, signals: Tensor, labels: Tensor, class_weights: Tensor | None = None) -> float:
        self.network.train()
        loss = functional.cross_entropy(self.network(signals), labels, class_weights)
        value = loss.item()
        check_loss(value)
        self.optimiser.zero_grad()
        torch.autograd.backward(loss)
        self.optimiser.step()
        self.network.constrain()
        return value

    def epoch(self, data: Examples, batch_size: int, rng: np.random.Generator) -> None:
        trials, starts = data.all_windows()
        weights = torch.tensor(data.class_weights, dtype=torch.float32)
        for part in np.array_split(rng.permutation(len(trials)), -(-len(trials) // batch_size)):
            self.step(*data.batch(trials[part], starts[part]), weights)

    def score(self, data: Examples) -> tuple[float, float]:
        """The loss and the accuracy over all windows, each class counting the same."""
        trials, starts = data.all_windows()
        self.network.eval()
        with torch.no_grad():
            parts = np.array_split(np.arange(len(trials)), -(-len(trials) // _SCORED_AT_ONCE))
            logits = torch.cat([self.network(data.batch(trials[p], starts[p])[0]) for p in parts])
        labels = data.labels[trials]
        losses = functional.cross_entropy(logits, torch.from_numpy(labels), reduction="none")
        hits, weights = logits.argmax(dim=1).numpy() == labels, data.class_weights[labels]
        return float(np.mean(losses.numpy() * weights)), float(np.mean(hits * weights))


def train_one_cycle(
    trainer: Trainer,
    data: Examples,
    steps: int,
    batch_size: int,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    """Random windows, at a learning rate that rises to the trainer's and then falls to zero."""
    settings = trainer.optimiser.param_groups[0]
    peak = settings["lr"]
    for step in range(steps):
        done = (step + 0.5) / steps
        falling = (1 + math.cos(math.pi * (done - _WARM_UP) / (1 - _WARM_UP))) / 2
        settings["lr"] = peak * (done / _WARM_UP if done < _WARM_UP else falling)
        loss = trainer.step(*data.batch(*data.random_windows(batch_size, rng)))
        if (step + 1) * _REPORTS // steps > step * _REPORTS // steps:
            progress(f"step {step + 1} of {steps}: loss {loss:.3f}")


def train_epochs(
    trainer: Trainer,
    data: Examples,
    epochs: int,
    batch_size: int,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    for epoch in range(1, epochs + 1):
        trainer.epoch(data, batch_size, rng)
        if epoch % _EPOCHS_PER_REPORT == 0:
            progress(f"epoch {epoch} of {epochs}")


@dataclass(frozen=True)
class EarlyStopping:
    validation: float  # the share of each class's trials that is held back
    watch: Literal["accuracy", "loss"]
    patience: int
    max_epochs: int
    second_stage_epochs: int
    batch_size: int


def train_two_stages(
    trainer: Trainer,
    data: Examples,
    rule: EarlyStopping,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    """The procedure of Mane et al. 2021.

    Train until the held-back trials stop improving, and go back to the best epoch. Then train
    on all trials until the loss on the held-back ones falls below that epoch's training loss.
    """
    held = hold_back(data, rule.validation)
    training, validation = data.subset(~held), data.subset(held)
    _stop_early(trainer, training, validation, rule, rng, progress)
    goal, _ = trainer.score(training)
    for epoch in range(1, rule.second_stage_epochs + 1):
        trainer.epoch(data, rule.batch_size, rng)
        loss, _ = trainer.score(validation)
        if loss < goal or epoch % _EPOCHS_PER_REPORT == 0:
            progress(f"stage 2, epoch {epoch}: validation loss {loss:.3f}, goal {goal:.3f}")
        if loss < goal:
            return


def hold_back(data: Examples, share: float) -> NDArray[np.bool_]:
    """Mark the last trials of each class. A class with one trial keeps it for training."""
    held = np.zeros(len(data.labels), dtype=bool)
    for label in range(data.n_classes):
        trials = np.flatnonzero(data.labels == label)
        count = min(max(1, round(share * len(trials))), len(trials) - 1)
        held[trials[len(trials) - count :]] = True
    if not held.any():
        raise InputError("early stopping needs two trials of a class or more. Add recordings.")
    return held


def _stop_early(
    trainer: Trainer,
    training: Examples,
    validation: Examples,
    rule: EarlyStopping,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    network, optimiser = trainer.network, trainer.optimiser
    best, best_epoch, states = -math.inf, 0, (network.state_dict(), optimiser.state_dict())
    for epoch in range(1, rule.max_epochs + 1):
        trainer.epoch(training, rule.batch_size, rng)
        loss, accuracy = trainer.score(validation)
        merit = accuracy if rule.watch == "accuracy" else -loss
        if merit > best + 1e-9:
            best, best_epoch = merit, epoch
            states = copy.deepcopy((network.state_dict(), optimiser.state_dict()))
        finished = epoch - best_epoch >= rule.patience or epoch == rule.max_epochs
        if finished or epoch % _EPOCHS_PER_REPORT == 0:
            progress(
                f"stage 1, epoch {epoch}: validation accuracy {accuracy:.1%}, loss {loss:.3f}; "
                f"best at epoch {best_epoch}"
            )
        if finished:
            break
    network.load_state_dict(states[0])
    optimiser.load_state_dict(states[1])
