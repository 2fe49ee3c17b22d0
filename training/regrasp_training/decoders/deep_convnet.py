"""Deep ConvNet as a decoder. It does not stream, so it is for evaluation only."""

import numpy as np
import torch

from regrasp_training.decoders.banded import BandDecoder
from regrasp_training.decoders.neural import train_network
from regrasp_training.decoders.options import DeepConvNetOptions
from regrasp_training.networks.deep_convnet import RATE, DeepConvNet
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.folded import cut_windows
from regrasp_training.quantising.network import Floats
from regrasp_training.signals.filters import Bank, butterworth_bank
from regrasp_training.signals.prediction import Probabilities


class DeepConvNetDecoder(BandDecoder[DeepConvNetOptions]):
    def _make_bank(self) -> Bank:
        return butterworth_bank(self.rate, self.options.band_edges)

    def _step(self) -> int:
        return max(1, int(self.rate // RATE))

    def _learn(self, data: Examples, rng: np.random.Generator) -> None:
        seconds, dropout = self.path.window / self.rate, self.options.dropout
        self._network = DeepConvNet(data.n_channels, data.n_classes, seconds, dropout, rng)
        self.n_parameters = self._network.n_parameters
        train_network(self._network, data, self.options, rng, self.progress)

    def _probabilities(self, trials: list[Floats]) -> list[Probabilities]:
        results = []
        with torch.no_grad():
            for trial in trials:
                windows = cut_windows(trial, self.path.window, self.path.hop)
                kept = windows[..., :: self._step()][..., : self.path.window // self._step()]
                results.append(self._network(kept).double().softmax(dim=1).numpy())
        return results
