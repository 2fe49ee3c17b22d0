"""Turn a float network into the int8 model that a device runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regrasp.decoding.spec import AlignmentSpec, FrontEndSpec
from regrasp.model.model import Model
from regrasp.model.weights import round_to_int8
from regrasp_training.export.head import quantise_head
from regrasp_training.export.network import FloatNetwork, Floats
from regrasp_training.export.stored import with_float_network


def quantise(
    network: FloatNetwork,
    features_of: Callable[[FrontEndSpec], Floats],
    *,
    decoder: str,
    channels: tuple[str, ...],
    rate: float,
    classes: tuple[str, ...],
    alignment: AlignmentSpec | None = None,
) -> Model:
    """`features_of` runs a front end over the calibration windows: (windows, pools, rows)."""
    exact = network.front
    fir = None if exact.fir is None else round_to_int8(exact.fir)
    rounded = replace(exact, mix=round_to_int8(exact.mix), fir=fir)
    features = features_of(exact)
    scale, head = quantise_head(network.head, features)
    # Rounding a filter changes its gain a little, which shifts its feature in every window alike.
    shift = np.median(features_of(rounded) - features, axis=(0, 1))
    scale = replace(scale, centre=scale.centre + shift)
    model = Model(decoder, channels, rate, classes, rounded, scale, head, alignment)
    return with_float_network(model, network)
