"""What every decoder promises."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import torch

from regrasp.decoding.self_test import save_model
from regrasp.errors import InputError, RegraspError
from regrasp.model.file import load_model
from regrasp_training.decoders.registry import DECODERS, DEPLOYABLE
from regrasp_training.signals import prediction
from support.trials import accuracy, planted, quick_decoder, with_samples

TRAINING = planted((12, 8, 4))
TEST = planted((6, 4, 2), seed=1)
TIMING = {"window_s": 1.5, "hop_s": 0.25}

every_decoder = pytest.mark.parametrize("name", DECODERS)


@functools.cache
def fitted(name):
    decoder = quick_decoder(name, **TIMING).fit([TRAINING])
    return decoder, decoder.predict_windows(TEST)


@every_decoder
def test_learns_three_unbalanced_classes(name):
    decoder, windows = fitted(name)
    assert decoder.classes == ("left", "rest", "right")
    assert np.shape(windows) == (12, 3, 3)
    np.testing.assert_allclose(np.sum(windows, axis=2), 1)
    assert accuracy(windows, TEST, decoder.classes) > 0.8
    assert hasattr(decoder, "to_model") == (name in DEPLOYABLE)


@every_decoder
def test_a_window_depends_on_no_label_and_no_later_sample(name):
    decoder, windows = fitted(name)
    end = TEST.trials[5].stop - 32  # of that trial's second window
    changed = with_samples(TEST, lambda samples: samples[:, end:].fill(0))
    blind = replace(changed, trials=tuple(replace(trial, label=None) for trial in TEST.trials))
    again = np.concatenate(decoder.predict_windows(blind))
    np.testing.assert_allclose(again[:17], np.concatenate(windows)[:17], atol=1e-6)
    assert np.isfinite(again).all()
    assert not np.allclose(again[18:], np.concatenate(windows)[18:], atol=1e-3)


@every_decoder
def test_one_seed_gives_one_decoder_whatever_the_threads(name):
    _, windows = fitted(name)
    threads, global_state = torch.get_num_threads(), torch.get_rng_state()
    torch.set_num_threads(3)
    try:
        again = quick_decoder(name, **TIMING).fit([TRAINING]).predict_windows(TEST)
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(threads)
    np.testing.assert_array_equal(again, windows)
    assert torch.equal(torch.get_rng_state(), global_state)


@every_decoder
def test_channels_are_matched_by_name(name):
    decoder, windows = fitted(name)
    turned = replace(TEST, channels=TEST.channels[::-1], samples=TEST.samples[::-1])
    np.testing.assert_array_equal(decoder.predict_windows(turned), windows)
    with pytest.raises(InputError, match="lacks E2"):
        decoder.predict_windows(replace(TEST, channels=("E0", "E1", "Cz")))
    with pytest.raises(InputError, match="250 Hz"):
        decoder.predict_windows(replace(TEST, rate=250.0))


@every_decoder
def test_refuses_what_it_cannot_learn_from(name):
    with pytest.raises(InputError, match="one class"):
        quick_decoder(name).fit([planted((4,))])
    with pytest.raises(InputError, match="no labelled trials"):
        quick_decoder(name).fit([replace(TRAINING, trials=())])
    with pytest.raises(InputError, match=r"planted\.edf: a trial of 2 s is shorter"):
        quick_decoder(name, window_s=3).fit([TRAINING])
    with pytest.raises(RegraspError, match="not been fitted"):
        quick_decoder(name).predict_windows(TEST)


def _lose_rank(samples):
    samples[-1] = samples[-2]
    samples[-3] = 0


@every_decoder
@pytest.mark.parametrize(("rate", "channels"), [(125.0, 1), (1024.0, 5)])
def test_takes_any_rate_one_channel_or_lost_rank(name, rate, channels):
    training, test = (planted((6, 6), rate, channels, 1.0, seed, 20) for seed in (2, 3))
    if channels > 1:
        training, test = with_samples(training, _lose_rank), with_samples(test, _lose_rank)
    # So short a session is over before alignment has settled.
    steady = {} if name in ("csp-svm", "tangent-space") else {"align": False}
    decoder = quick_decoder(name, **steady).fit([training])
    windows = decoder.predict_windows(test)
    assert np.isfinite(windows).all()
    if channels > 1 or steady:  # one channel's power in one wide band is alike in both classes
        assert accuracy(windows, test, decoder.classes) > 0.8
    if name in DEPLOYABLE:
        on_device = prediction.predict_windows(decoder.to_model([training]), test)
        np.testing.assert_array_equal(np.argmax(on_device, 2), np.argmax(windows, 2))


@pytest.mark.parametrize("name", DEPLOYABLE)
def test_the_saved_int8_model_decodes_as_the_float_one(name, tmp_path):
    decoder, windows = fitted(name)
    save_model(decoder.to_model([TRAINING]), tmp_path / "m.regrasp")
    model = load_model(tmp_path / "m.regrasp")
    assert (model.decoder, model.front.hop, model.front.window) == (name, 32, 192)
    assert model.training["int8"]["same_label"] >= 0.98
    np.testing.assert_allclose(prediction.predict_windows(model, TEST), windows, atol=0.04)


@pytest.mark.parametrize("name", DEPLOYABLE)
def test_adapts_a_model_and_keeps_its_classes_and_timing(name):
    decoder = quick_decoder(name)
    decoder.prior = fitted(name)[0].to_model([TRAINING])
    model = decoder.fit([planted((3, 3), seed=4)]).to_model([TRAINING])
    assert (model.classes, model.front.window) == (("left", "rest", "right"), 192)
    assert accuracy(prediction.predict_windows(model, TEST), TEST, model.classes) > 0.8
    with pytest.raises(InputError, match="model to start from"):
        decoder.fit([planted((2, 2, 2, 2))])


@pytest.mark.parametrize("name", ["fbcnet", "fbcnet-2020", "eegnet", "deep-convnet", "fbcsp-lda"])
def test_the_paper_recipe_takes_whole_trials_and_no_alignment(name):
    training, test = planted(seconds=3.0), planted((4, 4), seconds=3.0, seed=1)
    longer = {} if name == "fbcsp-lda" else {"batch_size": 4, "max_epochs": 8}
    decoder = quick_decoder(name, "paper", **longer).fit([training])
    windows = decoder.predict_windows(test)
    assert np.shape(windows) == (8, 1, 2)
    assert decoder.path.alignment is None
    assert accuracy(windows, test, decoder.classes) > 0.8
