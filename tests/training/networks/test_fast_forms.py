"""Each fast network against the plain one of its paper, and against its folded form."""

import numpy as np
import pytest
import torch
from torch import nn

from measure.speed.plain import PlainEEGNet, PlainFBCNet
from regrasp.model.spec import FrontEndSpec
from regrasp_training.networks.deep_convnet import DeepConvNet
from regrasp_training.networks.eegnet import EEGNet, EEGNetShape
from regrasp_training.networks.fbcnet import FBCNet, FBCNetShape
from regrasp_training.networks.folded import FoldedNetwork
from regrasp_training.networks.layers import to_array
from regrasp_training.networks.recipes import Trainer
from regrasp_training.quantising.network import Dense, FloatNetwork, pool_edges

LABELS = torch.arange(6) % 3
NO_FILTER = (0.99, np.array([[[1.0, 0, 0, 1, 0, 0]]]))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, *shape):
    return torch.tensor(5 * rng.standard_normal(shape) + 1)


def assert_train_alike(fast, plain, signals, tolerance):
    """Plain gradient descent: Adam would hide a gradient that is wrong by a factor."""
    for network in (fast.double(), plain.double()):
        trainer = Trainer(network, 0.0)
        trainer.optimiser = torch.optim.SGD(network.parameters(), 0.3)
        losses = [trainer.step(signals, LABELS) for _ in range(3)]
        assert losses[-1] != losses[0]
    torch.testing.assert_close(fast(signals), plain(signals), atol=tolerance, rtol=0)


@pytest.mark.parametrize("pooling", ["log-variance", "mean", "max"])
@pytest.mark.parametrize("activation", ["swish", "elu", "relu", "leaky-relu"])
def test_fbcnet(activation, pooling, rng):
    fast = FBCNet(FBCNetShape(3, 4, 3, 5, 2, activation, pooling), rng)
    plain, signals = PlainFBCNet(fast), noise(rng, 6, 3, 4, 60)
    assert_train_alike(fast, plain, signals, 1e-9)
    expected = plain.eval()(signals)
    torch.testing.assert_close(fast.eval()(signals), expected)
    mix, bias = map(to_array, fast.folded())
    front = FrontEndSpec(*NO_FILTER, mix, bias, None, activation, pooling, 30, 1, 1, 2)
    network = FloatNetwork(front, (Dense(to_array(fast.dense), to_array(fast.dense_bias)),))
    torch.testing.assert_close(FoldedNetwork(network)(signals.float()), expected.float())


def test_eegnet_learns_as_in_the_papers_order(rng):
    fast = EEGNet(EEGNetShape(4, 3, 9, tuple(range(0, 65, 4)), dropout=0), rng)
    plain = PlainEEGNet(fast)
    plain.constrain = lambda: None
    fast.constrain = lambda: None
    # The batch norm that the fast form leaves out matters only through the next one's epsilon.
    assert_train_alike(fast, plain, noise(rng, 6, 1, 4, 72), 2e-3)


@pytest.mark.parametrize(("hop", "per_hop"), [(16, 4), (25, 6)])
def test_eegnet_folds_into_a_front_end_and_a_head(hop, per_hop, rng):
    frames = (hop, per_hop, 1, 3 * per_hop)
    fast = EEGNet(EEGNetShape(4, 3, 9, tuple(pool_edges(*frames))), rng)
    signals = noise(rng, 6, 1, 4, 8 + 3 * hop).float()
    Trainer(fast, 0.05).step(signals, LABELS)
    front = FrontEndSpec(*NO_FILTER, *fast.folded_front(), "elu", "mean", *frames)
    network, expected = FloatNetwork(front, fast.folded_head()), fast.eval()(signals)
    folded = FoldedNetwork(network)
    torch.testing.assert_close(folded(signals), expected)
    in_numpy = network.logits(to_array(folded.front(signals)))
    np.testing.assert_allclose(in_numpy, to_array(expected), atol=1e-5)


def test_deep_convnet(rng):
    fast = DeepConvNet(4, 3, 2.0, 0.0, rng)
    layers = [nn.Conv2d(1, 25, (1, 10)), nn.Conv2d(25, 25, (4, 1), bias=False)]
    for size, following in [(25, 50), (50, 100), (100, 200), (200, None)]:
        layers += [nn.BatchNorm2d(size), nn.ELU(), nn.MaxPool2d((1, 3))]
        layers += [nn.Conv2d(size, following, (1, 10), bias=False)] if following else []
    plain = nn.Sequential(*layers, nn.Flatten(), nn.Linear(200, 3))
    weights = [fast.temporal, fast.temporal_bias, fast.spatial, *fast.kernels]
    theirs = [p for m in plain if not isinstance(m, nn.BatchNorm2d) for p in m.parameters()]
    for parameter, value in zip(theirs, [*weights, fast.dense, fast.dense_bias], strict=True):
        parameter.data = value.detach().reshape(parameter.shape)
    signals = noise(rng, 6, 1, 4, 500).float()
    torch.testing.assert_close(fast(signals), plain(signals), atol=1e-4, rtol=0)
    assert fast.n_parameters == sum(parameter.numel() for parameter in plain.parameters())


def test_parameter_counts(rng):
    assert FBCNet(FBCNetShape(9, 20, 2, m=4, pools=1), rng).n_parameters == 902
    rows, channels, pools, classes = 9 * 32, 22, 4, 4  # Table S1 of the 2021 paper
    table = rows * channels + rows + 2 * rows + rows * pools * classes + classes
    assert FBCNet(FBCNetShape(9, channels, classes), rng).n_parameters == table == 11_812
    eegnet = EEGNet(EEGNetShape(22, 4, 32, tuple(range(0, 257, 4))), rng)
    assert (PlainEEGNet(eegnet).n_parameters, eegnet.n_parameters) == (1716, 1700)
    assert DeepConvNet(20, 2, 4.0, 0.5, rng).n_parameters == 278_827


def test_max_norm_holds_through_training(rng):
    network = FBCNet(FBCNetShape(2, 4, 3, m=3, pools=1), rng)
    Trainer(network, 5.0).step(noise(rng, 6, 2, 4, 30).float(), LABELS)
    assert network.spatial.norm(dim=-1).max().item() == pytest.approx(2)
    assert network.dense.norm(dim=-1).max().item() == pytest.approx(0.5)
