"""The float network inside a model file, for export, explanation and transfer."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from regrasp.errors import InputError
from regrasp.model.model import Model
from regrasp_training.quantising.network import (
    Dense,
    Depthwise,
    FloatNetwork,
    Floats,
    HeadActivation,
    Layer,
    Pointwise,
)

_KINDS: dict[str, type[Layer]] = {"dense": Dense, "pointwise": Pointwise, "depthwise": Depthwise}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def with_float_network(model: Model, network: FloatNetwork) -> Model:
    front = network.front
    arrays = {"float.mix": front.mix} | ({} if front.fir is None else {"float.fir": front.fir})
    for index, layer in enumerate(network.head):
        arrays |= {f"float.{index}.weight": layer.weight, f"float.{index}.bias": layer.bias}
    layers = [
        {"kind": _NAMES[type(layer)], "activation": layer.activation} for layer in network.head
    ]
    return replace(
        model,
        arrays=model.arrays | {name: array.astype(np.float32) for name, array in arrays.items()},
        training=model.training | {"head": layers},
    )


def float_network(model: Model, name: str = "the model") -> FloatNetwork:
    """The network as it was before quantisation. `name` is what messages call the model."""
    try:
        network = _rebuild(model)
        features = np.zeros((1, model.front.pools, model.front.n_rows), dtype=np.float32)
        ends_dense = isinstance(network.head[-1], Dense)
        if not ends_dense or network.logits(features).shape != (1, len(model.classes)):
            raise ValueError
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{name} holds no float network that this regrasp can read. "
            "Upgrade regrasp, or make the model again with `regrasp train`."
        ) from None
    return network


def _rebuild(model: Model) -> FloatNetwork:
    front = model.front
    fir = None if front.fir is None else _array(model, "fir", front.fir.shape)
    front = replace(front, mix=_array(model, "mix", front.mix.shape), fir=fir)
    layers = enumerate(model.training["head"])
    return FloatNetwork(front, tuple(_layer(model, index, entry) for index, entry in layers))


def _layer(model: Model, index: int, entry: dict[str, Any]) -> Layer:
    outputs, inputs = model.arrays[f"float.{index}.weight"].shape
    if entry["activation"] not in get_args(HeadActivation):
        raise ValueError
    weight = _array(model, f"{index}.weight", (outputs, inputs))
    bias = _array(model, f"{index}.bias", (outputs,))
    return _KINDS[entry["kind"]](weight, bias, entry["activation"])


def _array(model: Model, name: str, shape: tuple[int, ...]) -> Floats:
    return model.arrays[f"float.{name}"].astype(np.float32).reshape(shape)
