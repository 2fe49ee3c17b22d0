"""Write a float network as ONNX, and check it in ONNX Runtime."""

import itertools
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import onnxruntime
import torch
from numpy.typing import NDArray
from onnx import TensorProto, checker, helper, numpy_helper

from regrasp import __version__
from regrasp.decoding.alignment import Aligner
from regrasp.errors import RegraspError
from regrasp.model.model import Model
from regrasp.model.spec import LEAKY_SLOPE, VARIANCE_RANGE, FrontEndSpec
from regrasp_training.networks.folded import FoldedNetwork, history
from regrasp_training.quantising.network import (
    Dense,
    Depthwise,
    FloatNetwork,
    Layer,
    pool_edges,
    same_padding,
)
from regrasp_training.quantising.stored import float_network

FORMAT_VERSION = 1  # of the metadata, and of what the input and output mean

_OPSET = 17
_IR_VERSION = 8  # the oldest that has this opset, so that older runtimes load the file
_TOLERANCE = 2e-3


def export_onnx(model: Model, name: str = "the model") -> bytes:
    """The model's float network on band-filtered microvolts, with its own alignment folded in."""
    network = float_network(model, name)
    front = network.front
    if model.alignment is not None:
        mix = Aligner(model.alignment).fold_into(front.mix)
        network = replace(network, front=replace(front, mix=mix))
    metadata = {
        "format_version": FORMAT_VERSION,
        "decoder": model.decoder,
        "channels": model.channels,
        "classes": model.classes,
        "rate": model.rate,
        "hop": front.hop,
        "history": history(front),
        "dc_pole": front.dc_pole,
        "sos": front.sos.tolist(),
    }
    content = to_onnx(network, metadata)
    _check(content, network)
    return content


def to_onnx(network: FloatNetwork, metadata: Mapping[str, object] | None = None) -> bytes:
    """From `bands` (windows, bands, channels, history + window) to `logits`."""
    graph, front = _Graph("bands"), network.front
    _add_front_end(graph, front)
    for layer in network.head:
        _add_layer(graph, layer)
    graph.reshape(0, -1)
    graph.nodes[-1].output[0] = "logits"
    shapes: dict[str, list[str | int]] = {
        "bands": ["windows", front.n_bands, front.n_channels, history(front) + front.window],
        "logits": ["windows", len(network.head[-1].bias)],
    }
    ends = [[helper.make_tensor_value_info(n, TensorProto.FLOAT, s)] for n, s in shapes.items()]
    model = helper.make_model(
        helper.make_graph(graph.nodes, "regrasp", ends[0], ends[1], graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="regrasp",
        producer_version=__version__,
    )
    helper.set_model_props(model, {k: json.dumps(v) for k, v in (metadata or {}).items()})
    checker.check_model(model, full_check=True)
    return bytes(model.SerializeToString())


class _Graph:
    """Each node takes the last result as its first input."""

    def __init__(self, first: str) -> None:
        self.last = first
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def add(self, operator: str, *others: str | NDArray[Any], **attributes: Any) -> str:
        inputs = [each if isinstance(each, str) else self._constant(each) for each in others]
        result = f"{operator.lower()}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, [self.last, *inputs], [result], **attributes))
        self.last = result
        return result

    def reshape(self, *shape: int) -> str:
        """0 keeps a size as it is."""
        return self.add("Reshape", np.array(shape, dtype=np.int64))

    def activate(self, name: str) -> None:
        if name == "swish":
            values = self.last
            self.add("Sigmoid")
            self.add("Mul", values)
        elif name == "leaky-relu":
            self.add("LeakyRelu", alpha=LEAKY_SLOPE)
        elif name != "none":
            self.add({"elu": "Elu", "relu": "Relu", "sigmoid": "Sigmoid"}[name])

    def _constant(self, array: NDArray[Any]) -> str:
        name = f"constant{len(self.constants)}"
        typed = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.constants.append(numpy_helper.from_array(typed, name))
        return name


def _add_front_end(graph: _Graph, front: FrontEndSpec) -> None:
    """Ends as (windows, rows, pools)."""
    rows, bias = front.n_rows, front.bias.ravel()
    graph.reshape(0, front.n_bands * front.n_channels, -1)
    mix = front.mix.reshape(rows, -1, 1)
    if front.fir is None:
        graph.add("Conv", mix, bias, group=front.n_bands)
    else:
        graph.add("Conv", mix, group=front.n_bands)
        graph.add("Conv", front.fir.reshape(rows, 1, -1)[..., ::-1], bias, group=rows)
    graph.activate(front.activation)
    _add_pooling(graph, front)


def _add_pooling(graph: _Graph, front: FrontEndSpec) -> None:
    edges = pool_edges(front.hop, front.frames_per_hop, front.frames_per_pool, front.pools)
    sizes = np.diff(edges)
    shares = None
    if sizes.min() == sizes.max():
        values = graph.reshape(0, 0, front.pools, -1)
    else:  # a shorter pool repeats its last sample, which a mean then gives no weight
        slots = np.arange(sizes.max())
        picks = [np.minimum(low + slots, high - 1) for low, high in itertools.pairwise(edges)]
        values = graph.add("Gather", np.array(picks), axis=2)
        shares = (slots < sizes[:, None]) * (sizes.max() / sizes[:, None])

    def mean(keepdims: int) -> None:
        if shares is not None:
            graph.add("Mul", shares)
        graph.add("ReduceMean", axes=[3], keepdims=keepdims)

    if front.pooling == "max":
        graph.add("ReduceMax", axes=[3], keepdims=0)
    elif front.pooling == "mean":
        mean(keepdims=0)
    else:
        mean(keepdims=1)
        graph.add("Mul", graph.add("Sub", values))
        mean(keepdims=0)
        graph.add("Clip", *map(np.array, VARIANCE_RANGE))
        graph.add("Log")


def _add_layer(graph: _Graph, layer: Layer) -> None:
    """From (windows, rows, steps) to the same layout."""
    if isinstance(layer, Depthwise):
        rows, taps = layer.weight.shape
        graph.add("Conv", layer.weight[:, None], layer.bias, group=rows, pads=same_padding(taps))
    elif isinstance(layer, Dense):
        graph.add("Transpose", perm=[0, 2, 1])
        graph.reshape(0, -1)
        graph.add("Gemm", layer.weight, layer.bias, transB=1)
        graph.reshape(0, -1, 1)
    else:
        graph.add("Conv", layer.weight[..., None], layer.bias)
    graph.activate(layer.activation)


def _check(content: bytes, network: FloatNetwork) -> None:
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    noise = np.random.default_rng(0).standard_normal((3, *session.get_inputs()[0].shape[1:]))
    # Of a size that puts the activation to work, however large the mix is.
    gains = np.linalg.norm(network.front.mix, axis=2).mean(axis=1) + 1e-6
    bands = (noise / gains[:, None, None]).astype(np.float32)
    with torch.no_grad():
        expected = FoldedNetwork(network)(torch.from_numpy(bands)).numpy()
    error = np.abs(session.run(None, {"bands": bands})[0] - expected).max()
    if not error <= _TOLERANCE * (1 + np.abs(expected).max()):
        raise RegraspError(
            f"ONNX Runtime and PyTorch disagree on this network (by {error:.3g} in a logit), so "
            "nothing was written. Upgrade onnxruntime, and try again."
        )
