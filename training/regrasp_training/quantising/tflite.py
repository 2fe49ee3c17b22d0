"""Write a chain of int8 operators as a TFLite flatbuffer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

from regrasp_training.quantising.network import Dense, Depthwise, HeadActivation, Layer

_OPERATORS = schema.BuiltinOperator
# The version of each operator that first took int8.
_VERSIONS = {
    _OPERATORS.FULLY_CONNECTED: 4,
    _OPERATORS.CONV_2D: 3,
    _OPERATORS.DEPTHWISE_CONV_2D: 3,
    _OPERATORS.LOGISTIC: 2,
    _OPERATORS.ELU: 1,
}
_BUFFER_ALIGNMENT = 16


@dataclass(frozen=True)
class Grid:
    """An int8 value q stands for (q - zero_point) * scale."""

    scale: float
    zero_point: int = 0


class HeadWriter:
    """Starts with an int8 input of (steps, rows) values; each call appends one operator."""

    def __init__(self, steps: int, rows: int, grid: Grid, flat: bool) -> None:
        self.grid = grid  # of the last tensor
        self._steps = steps
        self._tensors: list[Any] = []
        self._buffers: list[Any] = [schema.BufferT()]  # by convention, buffer 0 is empty
        self._operators: list[Any] = []
        self._codes: list[int] = []
        shape = [1, steps * rows] if flat else [1, 1, steps, rows]
        self._last = self._tensor(shape, schema.TensorType.INT8, [grid.scale], grid.zero_point)

    def linear(
        self,
        layer: Layer,
        weight: NDArray[np.int8],
        scales: NDArray[np.float32],
        bias: NDArray[np.int32],
        output: Grid,
    ) -> None:
        """`scales` holds one per output, or one in all. The bias counts in scales × input scale."""
        axis, options = 0, None
        shape = [1, 1, self._steps, len(weight)]
        if isinstance(layer, Dense):
            code, shape = _OPERATORS.FULLY_CONNECTED, [1, len(weight)]
            kind, options = "FullyConnectedOptions", schema.FullyConnectedOptionsT()
        elif isinstance(layer, Depthwise):
            code, weight, axis = _OPERATORS.DEPTHWISE_CONV_2D, weight.T[None, None], 3
            kind = "DepthwiseConv2DOptions"
            options = schema.DepthwiseConv2DOptionsT(strideW=1, strideH=1, depthMultiplier=1)
        else:
            code, weight = _OPERATORS.CONV_2D, weight[:, None, None]
            kind, options = "Conv2DOptions", schema.Conv2DOptionsT(strideW=1, strideH=1)
        constants = [
            self._constant(weight, schema.TensorType.INT8, scales, axis),
            self._constant(bias.astype("<i4"), schema.TensorType.INT32, scales * self.grid.scale),
        ]
        operator = self._append(code, constants, shape, output)
        operator.builtinOptionsType = getattr(schema.BuiltinOptions, kind)
        operator.builtinOptions = options

    def activation(self, name: HeadActivation, output: Grid) -> None:
        code = {"elu": _OPERATORS.ELU, "sigmoid": _OPERATORS.LOGISTIC}[name]
        self._append(code, [], self._tensors[self._last].shape, output)

    def finish(self) -> bytes:
        self._tensors[0].name, self._tensors[self._last].name = "features", "logits"
        graph = schema.SubGraphT(self._tensors, [0], [self._last], self._operators, "head")
        codes = [
            schema.OperatorCodeT(code, None, _VERSIONS[code], builtinCode=code)
            for code in self._codes
        ]
        model = schema.ModelT(3, codes, [graph], "regrasp head", self._buffers)
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _append(self, code: int, constants: list[int], shape: list[int], output: Grid) -> Any:
        if code not in self._codes:
            self._codes.append(code)
        result = self._tensor(shape, schema.TensorType.INT8, [output.scale], output.zero_point)
        operator = schema.OperatorT(self._codes.index(code), [self._last, *constants], [result])
        self._operators.append(operator)
        self._last, self.grid = result, output
        return operator

    def _constant(
        self, values: NDArray[Any], kind: int, scales: NDArray[np.float32], axis: int = 0
    ) -> int:
        index = self._tensor(list(values.shape), kind, scales.tolist(), 0)
        self._tensors[index].quantization.quantizedDimension = axis
        self._tensors[index].buffer = len(self._buffers)
        self._buffers.append(_AlignedBuffer(values.tobytes()))
        return index

    def _tensor(self, shape: list[int], kind: int, scales: Sequence[float], zero: int) -> int:
        grid = schema.QuantizationParametersT(scale=list(scales), zeroPoint=[zero] * len(scales))
        name = f"tensor{len(self._tensors)}"
        self._tensors.append(schema.TensorT(shape, kind, 0, name, grid))
        return len(self._tensors) - 1


@dataclass(frozen=True)
class _AlignedBuffer:
    """Kernels read constants in place, and the generated BufferT aligns them to 4 bytes only."""

    data: bytes

    def Pack(self, builder: Any) -> int:
        builder.Prep(_BUFFER_ALIGNMENT, len(self.data))
        vector = builder.CreateByteVector(self.data)
        schema.BufferStart(builder)
        schema.BufferAddData(builder, vector)
        return int(schema.BufferEnd(builder))
