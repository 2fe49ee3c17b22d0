"""Random front ends, and what they should compute: SciPy and PyTorch in double precision."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st
from scipy import signal

from regrasp.model.spec import LEAKY_SLOPE, VARIANCE_RANGE, FeatureScale, FrontEndSpec

ACTIVATIONS = ("none", "swish", "elu", "relu", "leaky-relu")
POOLINGS = ("log-variance", "mean", "max")
ACTIVATION_BOUND = 4e-6


def random_spec(
    channels=3,
    bands=2,
    filters=3,
    sections=4,
    taps=0,
    activation="swish",
    pooling="log-variance",
    hop=62,
    frames_per_hop=1,
    frames_per_pool=2,
    pools=2,
    rate=250,
    seed=0,
):
    rng = np.random.default_rng(seed)
    edges = [(4 * band + 2, 4 * band + 10) for band in range(bands)]
    sos = [signal.cheby2(sections, 30, edge, "bandpass", output="sos", fs=rate) for edge in edges]
    fir = rng.normal(0, taps**-0.5, (bands, filters, taps)).astype(np.float32) if taps else None
    return FrontEndSpec(
        dc_pole=0.99,
        sos=np.array(sos),
        mix=rng.normal(0, 0.5 * channels**-0.5, (bands, filters, channels)).astype(np.float32),
        bias=rng.normal(0, 0.5, (bands, filters)).astype(np.float32),
        fir=fir,
        activation=activation,
        pooling=pooling,
        hop=hop,
        frames_per_hop=frames_per_hop,
        frames_per_pool=frames_per_pool,
        pools=pools,
    )


@st.composite
def specs(draw):
    """Sizes on both sides of every vector width, tile, block and group of bands."""
    hop = draw(st.sampled_from([16, 47, 48, 49, 62, 97, 125]))
    frames_per_hop = draw(st.sampled_from([1, 2, 3, 7, 16]))
    frames = frames_per_hop * draw(st.integers(1, 4))
    pools = draw(st.sampled_from([n for n in range(1, frames + 1) if frames % n == 0]))
    return random_spec(
        channels=draw(st.sampled_from([1, 2, 3, 5, 7, 8, 9, 16, 17, 22, 25, 49])),
        bands=draw(st.integers(1, 9)),
        filters=draw(st.sampled_from([1, 2, 3, 4, 5, 8, 9, 13, 16, 17, 25, 33])),
        sections=draw(st.integers(1, 5)),
        taps=draw(st.sampled_from([0, 0, 0, 1, 3, 4, 5, 64])),
        activation=draw(st.sampled_from(ACTIVATIONS)),
        pooling=draw(st.sampled_from(POOLINGS)),
        hop=hop,
        frames_per_hop=frames_per_hop,
        frames_per_pool=frames // pools,
        pools=pools,
        seed=draw(st.integers(0, 1000)),
    )


def random_scale(spec):
    rng = np.random.default_rng(1)
    centre, gain = rng.normal(0, 0.5, spec.n_rows), rng.uniform(10, 80, spec.n_rows)
    return FeatureScale(centre.astype(np.float32), gain.astype(np.float32))


def eeg_like(channels, count, seed=0):
    """20 µV of noise on offsets of up to 50 mV, as a Cyton gives."""
    rng = np.random.default_rng(seed)
    return rng.normal(0, 20, (channels, count)) + rng.uniform(-5e4, 5e4, (channels, 1))


def stream(front, samples, chunk=None):
    """The features of every full window, (windows, pools, rows)."""
    windows = []
    for first in range(0, samples.shape[1], chunk or samples.shape[1]):
        part, offset = samples[:, first : first + chunk if chunk else None], 0
        while offset < part.shape[1]:
            offset = front.feed(part, offset)
            if front.ready:
                windows.append(front.features())
    return np.array(windows)


def reference_bands(dc_pole, sos, samples):
    without_dc = signal.lfilter([1, -1], [1, -dc_pole], samples - samples[:, :1])
    return np.array([signal.sosfilt(band, without_dc) for band in sos])


def reference_rows(spec, samples):
    """The activated rows, (rows, samples)."""
    import torch
    from torch.nn import functional

    bands = torch.from_numpy(reference_bands(spec.dc_pole, spec.sos, samples))
    rows = (torch.from_numpy(spec.mix).double() @ bands).flatten(0, 1)
    if spec.fir is not None:
        fir = torch.from_numpy(spec.fir).double().reshape(spec.n_rows, 1, -1).flip(2)
        rows = functional.conv1d(functional.pad(rows, (fir.shape[2] - 1, 0)), fir, groups=len(fir))
    activate = {
        "none": lambda x: x,
        "swish": functional.silu,
        "elu": functional.elu,
        "relu": functional.relu,
        "leaky-relu": lambda x: functional.leaky_relu(x, LEAKY_SLOPE),
    }[spec.activation]
    return activate(rows + torch.from_numpy(spec.bias).double().reshape(-1, 1)).numpy()


def reference_features(spec, samples):
    rows = reference_rows(spec, samples)
    pool = {
        "log-variance": lambda x: np.log(np.clip(x.var(1), *VARIANCE_RANGE)),
        "mean": lambda x: x.mean(1),
        "max": lambda x: x.max(1),
    }[spec.pooling]
    edges = np.arange(spec.pools + 1) * spec.frames_per_pool * spec.hop // spec.frames_per_hop
    return np.array(
        [
            [pool(rows[:, start + edges[i] : start + edges[i + 1]]) for i in range(spec.pools)]
            for start in range(0, samples.shape[1] - spec.window + 1, spec.hop)
        ]
    )


def reference_covariance(spec, samples, stride):
    bands = reference_bands(spec.dc_pole, spec.sos, samples)
    taken = bands[:, :, np.arange(samples.shape[1]) % spec.hop % stride == 0]
    return taken @ taken.transpose(0, 2, 1) / taken.shape[2]


def assert_same_features(spec, actual, expected):
    if spec.pooling == "log-variance":
        # As spreads: the log of a variance near zero magnifies an error that is tiny in µV.
        actual, expected = np.exp(actual / 2), np.exp(expected / 2)
    np.testing.assert_allclose(actual, expected, rtol=2e-4, atol=5e-4)


def activation_sweep(activation):
    """A front end and a silent window, whose features are the activation of each row's bias."""
    x = np.r_[np.linspace(-25, 25, 9000), -1e30, -1e3, -90, 0, 90, 1e3, 1e30, 1e-30, -1e-30]
    spec = random_spec(1, 9, 1001, activation=activation, pooling="max", hop=1)
    return replace(spec, bias=x.astype(np.float32).reshape(9, 1001)), np.zeros((1, spec.window))


def activation_error(spec, features):
    expected = reference_features(spec, np.zeros((1, spec.window)))
    return (np.abs(features - expected) / np.maximum(1, np.abs(expected))).max()
