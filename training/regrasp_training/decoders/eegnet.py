"""EEGNet as a decoder."""

import numpy as np
import torch

from regrasp_training.decoders.deployable import DeployableDecoder
from regrasp_training.decoders.neural import train_network
from regrasp_training.decoders.options import EEGNetOptions
from regrasp_training.networks.eegnet import EEGNet, EEGNetShape
from regrasp_training.networks.examples import Examples
from regrasp_training.quantising.network import FloatNetwork, pool_edges
from regrasp_training.signals.filters import Bank, butterworth_bank

_FRAME_RATE = 32  # the paper pools 128 Hz by 4
_KERNEL_S = 0.5
_RHYTHMS_HZ = (9.0, 26.0)  # mu and beta


class EEGNetDecoder(DeployableDecoder[EEGNetOptions]):
    def _make_bank(self) -> Bank:
        return butterworth_bank(self.rate, self.options.band_edges)

    def _step(self) -> int:
        return self._step_keeping(3) if self.recipe == "default" else 1

    def _lead(self) -> int:
        return super()._lead() if self.prior else (self._taps() - 1) * self._step()

    def _taps(self) -> int:
        """Of a temporal filter, counting the samples that training keeps."""
        return -(-(self.options.kernel or int(_KERNEL_S * self.rate)) // self._step())

    def _train(self, data: Examples, rng: np.random.Generator) -> FloatNetwork:
        options = self.options
        per_hop = min(round(_FRAME_RATE * options.hop_s), self.path.hop // data.step)
        frames = (per_hop, 1, per_hop * self.path.window_hops)
        shape = EEGNetShape(
            data.n_channels,
            data.n_classes,
            self._taps(),
            tuple(pool_edges(self.path.hop, *frames)),
            data.step,
            f1=options.f1,
            d=options.d,
            dropout=options.dropout,
            dense_max_norm=options.dense_max_norm,
        )
        network = EEGNet(shape, rng)
        if self.recipe == "default":
            _tune_to_rhythms(network, self.rate / data.step, options.band_edges[0])
        self.n_parameters = network.n_parameters
        train_network(network, data, options, rng, self.progress)
        mix, bias, fir = network.folded_front()
        front = self.path.front_end(mix, bias, "elu", "mean", frames, fir)
        return FloatNetwork(front, network.folded_head())


def _tune_to_rhythms(network: EEGNet, rate: float, band: tuple[float, float]) -> None:
    """Start the temporal filters as band-passes, which a few hundred steps could not find."""
    f1, taps = network.temporal.shape
    lowest, highest = np.clip(_RHYTHMS_HZ, *band)
    centres = np.geomspace(lowest, highest, f1)
    seconds = (np.arange(taps) - (taps - 1) / 2) / rate
    waves = np.cos(2 * np.pi * centres[:, None] * seconds) * np.hanning(taps + 2)[1:-1]
    with torch.no_grad():
        network.temporal.copy_(torch.tensor(waves))
