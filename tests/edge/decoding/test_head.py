import subprocess
import sys

import numpy as np
import pytest
from ai_edge_litert import interpreter as litert
from ai_edge_litert import schema_py_generated as schema
from hypothesis import given
from hypothesis import strategies as st

from regrasp.decoding.head import Head, runtime_name
from regrasp.errors import InputError, RegraspError
from regrasp_training.quantising.network import Dense
from regrasp_training.quantising.tflite import Grid, HeadWriter

WEIGHT = np.array([[1, 0, 0, 0, 0, 2], [0, -3, 0, 1, 0, 0]], np.int8)
LEVELS = np.array([[10, 5, 0], [-7, 99, 20]], np.int8)


def head_bytes():
    writer = HeadWriter(2, 3, Grid(0.5), flat=True)
    bias, scales = np.array([4, 0], np.int32), np.array([0.5], np.float32)
    writer.linear(Dense(WEIGHT, bias), WEIGHT, scales, bias, Grid(0.25, zero_point=-9))
    return writer.finish()


def test_logits_are_dequantised_and_the_runtime_is_silent():
    script = (
        "import os, sys, numpy as np; from regrasp.decoding.head import Head\n"
        "head = Head(sys.stdin.buffer.read())\n"
        f"levels = np.array({LEVELS.tolist()}, np.int8)\n"
        "print(head.input_size, head.n_classes, head.logits(levels)); os.write(2, b'mine')"
    )
    done = subprocess.run([sys.executable, "-c", script], input=head_bytes(), capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"6 2 [13.5, -5.5]", b"mine")


@given(length=st.integers(0, len(head_bytes()) - 20))
def test_a_cut_head_is_refused(length):
    with pytest.raises(InputError, match="head cannot be run"):
        Head(head_bytes()[:length])


def test_a_head_that_is_not_int8_is_refused():
    content = bytearray(head_bytes())
    tensor = schema.Model.GetRootAs(content).Subgraphs(0).Tensors(0)._tab
    content[tensor.Pos + tensor.Offset(6)] = schema.TensorType.UINT8
    with pytest.raises(InputError, match="one input, of type int8"):
        Head(bytes(content))


def test_tflite_runtime_stands_in_for_litert(monkeypatch):
    assert runtime_name() == "LiteRT"
    monkeypatch.setitem(sys.modules, "ai_edge_litert.interpreter", None)
    monkeypatch.setitem(sys.modules, "tflite_runtime.interpreter", litert)
    assert runtime_name() == "tflite-runtime"
    assert Head(head_bytes()).logits(LEVELS) == [13.5, -5.5]
    monkeypatch.setitem(sys.modules, "tflite_runtime.interpreter", None)
    with pytest.raises(RegraspError, match="pip install ai-edge-litert"):
        Head(head_bytes())


def test_the_input_is_written_in_place_and_outlives_its_head():
    head = Head(head_bytes())
    head.input[:] = LEVELS.ravel()
    head.run()
    assert (head.output.tolist(), head.scale) == ([45, -31], 0.25)
    kept = head.input
    del head
    others = [Head(head_bytes()) for _ in range(20)]
    assert [each.logits(-LEVELS) for each in others] == [[-11.5, 5.5]] * 20
    np.testing.assert_array_equal(kept, LEVELS.ravel())
