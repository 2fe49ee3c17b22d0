"""Turn a float network into the int8 model that a device runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regrasp.model.model import Model
from regrasp.model.spec import AlignmentSpec, FrontEndSpec
from regrasp.model.weights import join_int8, round_to_int8, split_int8
from regrasp_training.quantising.head import quantise_head
from regrasp_training.quantising.network import FloatNetwork, Floats
from regrasp_training.quantising.stored import with_float_network

_DAMPING = 1e-3  # of the mean power: another day's covariance will differ a little


def quantise(
    network: FloatNetwork,
    features_of: Callable[[FrontEndSpec], Floats],
    *,
    decoder: str,
    channels: tuple[str, ...],
    rate: float,
    classes: tuple[str, ...],
    alignment: AlignmentSpec | None = None,
    covariances: NDArray[np.floating] | None = None,
) -> Model:
    """`features_of` runs a front end over the example windows: (windows, pools, rows).

    `covariances` (bands, channels, channels) are those of the signal that the mix is applied to.
    """
    exact = network.front
    fir = None if exact.fir is None else round_to_int8(exact.fir)
    mix = round_to_int8(exact.mix) if covariances is None else round_mix(exact.mix, covariances)
    rounded = replace(exact, mix=mix, fir=fir)
    features = features_of(exact)
    scale, head = quantise_head(network.head, features)
    # Rounding a filter changes its gain a little, which shifts its feature in every window alike.
    shift = np.median(features_of(rounded) - features, axis=(0, 1))
    scale = replace(scale, centre=scale.centre + shift)
    model = Model(decoder, channels, rate, classes, rounded, scale, head, alignment)
    return with_float_network(model, network)


def round_mix(mix: Floats, covariances: NDArray[np.floating]) -> Floats:
    """Round to int8 one weight at a time, and let those still to come make up for the error.

    A filter on neighbouring electrodes cancels a signal far stronger than the one it keeps, and
    rounding each weight by itself would let that signal back in.
    """
    values, scales = split_int8(mix)
    for band, covariance in enumerate(covariances.astype(np.float64)):
        damping = _DAMPING * np.trace(covariance) / len(covariance) + 1e-12
        precision = np.linalg.inv(covariance + damping * np.eye(len(covariance)))
        for row, weights in enumerate(mix[band] / scales[band, :, None]):
            order = np.argsort(-np.abs(weights), kind="stable")  # the largest sets the scale
            spread = np.linalg.cholesky(precision[np.ix_(order, order)])
            wanted = weights[order].astype(np.float64)
            for index, channel in enumerate(order):
                values[band, row, channel] = chosen = min(max(round(wanted[index]), -127), 127)
                wanted -= (wanted[index] - chosen) * spread[:, index] / spread[index, index]
    return join_int8(values, scales)
