import json
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from scipy.signal import lfilter, sosfilt
from scipy.special import softmax

from regrasp.cli import main
from regrasp.decoding.self_test import save_model
from regrasp_training import onnx_export
from support.models import make_model
from support.trials import planted, quick_decoder


def export(model, out, *more):
    return main(["export", str(model), "--out", str(out), *more])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fbcnet", {"hop_s": 0.5, "window_s": 2}),
        ("fbcnet-2020", {"variance_s": 0.25}),  # pools of 31 and 32 samples
        ("fbcnet-2020", {"variance_s": 0.25, "temporal": "max", "activation": "leaky-relu"}),
        ("fbcnet-2020", {"temporal": "mean", "activation": "relu"}),
        ("eegnet", {}),
        ("fbcsp-dnn", {}),
    ],
)
def test_the_onnx_file_alone_is_enough_to_decode_as_the_float_network(name, options, tmp_path):
    recording = planted((4, 4), rate=126.0, strength=5)
    decoder = quick_decoder(name, align=False, **options).fit([recording])
    save_model(decoder.to_model([recording]), tmp_path / "m.regrasp")
    assert export(tmp_path / "m.regrasp", tmp_path / "m.onnx") == 0

    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    facts = {k: json.loads(v) for k, v in session.get_modelmeta().custom_metadata_map.items()}
    assert (facts["channels"], facts["classes"]) == (["E0", "E1", "E2"], ["left", "rest"])
    samples = recording.samples.astype(float)
    centred = lfilter([1, -1], [1, -facts["dc_pole"]], samples - samples[:, :1])
    bands = np.stack([sosfilt(sos, centred) for sos in facts["sos"]]).astype(np.float32)
    windows = [bands[..., t.start - facts["history"] : t.stop] for t in recording.trials]
    (logits,) = session.run(["logits"], {"bands": np.stack(windows)})
    expected = np.concatenate(decoder.predict_windows(recording))
    np.testing.assert_allclose(softmax(logits, axis=1), expected, atol=1e-3)


@pytest.fixture
def path(tmp_path):
    make_model(tmp_path / "m.regrasp")
    return tmp_path / "m.regrasp"


def test_tflite_is_the_head_that_the_device_runs(path, capsys):
    out = path.with_name("head.TFLITE")
    assert export(path, out, "--json") == 0
    assert out.read_bytes() == make_model().head
    assert json.loads(capsys.readouterr().out)["format"] == "tflite"


def test_a_graph_that_computes_something_else_is_not_written(path, monkeypatch, capsys):
    monkeypatch.setattr(onnx_export, "VARIANCE_RANGE", (10.0, 1e6))
    out = path.with_suffix(".onnx")
    out.write_bytes(b"earlier")
    assert export(path, out) == 1
    assert "disagree" in capsys.readouterr().err
    assert out.read_bytes() == b"earlier"


@pytest.mark.parametrize(
    ("model", "out", "message"),
    [
        ("m.regrasp", "m.pt", ".onnx or .tflite"),
        ("m.regrasp", "absent/m.onnx", "does not exist"),
        ("absent.regrasp", "m.onnx", "cannot read the model"),
    ],
)
def test_bad_paths(path, model, out, message, capsys):
    assert export(path.parent / model, path.parent / out) == 2
    assert message in capsys.readouterr().err
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "damage",
    [
        {"arrays": {}},
        {"training": {"head": []}},
        {"training": {"head": "dense"}},
        {"training": {"head": [{"kind": "attention", "activation": "none"}]}},
        {"training": {"head": [{"kind": "dense", "activation": ["gelu"]}]}},
    ],
)
def test_a_model_without_a_readable_float_network(path, damage, capsys):
    save_model(replace(make_model(), **damage), path)
    assert export(path, path.with_suffix(".onnx")) == 2
    assert "m.regrasp holds no float network" in capsys.readouterr().err
