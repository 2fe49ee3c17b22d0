"""The decoders to time: the papers' networks with random weights, quantised as trained ones are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from measure.speed.plain import PlainEEGNet, PlainFBCNet
from measure.speed.timing import Signal, noise
from regrasp.decoding.alignment import Aligner
from regrasp.model.model import Model
from regrasp.model.spec import FrontEndSpec
from regrasp_training.networks.eegnet import EEGNet, EEGNetShape
from regrasp_training.networks.fbcnet import FBCNet, FBCNetShape
from regrasp_training.networks.folded import window_features
from regrasp_training.networks.layers import to_array
from regrasp_training.quantising.network import Dense, FloatNetwork, Floats, pool_edges
from regrasp_training.quantising.quantise import quantise
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.bands import band_trials, fit_alignment, hop_samples
from regrasp_training.signals.filters import Bank, butterworth_bank, chebyshev_bank

CLASSES = ("left", "right")

_SIGNAL_HOPS = 30
_EEGNET_BAND = (4.0, 40.0)
_EEGNET_FRAMES_PER_HOP = 16


@dataclass(frozen=True)
class Size:
    decoder: str  # fbcnet or eegnet
    channels: int
    rate: int
    window_s: int


@dataclass(frozen=True, eq=False)
class Case:
    """`network` and `layers` have the model's starting alignment folded into their filters."""

    size: Size
    signal: Signal
    model: Model
    network: FloatNetwork
    layers: nn.Module  # the paper's own layers


def make_case(size: Size) -> Case:
    hop, rng = hop_samples(size.rate), np.random.default_rng(0)
    signal = noise(size.channels, _SIGNAL_HOPS * hop)
    names = tuple(f"E{index + 1}" for index in range(size.channels))
    whole = (Trial(0, signal.shape[1], None),)
    recording = Recording(Path("noise"), size.rate, names, signal.astype(np.float32), whole)
    bank, fast, fold = (_fbcnet if size.decoder == "fbcnet" else _eegnet)(size, hop, rng)
    alignment = fit_alignment([recording], bank, hop)
    trials = band_trials(recording, bank, hop, replace(alignment, adapts=False))

    def features_of(front: FrontEndSpec) -> Floats:
        return window_features(front, trials)[0]

    _spread_logits(fast, fold().logits(features_of(fold().front)))
    model = quantise(
        fold(),
        features_of,
        decoder=size.decoder,
        channels=names,
        rate=size.rate,
        classes=CLASSES,
        alignment=alignment,
    )
    aligned = torch.from_numpy(Aligner(alignment).whitener).float()
    fast.spatial.data = (fast.spatial.data @ aligned).reshape(fast.spatial.shape)
    return Case(size, signal, model, fold(), _paper_layers(fast).eval())


def _fbcnet(
    size: Size, hop: int, rng: np.random.Generator
) -> tuple[Bank, FBCNet, Callable[[], FloatNetwork]]:
    bank = chebyshev_bank(size.rate)
    shape = FBCNetShape(len(bank.sos), size.channels, len(CLASSES), m=32, pools=size.window_s)
    fast = FBCNet(shape, rng)

    def fold() -> FloatNetwork:
        mix, bias = map(to_array, fast.folded())
        front = FrontEndSpec(
            bank.dc_pole, bank.sos, mix, bias, None, "swish", "log-variance", hop, 1, 2, shape.pools
        )
        return FloatNetwork(front, (Dense(to_array(fast.dense), to_array(fast.dense_bias)),))

    return bank, fast, fold


def _eegnet(
    size: Size, hop: int, rng: np.random.Generator
) -> tuple[Bank, EEGNet, Callable[[], FloatNetwork]]:
    bank = butterworth_bank(size.rate, [_EEGNET_BAND])
    timing = (hop, _EEGNET_FRAMES_PER_HOP, 1, 2 * size.window_s * _EEGNET_FRAMES_PER_HOP)
    shape = EEGNetShape(size.channels, len(CLASSES), size.rate // 2, tuple(pool_edges(*timing)))
    fast = EEGNet(shape, rng)

    def fold() -> FloatNetwork:
        mix, bias, fir = fast.folded_front()
        front = FrontEndSpec(bank.dc_pole, bank.sos, mix, bias, fir, "elu", "mean", *timing)
        return FloatNetwork(front, fast.folded_head())

    return bank, fast, fold


def _spread_logits(fast: FBCNet | EEGNet, logits: Floats) -> None:
    """Log odds of 0 ± 1. A network that always said the same would make every side agree."""
    spread = float(np.diff(logits).std())
    fast.dense.data /= spread
    fast.dense_bias.data = (fast.dense_bias.data - torch.from_numpy(logits.mean(axis=0))) / spread


def _paper_layers(fast: FBCNet | EEGNet) -> nn.Module:
    if isinstance(fast, FBCNet):
        return PlainFBCNet(fast)
    plain = PlainEEGNet(fast)
    first_pool = [type(layer) for layer in plain.layers].index(nn.AvgPool2d)
    plain.layers[first_pool] = _UnequalFrames(fast.averages)
    return plain


class _UnequalFrames(nn.Module):
    """The first average pool, at a rate where a frame is no whole number of samples."""

    def __init__(self, averages: Tensor) -> None:
        super().__init__()
        self._averages = averages

    def forward(self, rows: Tensor) -> Tensor:
        return rows @ self._averages
