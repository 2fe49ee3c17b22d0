"""FBCNet as a decoder, from random weights."""

import numpy as np

from regrasp_training.decoders.deployable import DeployableDecoder
from regrasp_training.decoders.neural import train_network
from regrasp_training.decoders.options import FBCNetOptions
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.fbcnet import FBCNet, FBCNetShape
from regrasp_training.networks.layers import to_array
from regrasp_training.quantising.network import Dense, FloatNetwork


class FBCNetDecoder(DeployableDecoder[FBCNetOptions]):
    def _step(self) -> int:
        return self._step_keeping(6) if self.options.temporal == "max" else super()._step()

    def _train(self, data: Examples, rng: np.random.Generator) -> FloatNetwork:
        options = self.options
        frames = options.frames(self.path.window_hops)
        shape = FBCNetShape(
            data.n_bands,
            data.n_channels,
            data.n_classes,
            m=options.m,
            pools=frames[2],
            activation=options.activation,
            pooling=options.pooling,
            dense_max_norm=options.dense_max_norm,
        )
        network = FBCNet(shape, rng)
        self.n_parameters = network.n_parameters
        train_network(network, data, options, rng, self.progress)
        mix, bias = map(to_array, network.folded())
        front = self.path.front_end(mix, bias, shape.activation, shape.pooling, frames)
        return FloatNetwork(front, (Dense(to_array(network.dense), to_array(network.dense_bias)),))
