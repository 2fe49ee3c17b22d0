import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp import InputError, StreamDecoder
from support.models import make_model, signal_for

SAMPLES = np.hstack([signal_for(label, 5, seed=i) for i, label in enumerate(["rest", "right"] * 3)])


@pytest.fixture(scope="module")
def model():
    return make_model(align=True)


def in_chunks(model, samples, cuts):
    decoder = StreamDecoder(model)
    return [d for chunk in np.split(samples, cuts, axis=1) for d in decoder.push(chunk)]


def test_a_decision_comes_at_each_hop_once_the_window_is_full(model):
    decisions = StreamDecoder(model).push(SAMPLES)
    assert [d.sample for d in decisions] == list(range(500, 7501, 125))
    assert {d.label for d in decisions if d.sample <= 1250} == {"rest"}
    assert {d.label for d in decisions if 1750 <= d.sample <= 2500} == {"right"}


@pytest.mark.parametrize("size", [1, 7, 250])
def test_chunk_size_changes_no_decision(model, size):
    assert in_chunks(model, SAMPLES, range(size, 7500, size)) == StreamDecoder(model).push(SAMPLES)


@given(st.lists(st.integers(0, 7500), max_size=30).map(sorted), st.integers(0, 7499))
def test_any_cuts_give_the_same_decisions_even_around_a_gap(model, cuts, gap):
    samples = SAMPLES.copy()
    samples[2, gap : gap + 40] = np.nan
    assert in_chunks(model, samples, cuts) == StreamDecoder(model).push(samples)


@given(st.integers(500, 7499))
def test_later_samples_change_no_earlier_decision(model, at):
    changed = SAMPLES.copy()
    changed[:, at:] *= 50
    count = (at - 500) // 125 + 1
    assert in_chunks(model, changed, [])[:count] == in_chunks(model, SAMPLES, [])[:count]


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_an_invalid_window_says_rest_and_decoding_recovers(model, value):
    samples = SAMPLES.copy()
    samples[2, 2000:2010] = value
    decisions, clean = StreamDecoder(model).push(samples), StreamDecoder(model).push(SAMPLES)
    unusable = [d for d in decisions if not d.usable]
    assert [d.sample for d in unusable] == [2125, 2250, 2375, 2500]
    assert all((d.label, d.probabilities["right"]) == ("rest", 0.5) for d in unusable)
    assert [d.label for d in decisions[-4:]] == [d.label for d in clean[-4:]]


def test_a_restart_waits_for_a_whole_new_window(model):
    decoder = StreamDecoder(model)
    decoder.push(SAMPLES[:, :730])
    decoder.restart()
    assert [d.sample for d in decoder.push(SAMPLES[:, :640])] == [1230, 1355]


def test_held_and_distrusted_signal_stays_out_of_alignment(model):
    fixed, held, distrusted = (StreamDecoder(model, align=i > 0) for i in range(3))
    held.hold_alignment = True
    for chunk in np.split(SAMPLES, 30, axis=1):
        distrusted.distrust()
        assert fixed.push(chunk) == held.push(chunk) == distrusted.push(chunk)
    assert StreamDecoder(model).push(SAMPLES) != StreamDecoder(model, align=False).push(SAMPLES)


def test_lists_and_integers_are_taken_and_a_wrong_shape_is_explained(model):
    whole = SAMPLES[:, :600].round()
    assert in_chunks(model, whole.astype(int), []) == StreamDecoder(model).push(whole.tolist())
    with pytest.raises(InputError, match=r"8 channels.*FC3.*\(600, 8\)"):
        StreamDecoder(model).push(whole.T)
