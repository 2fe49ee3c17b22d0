"""The int8 head, run by LiteRT or, where that is what is installed, by tflite-runtime."""

import importlib
import math
import os
import threading
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError, RegraspError

_RUNTIMES = {"LiteRT": "ai_edge_litert.interpreter", "tflite-runtime": "tflite_runtime.interpreter"}
_STDERR, _STDERR_LOCK = 2, threading.Lock()


def runtime_name() -> str:
    """Which runtime runs heads here."""
    return _runtime()[0]


class Head:
    """A TFLite model with one int8 input and one int8 output, on one thread."""

    def __init__(self, tflite: bytes) -> None:
        runtime = _runtime()[1]
        try:
            interpreter = runtime.Interpreter(model_content=tflite, num_threads=1)
            source = _only_int8("input", interpreter.get_input_details())
            result = _only_int8("output", interpreter.get_output_details())
            _allocate_quietly(interpreter)
            interpreter.invoke()
        except (ValueError, RuntimeError) as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise InputError(
                f"The model's head cannot be run: {cause}. Copy the model again, or train it anew."
            ) from error
        self.input_size = math.prod(source["shape"].tolist())
        self.n_classes = math.prod(result["shape"].tolist())
        self._interpreter = interpreter
        self._input, self._input_shape = source["index"], tuple(source["shape"].tolist())
        self._output = result["index"]
        self._scale, self._zero = result["quantization"]

    def logits(self, quantised: NDArray[np.int8]) -> list[float]:
        """The dequantised output for `input_size` int8 features, in any shape."""
        interpreter, scale, zero = self._interpreter, self._scale, self._zero
        interpreter.set_tensor(self._input, quantised.reshape(self._input_shape))
        interpreter.invoke()
        levels = interpreter.get_tensor(self._output).ravel().tolist()
        return [(level - zero) * scale for level in levels]


def _allocate_quietly(interpreter: Any) -> None:
    """The runtime announces XNNPACK, which halves a head's time, straight to standard error."""
    with _STDERR_LOCK:
        try:
            saved = os.dup(_STDERR)
        except OSError:  # it is closed already
            interpreter.allocate_tensors()
            return
        try:
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), _STDERR)
            interpreter.allocate_tensors()
        finally:
            os.dup2(saved, _STDERR)
            os.close(saved)


def _only_int8(role: str, tensors: list[dict[str, Any]]) -> dict[str, Any]:
    if len(tensors) != 1 or tensors[0]["dtype"] != np.int8:
        raise ValueError(f"it must have one {role}, of type int8")
    if not 0 < tensors[0]["quantization"][0] < math.inf:
        raise ValueError(f"its {role} has no scale")
    return tensors[0]


def _runtime() -> tuple[str, ModuleType]:
    for name, module in _RUNTIMES.items():
        try:
            return name, importlib.import_module(module)
        except ImportError:
            continue
    raise RegraspError("Neither LiteRT nor tflite-runtime loads. Run: pip install ai-edge-litert")
