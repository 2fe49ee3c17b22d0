"""Quantise a network's head to full-integer int8, given the features of example windows."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regrasp.model.spec import FeatureScale
from regrasp_training.quantising.network import Dense, Depthwise, Floats, Layer, activate
from regrasp_training.quantising.tflite import Grid, HeadWriter

_TOP = 127
_TINY = 1e-6
_FENCE = 1.5  # spreads between the 10th and 90th percentile; for a Gaussian, 5.1 SD in all
_LONG_FENCE = 4.0  # for amplitudes, whose tails are longer than those of a log variance
_HEADROOM = 0.25  # of the range seen, for another day's signal
_SATURATED = {"elu": (-6.0, np.inf), "sigmoid": (-6.5, 6.5), "none": (-np.inf, np.inf)}
_SIGMOID_GRID = Grid(1 / 256, -128)  # fixed by TFLite
_LARGEST_BIAS = 2**30


def quantise_head(head: tuple[Layer, ...], features: Floats) -> tuple[FeatureScale, bytes]:
    """Return how to scale features (windows, pools, rows) to int8, and the TFLite head.

    The head's logits are the float ones less a term that all classes share.
    """
    head = (*head[:-1], _centred(head[-1]))
    scale, grid, first = _scale_input(head[0], features)
    values = (features - scale.centre) * scale.gain - grid.zero_point
    _, pools, rows = features.shape
    writer = HeadWriter(pools, rows, grid, flat=isinstance(first, Dense))
    layers = [first, *head[1:]]
    for index in range(len(layers) - 1):
        if isinstance(layers[index], Depthwise) and layers[index].activation == "none":
            layers[index : index + 2] = _equalised(layers[index], layers[index + 1], values)
        values = _write_hidden(writer, layers[index], values)
    _write_logits(writer, layers[-1], values)
    return scale, writer.finish()


def to_int8(weight: Floats, per_row: bool = True) -> tuple[NDArray[np.int8], Floats]:
    """Symmetric int8 weights, and the scale of each row along the last axis (or of them all)."""
    peak = np.abs(weight).max(axis=-1 if per_row else None, keepdims=True)
    scales = np.where(peak > 0, peak / _TOP, _TINY).astype(np.float32)
    return np.rint(weight / scales).astype(np.int8), scales[..., 0]


def robust_range(values: Floats, fence: float) -> tuple[Floats, Floats]:
    """Each row's range, which artefacts in up to a tenth of the windows cannot blow up."""
    rows = values.reshape(-1, values.shape[-1])
    least, low, high, most = np.percentile(rows, [0, 10, 90, 100], axis=0).astype(np.float32)
    reach, headroom = fence * (high - low), _HEADROOM * (most - least)
    return np.maximum(low - reach, least - headroom), np.minimum(high + reach, most + headroom)


def _scale_input(layer: Layer, features: Floats) -> tuple[FeatureScale, Grid, Layer]:
    """Give each row the whole int8 range, and make the first layer undo that."""
    if isinstance(layer, Depthwise):
        # Padding stands for a feature of zero, so that has to be the same integer in every row.
        low, high = robust_range(features, _LONG_FENCE)
        low, high = np.minimum(low, -_TINY), np.maximum(high, _TINY)
        zero = int(np.clip(np.median(-_TOP * (high + low) / (high - low)), -120, 120))
        gain: Floats = np.minimum(np.float32(_TOP - zero) / high, np.float32(-_TOP - zero) / low)
        layer = replace(layer, weight=layer.weight / gain[:, None])
        return FeatureScale(np.float32(-zero) / gain, gain), Grid(1.0, zero), layer
    low, high = robust_range(features, _FENCE)
    centre = (low + high) / 2
    gain = 2 * _TOP / np.maximum(high - low, 1e-3 * (1 + np.abs(centre)))
    steps = layer.weight.shape[1] // len(gain)
    bias = layer.bias + layer.weight @ np.tile(centre, steps)
    layer = replace(layer, weight=layer.weight / np.tile(gain, steps), bias=bias)
    return FeatureScale(centre, gain), Grid(1.0), layer


def _centred(layer: Layer) -> Layer:
    """Softmax ignores what all logits share, so spend no bits on it."""
    weight, bias = layer.weight, layer.bias
    return replace(layer, weight=weight - weight.mean(axis=0), bias=bias - bias.mean())


def _equalised(layer: Layer, following: Layer, values: Floats) -> list[Layer]:
    """A tensor has one scale for all its rows: make them equally large, and undo it next layer."""
    low, high = robust_range(layer.linear(values), _LONG_FENCE)
    size: Floats = np.maximum(np.maximum(-low, high), _TINY)
    steps = following.weight.shape[1] // len(size)
    return [
        replace(layer, weight=layer.weight / size[:, None], bias=layer.bias / size),
        replace(following, weight=following.weight * np.tile(size, steps)),
    ]


def _write_hidden(writer: HeadWriter, layer: Layer, values: Floats) -> Floats:
    sums = layer.linear(values)
    lows, highs = robust_range(sums, _LONG_FENCE)
    low, high = np.clip([lows.min(), highs.max()], *_SATURATED[layer.activation])
    _write_linear(writer, layer, values, _grid(low, high))
    if layer.activation == "sigmoid":
        writer.activation("sigmoid", _SIGMOID_GRID)
    elif layer.activation == "elu":
        writer.activation("elu", _grid(-1.0, high))
    return activate(np.clip(sums, low, high), layer.activation)


def _write_logits(writer: HeadWriter, layer: Layer, values: Floats) -> None:
    low, high = robust_range(layer.linear(values), _FENCE)
    step = max(-float(low.min()), float(high.max()), 1e-3) / (_TOP - 1)
    # Two classes have the logits z and -z, which would both round to 0 near the boundary. Half a
    # step added to both makes them round apart, so that the sign of z alone decides.
    _write_linear(writer, replace(layer, bias=layer.bias + step / 2), values, Grid(step, -1))


def _write_linear(writer: HeadWriter, layer: Layer, values: Floats, output: Grid) -> None:
    # Older runtimes take only one scale for a fully connected layer.
    weight, scales = to_int8(layer.weight, per_row=not isinstance(layer, Dense))
    # Rounding the weights shifts the mean output; the bias takes that back.
    lost = replace(layer, weight=layer.weight - weight * scales[:, None])
    shifted = lost.linear(np.clip(values, *robust_range(values, _LONG_FENCE))).mean(axis=(0, 1))
    counts = np.rint(shifted.astype(np.float64) / (scales * writer.grid.scale))
    bias = np.clip(counts, -_LARGEST_BIAS, _LARGEST_BIAS).astype(np.int32)
    writer.linear(layer, weight, scales, bias, output)


def _grid(low: float, high: float) -> Grid:
    low, high = min(float(low), -_TINY), max(float(high), _TINY)
    scale = (high - low) / 255
    return Grid(scale, round(-128 - low / scale))
