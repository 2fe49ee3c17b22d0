"""Other ways to decode the same stream, each written as well as its tools allow.

Every peer collects samples until a hop is complete, and none follows the day's alignment. Both
favour the peers.
"""

from abc import ABC, abstractmethod

import numpy as np
import onnxruntime
import torch
from scipy import signal

from measure.speed.cases import Case
from measure.speed.timing import Signal
from regrasp.model.spec import VARIANCE_RANGE
from regrasp_training.networks.folded import history
from regrasp_training.onnx_export import to_onnx
from regrasp_training.quantising.network import Floats, activate, pool_edges


class Peer(ABC):
    def __init__(self, case: Case) -> None:
        self._front = front = case.network.front
        self._hop = np.empty((front.n_channels, front.hop))
        self._filled, self._hops_to_fill = 0, front.window // front.hop
        self._offset = case.signal[:, :1]
        self._dc_section = np.array([[1, -1, 0, 1, -front.dc_pole, 0]])
        self._reset_filters()

    def push(self, chunk: Signal) -> list[Floats]:
        """The probabilities of each window that ends in `chunk`, which is at most a hop long."""
        taken = min(chunk.shape[1], self._front.hop - self._filled)
        self._hop[:, self._filled : self._filled + taken] = chunk[:, :taken]
        self._filled += taken
        if self._filled < self._front.hop:
            return []
        logits = self._decode(self._hop)
        self._filled = chunk.shape[1] - taken
        self._hop[:, : self._filled] = chunk[:, taken:]
        self._hops_to_fill -= 1
        odds = np.exp(logits - logits.max())
        return [] if self._hops_to_fill > 0 else [odds / odds.sum()]

    @abstractmethod
    def _decode(self, hop: Signal) -> Floats:
        """The logits of the window that ends with this hop."""

    def _reset_filters(self) -> None:
        front = self._front
        self._dc_state = np.zeros((1, front.n_channels, 2))
        self._states = [np.zeros((len(sos), front.n_channels, 2)) for sos in front.sos]

    def _filter(self, samples: Signal, out: Floats) -> None:
        level, self._dc_state = signal.sosfilt(
            self._dc_section, samples - self._offset, zi=self._dc_state
        )
        for band, sos in enumerate(self._front.sos):
            out[band], self._states[band] = signal.sosfilt(sos, level, zi=self._states[band])

    def _zero_bands(self, samples: int) -> Floats:
        return np.zeros((self._front.n_bands, self._front.n_channels, samples), np.float32)


class SosfiltOnnx(Peer):
    """Streaming `sosfilt`, then the whole window through the exported network in ONNX Runtime."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(
            to_onnx(case.network), options, providers=["CPUExecutionProvider"]
        )
        self._bands = self._zero_bands(history(self._front) + self._front.window)

    def _decode(self, hop: Signal) -> Floats:
        self._filter(hop, _shifted(self._bands, hop.shape[1]))
        logits: Floats = self._session.run(None, {"bands": self._bands[None]})[0][0]
        return logits


class NumpyStreaming(Peer):
    """The kernel's own arithmetic, each sample once, in NumPy and SciPy."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        front = self._front
        self._network = case.network
        self._bands = self._zero_bands(front.hop)
        self._rows = np.zeros((front.n_rows, history(front) + front.hop), np.float32)
        edges = pool_edges(front.hop, front.frames_per_hop, 1, front.frames_per_hop)
        self._starts, self._lengths = edges[:-1], np.diff(edges).astype(np.float32)
        frames = front.pools * front.frames_per_pool
        self._means, self._variances = np.zeros((2, front.n_rows, frames), np.float32)

    def _decode(self, hop: Signal) -> Floats:
        front = self._front
        self._filter(hop, self._bands)
        rows = (front.mix @ self._bands).reshape(front.n_rows, -1)
        features = self._fbcnet(rows) if front.fir is None else self._eegnet(rows, front.fir)
        logits: Floats = self._network.logits(features.T[None])[0]
        return logits

    def _fbcnet(self, rows: Floats) -> Floats:
        rows += self._front.bias.reshape(-1, 1)
        rows /= 1 + np.exp(-rows)
        _shifted(self._means, 1)[:, 0] = rows.mean(axis=1)
        _shifted(self._variances, 1)[:, 0] = rows.var(axis=1)
        shape = (len(rows), self._front.pools, -1)
        within, between = self._variances.reshape(shape), self._means.reshape(shape)
        features: Floats = np.log((within.mean(axis=2) + between.var(axis=2)).clip(*VARIANCE_RANGE))
        return features

    def _eegnet(self, rows: Floats, fir: Floats) -> Floats:
        _shifted(self._rows, rows.shape[1])[:] = rows
        filtered = signal.fftconvolve(self._rows, fir[0], "valid", axes=1)
        active = activate(filtered + self._front.bias.reshape(-1, 1), "elu")
        means = np.add.reduceat(active, self._starts, axis=1) / self._lengths
        _shifted(self._means, len(self._starts))[:] = means
        return self._means


class WholeWindowTorch(Peer):
    """As the papers do: filter the whole window from rest, and run it through their layers."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._layers = case.layers
        self._window = self._offset.repeat(self._front.window, axis=1)
        self._bands = self._zero_bands(history(self._front) + self._front.window)

    def _decode(self, hop: Signal) -> Floats:
        _shifted(self._window, hop.shape[1])[:] = hop
        if self._hops_to_fill > 1:
            return np.zeros(1, np.float32)
        self._reset_filters()
        self._filter(self._window, self._bands[..., -self._front.window :])
        with torch.inference_mode():
            logits: Floats = self._layers(torch.from_numpy(self._bands)[None])[0].numpy()
        return logits


def _shifted(array: Floats | Signal, count: int) -> Floats:
    """Move each line left by `count`, and return the room at its end."""
    flat = array.reshape(-1)
    flat[:-count] = flat[count:]  # one memmove; what wraps round lands in the room
    return array[..., -count:]  # type: ignore[return-value]
