from dataclasses import replace

import numpy as np
import pytest
import torch

from regrasp.errors import InputError
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.fbcnet import FBCNet, FBCNetShape
from regrasp_training.networks.recipes import EarlyStopping, Trainer, hold_back, train_two_stages

RULE = EarlyStopping(0.2, "accuracy", 3, 20, 10, 4)


def examples(counts=(10, 5), samples=40, **timing):
    """Each value says which trial and which sample it is."""
    labels = np.arange(len(counts)).repeat(counts)
    signals = 1000.0 * np.arange(len(labels))[:, None] + np.arange(samples)
    timing = {"hop": 10, "window": 20} | timing
    return Examples(signals[:, None, None].astype("f4"), labels, labels * 0, len(counts), **timing)


class Scripted(Trainer):
    """Its one weight counts epochs, and its validation scores follow a script."""

    def __init__(self, scores):
        super().__init__(torch.nn.Linear(1, 1, bias=False), 0.1)
        self.network.weight.data.zero_()
        self.scores, self.seen = iter(scores), []

    def epoch(self, data, batch_size, rng):
        self.network.weight.data += 1
        self.seen.append(len(data.labels))

    def score(self, data):
        return next(self.scores) if len(data.labels) == 3 else (0.3, 1.0)


def test_two_stages_go_back_to_the_best_epoch_and_stop_at_its_training_loss():
    first = [(1, 0.5), (1, 0.7), (1, 0.7), (1, 0.6), (1, 0.7)]
    trainer, lines = Scripted([*first, (0.5, 0), (0.31, 0), (0.29, 0)]), []
    train_two_stages(trainer, examples(), RULE, np.random.default_rng(0), lines.append)
    assert trainer.seen == [12] * 5 + [15] * 3
    assert trainer.network.weight.item() == 2 + 3
    assert "best at epoch 2" in lines[0]
    assert lines[1].startswith("stage 2, epoch 3")


def test_one_stage_can_watch_the_loss_and_ends_at_the_limit():
    trainer = Scripted([(0.9, 1), (0.8, 0), (0.7, 0), (0.75, 0)])
    rule = replace(RULE, watch="loss", max_epochs=4, second_stage_epochs=0)
    train_two_stages(trainer, examples(), rule, np.random.default_rng(0), print)
    assert (trainer.seen, trainer.network.weight.item()) == ([12] * 4, 3)


def test_whole_trials_of_each_class_are_held_back():
    assert list(np.flatnonzero(hold_back(examples((10, 5, 1)), 0.2))) == [8, 9, 14]
    with pytest.raises(InputError, match="two trials"):
        hold_back(examples((1, 1)), 0.2)


def test_windows_lie_on_the_devices_hops_and_within_one_trial():
    data = examples(samples=334, hop=125, window=500, step=3)
    assert list(data.starts) == [0, 41, 83, 125, 166]
    windows, labels = data.batch(*data.random_windows(600, np.random.default_rng(0)))
    assert (windows.diff() == 1).all()
    assert ((windows % 1000).min(), (windows % 1000).max()) == (0, 333)
    assert labels.float().mean() == pytest.approx(0.5, abs=0.06)


def test_divergence_is_reported():
    network = FBCNet(FBCNetShape(1, 1, 2, m=1, pools=1), np.random.default_rng(0))
    with pytest.raises(InputError, match="learning_rate"):
        Trainer(network, 0.1).step(torch.full((2, 1, 1, 8), torch.nan), torch.arange(2))
