import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp_training.decoders import registry
from regrasp_training.decoders.options import parse_bands, split_settings
from regrasp_training.decoders.registry import check_options, option_names


def test_text_becomes_typed_values():
    words = ["m=8", " m = 32 ", "window-s=4", "align=No", "activation=Leaky_ReLU"]
    options = check_options("fbcnet", "default", split_settings(words))
    assert (options.m, options.window_s, options.align) == (32, 4.0, False)
    assert options.activation == "leaky-relu"
    assert check_options("fbcnet", "paper", {"m": np.int64(4), "window_s": None}).m == 4


@pytest.mark.parametrize("recipe", registry.RECIPES)
@pytest.mark.parametrize("name", registry.DECODERS)
def test_options_that_all_share(name, recipe):
    shared = {"window_s", "hop_s"} | ({"align"} if name in registry.DEPLOYABLE else set())
    assert shared <= set(option_names(name, recipe))
    assert check_options(name, recipe, {"hop_s": "0.25"}).hop_s == 0.25


def test_the_papers_settings():
    full, small = check_options("fbcnet", "paper"), check_options("fbcnet-2020", "paper")
    assert (full.m, full.activation, full.frames(8), full.align) == (32, "swish", (1, 2, 4), False)
    assert (full.patience, full.max_epochs, full.second_stage_epochs) == (200, 1500, 600)
    assert (small.m, small.activation, small.frames(8)) == (4, "elu", (1, 8, 1))
    assert full.band_edges == tuple((low, low + 4) for low in range(4, 40, 4))
    sliding = check_options("eegnet", "paper", {"variant": "sliding-window", "dropout": "0.1"})
    assert (sliding.band_edges, sliding.kernel, sliding.window_s) == (((8, 24),), 32, 2)
    assert sliding.dropout == 0.1


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fbcnet", {"windows": "2"}, "Did you mean 'window_s'"),
        ("fbcnet", {"m": "2.5"}, "m must be a whole number"),
        ("fbcnet", {"m": "0"}, "at least 1"),
        ("fbcnet", {"window_s": "nan"}, "window_s must be a number"),
        ("fbcnet", {"window_s": "1.2"}, "multiple of hop_s"),
        ("fbcnet", {"temporal": "median"}, "'variance', 'mean', 'max'"),
        ("fbcnet", {"align": "maybe"}, "true or false"),
        ("fbcnet", {"bands": "12-8"}, "as in 8-12"),
        ("fbcnet", {"bands": "1-99/0.5"}, "more than 32"),
        ("eegnet", {"bands": "8-12,12-16"}, "one band"),
        ("fbcnett", {}, "Did you mean 'fbcnet'"),
    ],
)
def test_a_mistake_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        check_options(name, "paper", options)


def test_a_setting_needs_an_equals_sign():
    with pytest.raises(InputError, match="KEY=VALUE"):
        split_settings(["m"])


def test_only_decoders_with_an_int8_form_can_be_trained_for_the_device():
    registry.require_deployable("fbcsp-dnn")
    with pytest.raises(InputError, match="evaluation only"):
        registry.require_deployable("fbcsp-svm")


def test_bands_are_listed_or_cut():
    assert parse_bands("8-12, 16.5-24+30-38/4") == ((8, 12), (16.5, 24), (30, 34), (34, 38))


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(option_names("fbcnet", "paper")), st.text("0123456789.-/,e inf", max_size=8))
def test_any_text_is_read_or_refused(key, text):
    try:
        options = check_options("fbcnet", "paper", {key: text})
    except InputError as error:
        assert key in str(error)
    else:
        per_hop, per_pool, pools = options.frames(7)
        assert pools * per_pool == 7 * per_hop


def test_options_are_checked_without_loading_torch():
    code = "import sys, regrasp_training.decoders.registry; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
