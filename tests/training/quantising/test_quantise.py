import functools
from dataclasses import replace

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter, OpResolverType

from regrasp.decoding.head import Head
from regrasp.errors import RegraspError
from regrasp.model.weights import round_to_int8
from regrasp_training.decoders.registry import DEPLOYABLE, make_decoder
from regrasp_training.quantising import model as quantising
from regrasp_training.quantising.head import quantise_head
from regrasp_training.quantising.network import Dense, Depthwise, FloatNetwork, Pointwise
from regrasp_training.quantising.quantise import round_mix
from regrasp_training.reading.load import read_recordings
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.signals import prediction
from support.trials import accuracy, planted, quick_decoder, with_samples

RNG = np.random.default_rng(0)
# Rows of very different sizes and offsets, as features are.
FEATURES = ((RNG.normal(size=(600, 8, 6)) + 1.5) * np.geomspace(0.05, 5, 6)).astype(np.float32)


def layer(kind, outputs, inputs, activation="none", sizes=1.0):
    weight = RNG.normal(size=(outputs, inputs)) / np.sqrt(inputs) / sizes
    return kind(weight.astype("f4"), RNG.normal(0, 0.1, outputs).astype("f4"), activation)


SIZES = FEATURES.std(axis=(0, 1))
HEADS = {
    "dense": (layer(Dense, 2, 48, sizes=np.tile(SIZES, 8)),),
    "stacked": (
        layer(Dense, 40, 48, "sigmoid", np.tile(SIZES, 8)),
        layer(Dense, 20, 40, "sigmoid", 0.25),
        layer(Dense, 3, 20),
    ),
    "separable": (
        layer(Depthwise, 6, 4),
        layer(Pointwise, 6, 6, "elu", SIZES),
        layer(Dense, 4, 48),
    ),
}


def to_int8(features, scale):
    return np.clip(np.rint((features - scale.centre) * scale.gain), -127, 127).astype(np.int8)


def int8_logits(head, calibration, features):
    scale, content = quantise_head(head, calibration)
    runner = Head(content)
    return np.array([runner.logits(window) for window in to_int8(features, scale)])


def relative_error(head, calibration):
    found = int8_logits(head, calibration, FEATURES)
    exact = FloatNetwork(None, head).logits(FEATURES)
    found, exact = (logits - logits.mean(axis=1, keepdims=True) for logits in (found, exact))
    return np.sqrt(np.mean((found - exact) ** 2)) / exact.std(axis=0).mean()


@pytest.mark.parametrize("kind", HEADS)
def test_int8_logits_follow_the_float_ones_even_after_spikes_in_calibration(kind):
    assert relative_error(HEADS[kind], FEATURES) < 0.08
    spiked = FEATURES.copy()
    spiked[::30] *= 500
    assert relative_error(HEADS[kind], spiked) < 0.15


@pytest.mark.parametrize("kind", HEADS)
def test_the_head_is_all_integer_and_runs_on_the_reference_kernels(kind):
    scale, content = quantise_head(HEADS[kind], FEATURES)
    runner = Interpreter(
        model_content=content, experimental_op_resolver_type=OpResolverType.BUILTIN_REF
    )
    runner.allocate_tensors()
    assert {tensor["dtype"] for tensor in runner.get_tensor_details()} == {np.int8, np.int32}
    (source,), (result,) = runner.get_input_details(), runner.get_output_details()
    window = to_int8(FEATURES[0], scale)
    runner.set_tensor(source["index"], window.reshape(source["shape"]))
    runner.invoke()
    step, zero = result["quantization"]
    logits = (runner.get_tensor(result["index"])[0].astype(int) - zero) * step
    np.testing.assert_allclose(logits, Head(content).logits(window), atol=2.1 * step)


def test_two_classes_never_tie_near_the_boundary():
    head = (Dense(np.array([[1, 0.03], [-1, -0.03]], "f4"), np.zeros(2, "f4")),)
    calibration = np.linspace([[-9, -9]], [[9, 9]], 100, dtype=np.float32)
    close = np.linspace([[0, -1]], [[0, 1]], 10, dtype=np.float32)  # far less than a step
    logits = int8_logits(head, calibration, close)
    assert list(np.sign(logits[:, 0] - logits[:, 1])) == [-1] * 5 + [1] * 5


def test_a_constant_feature_and_a_dead_filter_do_no_harm():
    features = FEATURES.copy()
    features[..., 0] = -13.8
    head = (replace(HEADS["dense"][0], weight=HEADS["dense"][0].weight * (np.arange(48) % 6 > 0)),)
    found = int8_logits(head, features, features)
    same = found.argmax(axis=1) == FloatNetwork(None, head).logits(features).argmax(axis=1)
    assert same.mean() >= 0.98


def test_rounding_keeps_out_what_a_spatial_filter_cancels():
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(32, 3))
    covariance = 1000 * sources @ sources.T + np.eye(32)
    mix = rng.normal(size=(1, 20, 32)) @ (np.eye(32) - sources @ np.linalg.pinv(sources))
    careful = round_mix(mix.astype(np.float32), covariance[None])
    leaks = [np.sum((w - mix) @ covariance * (w - mix)) for w in (careful, round_to_int8(mix))]
    assert leaks[0] < leaks[1] / 5
    np.testing.assert_array_equal(round_to_int8(careful), careful)  # the file holds it exactly


def same_label(decoder, model, recording):
    exact = np.concatenate(decoder.predict_windows(recording)).argmax(axis=1)
    return np.mean(np.concatenate(prediction.predict_windows(model, recording)).argmax(1) == exact)


@pytest.mark.parametrize("name", DEPLOYABLE)
def test_a_spike_in_training_spoils_nothing(name):
    clean, test = planted(), planted((6, 6), seed=1)
    spiked = with_samples(clean, lambda x: x[0].put(clean.trials[3].start + 100, 7000))
    decoder = quick_decoder(name, window_s=1, align=False).fit([spiked])
    model = decoder.to_model([spiked])
    assert accuracy(prediction.predict_windows(model, test), test, model.classes) == 1
    assert same_label(decoder, model, test) >= 0.97


def test_a_model_that_int8_made_worse_is_refused(monkeypatch):
    def swapping(network, *arguments, **facts):
        last = network.head[-1]
        head = (replace(last, weight=-last.weight, bias=-last.bias),)
        return quantise(replace(network, head=head), *arguments, **facts)

    quantise = quantising.quantise
    monkeypatch.setattr(quantising, "quantise", swapping)
    with pytest.raises(RegraspError, match="not written"):
        quick_decoder("fbcsp-lda").fit([planted()]).to_model([planted()])


@functools.cache
def near_chance_person(folder):
    options = ReadingOptions(
        events={"1": "left", "2": "right"}, rate=250.0, channel_names=("C3", "Cz", "C4"), unit="uV"
    )
    return read_recordings([folder / f"bciciv2b-epochs/B030{n}T.mat" for n in (1, 2)], options)


@pytest.mark.parametrize(
    ("name", "options"), [("fbcnet", {}), ("eegnet", {"steps": 40}), ("fbcsp-lda", {})]
)
def test_labels_agree_on_real_eeg_where_every_window_is_near_the_boundary(name, options, real_data):
    training, test = near_chance_person(real_data)
    decoder = make_decoder(name, options=options).fit([training])
    assert same_label(decoder, decoder.to_model([training]), test) >= 0.98
