import gc
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp import InputError, StreamDecoder
from regrasp.decoding.frontend import FrontEnd
from regrasp.decoding.head import Head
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


def unaligned(samples):
    moved = np.frombuffer(b"." + samples.tobytes(), samples.dtype, offset=1)
    return moved.reshape(samples.shape)


@pytest.mark.parametrize(
    "lay_out",
    [
        np.asfortranarray,
        unaligned,
        memoryview,
        np.ma.masked_invalid,
        lambda samples: samples.astype(np.float32),
        lambda samples: samples.astype(">f8"),
        lambda samples: samples.astype(np.longdouble),
        lambda samples: samples.astype(object),
        lambda samples: samples[::-1, ::-1].copy()[::-1, ::-1],
        lambda samples: samples.repeat(3, axis=1)[:, ::3],
    ],
)
def test_the_samples_layout_in_memory_changes_no_decision(model, lay_out):
    samples = SAMPLES[:, :1500].round()
    assert StreamDecoder(model).push(lay_out(samples)) == StreamDecoder(model).push(samples)


@pytest.mark.parametrize("samples", [np.zeros(8), np.zeros((8, 2, 2)), 1.0, None])
def test_what_is_no_table_of_samples_is_explained(model, samples):
    with pytest.raises(InputError, match="8 channels"):
        StreamDecoder(model).push(samples)


def test_probabilities_are_the_softmax_of_the_heads_logits():
    model = make_model(classes=("left", "rest", "right"))
    front, head, decoder = (
        FrontEnd(model.front, model.scale),
        Head(model.head),
        StreamDecoder(model),
    )
    samples = 2.5 * SAMPLES[:, :1250]
    for start in range(0, 1250, 125):
        front.feed(samples, start)
        decisions = decoder.push(samples[:, start : start + 125])
        assert len(decisions) == front.ready
        for decision in decisions:
            odds = np.exp(head.logits(front.quantised))
            assert list(decision.probabilities.values()) == pytest.approx(odds / odds.sum())
            assert decision.label == model.classes[odds.argmax()]


def test_pushing_leaks_no_object_even_when_the_head_is_interrupted(model):
    def interrupt():
        raise KeyboardInterrupt

    working, interrupted = StreamDecoder(model), StreamDecoder(model)
    interrupted._run_head = interrupt
    samples, label = SAMPLES[:, :1000].copy(), model.classes[0]

    def footprint(pushes):
        for _ in range(pushes):
            working.push(samples), working.push(samples.astype(int))
            with pytest.raises(KeyboardInterrupt):
                interrupted.push(samples)
        gc.collect()
        return sys.getallocatedblocks(), sys.getrefcount(samples), sys.getrefcount(label)

    before, after = footprint(20), footprint(200)
    assert after[0] - before[0] < 100 and after[1:] == before[1:]


def test_a_long_run_counts_for_little_in_alignment_unless_it_is_of_rest():
    def last_probability(label):
        model = make_model(align=True, sign=-1)
        decoder = StreamDecoder(replace(model, classes=("other", label)))
        samples = 3 * signal_for("rest", 200)
        samples[2, 7500:] /= 2  # after 30 s, as imagery weakens the rhythm
        return decoder.push(samples)[-1].probabilities[label]

    assert last_probability("right") > last_probability("rest")
