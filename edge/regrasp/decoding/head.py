"""The int8 head, run by LiteRT or, where that is what is installed, by tflite-runtime."""

import importlib
import math
import os
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp._kernel import ffi
from regrasp.errors import InputError, RegraspError

_RUNTIMES = {"LiteRT": "ai_edge_litert.interpreter", "tflite-runtime": "tflite_runtime.interpreter"}
_STDERR, _STDERR_LOCK = 2, threading.Lock()


def runtime_name() -> str:
    """Which runtime runs heads here."""
    return _runtime()[0]


class Head:
    """A TFLite model with one int8 input and one int8 output, on one thread.

    Parameters
    ----------
    tflite
        The content of its file. InputError is raised if that cannot be run.
    """

    def __init__(self, tflite: bytes) -> None:
        runtime = _runtime()[1]
        try:
            interpreter = runtime.Interpreter(model_content=tflite, num_threads=1)
            source = _only_int8("input", interpreter.get_input_details())
            result = _only_int8("output", interpreter.get_output_details())
            _allocate_quietly(interpreter)
            #: The input tensor itself, flat. A front end writes its features straight into it.
            self.input = _tensor_memory(interpreter, source["index"])
            #: The output tensor itself, flat. A logit is `scale` times a level, plus a constant.
            self.output = _tensor_memory(interpreter, result["index"])
            interpreter.invoke()
        except (ValueError, RuntimeError) as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise InputError(
                f"The model's head cannot be run: {cause}. Copy the model again, or train it anew."
            ) from error
        self.input_size = math.prod(source["shape"].tolist())
        self.n_classes = math.prod(result["shape"].tolist())
        self.scale, self._zero = result["quantization"]
        #: Works out `output` from `input`, for as long as this head is kept.
        self.run: Callable[[], object] = _direct_invoke(interpreter)

    def logits(self, quantised: NDArray[np.int8]) -> list[float]:
        """The dequantised output for `quantised`: `input_size` features, in any shape."""
        self.input[:] = quantised.ravel()
        self.run()
        return [(level - self._zero) * self.scale for level in self.output.tolist()]


def _direct_invoke(interpreter: Any) -> Callable[[], object]:
    """`invoke` without its check for live views, which costs much on cold caches."""
    native = getattr(interpreter, "_interpreter", None)
    invoke: Callable[[], object] = getattr(native, "Invoke", interpreter.invoke)
    return invoke


def _tensor_memory(interpreter: Any, index: int) -> NDArray[np.int8]:
    """A tensor as an array that may be kept, and that keeps the interpreter alive.

    The runtime will not run while one of its own views exists, in case a change of shape moves the
    tensor. A head's shapes are fixed: an output whose shape is not has no memory before the first
    run, and raises ValueError here. Copying in and out would cost as much as running the head.
    """
    view = interpreter.tensor(index)()
    address = ffi.gc(ffi.cast("int8_t *", view.ctypes.data), lambda _: interpreter)
    return np.frombuffer(ffi.buffer(address, view.size), np.int8)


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
