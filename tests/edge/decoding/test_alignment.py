import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from regrasp.decoding.alignment import Aligner, whitener
from regrasp.decoding.frontend import FrontEnd, variants
from regrasp.errors import InputError
from regrasp.model.spec import AlignmentSpec
from support.alignment import reference_whiteners
from support.front_ends import eeg_like, random_spec

BANDS, SIZE = 3, 4
MIXING = np.eye(SIZE) + 0.3 * np.random.default_rng(0).standard_normal((BANDS, SIZE, SIZE))
REFERENCE = MIXING @ MIXING.swapaxes(1, 2)


def blocks(count, change=None, seed=1):
    signal = MIXING @ np.random.default_rng(seed).standard_normal((count, BANDS, SIZE, 100))
    signal = signal if change is None else change @ signal
    return list(signal @ signal.swapaxes(-1, -2) / 100)


def after(*stretches, adapts=True):
    aligner = Aligner(AlignmentSpec(REFERENCE, 4, 1), adapts)
    for stretch in stretches:
        for block in stretch:
            aligner.update(block)
    return aligner


def powers(aligner, change=None):
    """Of a signal like the reference's, with that change, once it is whitened."""
    path = aligner.whitener @ (MIXING if change is None else change @ MIXING)
    return np.sum(path**2, axis=-1)


GAINS = st.lists(st.floats(0.1, 10), min_size=SIZE, max_size=SIZE).map(np.diag)


@given(GAINS)
def test_the_whitener_cancels_electrode_gains_exactly(gains):
    assert np.allclose(whitener(gains @ REFERENCE @ gains) @ gains, whitener(REFERENCE), atol=1e-6)


@given(GAINS)
def test_a_new_days_gains_are_followed_within_a_minute(gains):
    assert np.allclose(powers(after(blocks(30, gains)), gains), powers(after()), rtol=0.25)


@pytest.mark.parametrize("at", [0, 1, 10, 40])
@pytest.mark.parametrize("gain", [0, 1e-2, 10, 1e3])
def test_artefacts_and_dropouts_do_not_enter(at, gain):
    clean, broken = blocks(60), blocks(5, np.diag([1, gain, 1, 1]))
    assert np.allclose(
        powers(after(clean[:at], broken, clean[at:])), powers(after(clean)), rtol=0.1
    )


def test_spoilt_blocks_change_nothing():
    assert np.array_equal(after(blocks(9), [None] * 50).whitener, after(blocks(9)).whitener)


def test_a_bad_first_minute_is_got_over():
    aligner = after(blocks(30, 30 * np.eye(SIZE)), blocks(150))
    assert np.allclose(powers(aligner), powers(after()), rtol=0.25)


def test_held_imagery_is_not_whitened_away():
    weaker = np.diag([0.6, 1, 1, 1])
    held, unmarked = after(blocks(15)), after(blocks(15), blocks(60, weaker))
    for block in blocks(60, weaker):
        held.update(block, sustained=True)
    drop = 1 - powers(after(), weaker)[:, 0]
    assert np.all(1 - powers(held, weaker)[:, 0] > 0.8 * drop)
    assert np.all(1 - powers(unmarked, weaker)[:, 0] < 0.6 * drop)


@pytest.mark.parametrize("change", [np.eye(SIZE) - 1 / SIZE, np.eye(SIZE)[[0, 0, 2, 3]]])
def test_rank_loss_leaves_a_bounded_whitener(change):
    aligner = after(blocks(60, change))
    assert np.abs(aligner.whitener).max() < 30
    assert np.all((powers(aligner, change) > 0.2) & (powers(aligner, change) < 1.3))


def test_switched_off_it_keeps_the_models_own_whitener():
    assert np.array_equal(
        after(blocks(40, 2 * np.eye(SIZE)), adapts=False).whitener, after().whitener
    )


def test_only_a_far_signal_is_unfamiliar():
    assert not after(blocks(30, np.diag([0.5, 2, 1, 1]))).unfamiliar
    assert after(blocks(30, np.diag([1, 8, 1, 1]))).unfamiliar
    assert after(blocks(30, np.eye(SIZE)[[0, 0, 0, 3]])).unfamiliar


STRETCHES = st.tuples(st.integers(1, 120), st.sampled_from([0, 0.1, 1, 2, 30]), st.booleans())


@settings(max_examples=20)
@given(st.lists(STRETCHES, min_size=1, max_size=4))
@example([(400, 1, False), (20, 2, True), (130, 30, False)])
def test_the_kernel_follows_the_plain_rules(stretches):
    stream = [
        (block, sustained)
        for seed, (count, gain, sustained) in enumerate(stretches)
        for block in blocks(count, np.diag([1, gain, 1, 1]), seed)
    ]
    aligner = after()
    for given_, expected in zip(stream, reference_whiteners(REFERENCE, stream), strict=True):
        assert aligner.update(*given_) == (expected is not None)
        if expected is not None:
            np.testing.assert_allclose(aligner.whitener, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("variant", variants())
@pytest.mark.parametrize("channels", [1, 2, 7, 22, 64, 130])
@pytest.mark.parametrize("sources", [1, 5, 200])
def test_the_kernels_whitener_is_the_exact_one_at_any_rank(monkeypatch, variant, channels, sources):
    monkeypatch.setenv("REGRASP_KERNEL", variant)
    rng = np.random.default_rng(0)
    gains = 10 ** rng.uniform(-2, 4, (2, 1, channels))
    mixing = rng.standard_normal((2, sources, channels)) * gains
    covariances = mixing.swapaxes(1, 2) @ mixing
    found, exact = Aligner(AlignmentSpec(covariances, 4, 1)).whitener, whitener(covariances)
    spread = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))[:, None, :]
    assert np.linalg.norm((found - exact) * spread) < 1e-4 * np.linalg.norm(exact * spread)


@pytest.mark.parametrize("correlation", [1.05, 50, np.nan])
def test_what_is_no_covariance_is_refused_at_the_start_and_passed_over_later(correlation):
    damaged = np.array([[[1, correlation], [correlation, 1]]])
    with pytest.raises(InputError, match="alignment is damaged"):
        Aligner(AlignmentSpec(damaged, 4, 1))
    aligner = Aligner(AlignmentSpec(np.eye(2)[None], 4, 1))
    for _ in range(30):
        aligner.update(damaged)
    assert np.abs(aligner.whitener).max() <= 10  # as far as the ridge lets it go


def test_a_front_end_that_follows_an_aligner_whitens_as_the_caller_would():
    spec, samples = random_spec(7, 3, 5, hop=50, frames_per_pool=1, pools=1), eeg_like(7, 3000)
    alignment = AlignmentSpec(np.tile(30 * np.eye(7), (3, 1, 1)), 1, 2)
    following, by_hand = (FrontEnd(spec, covariance_stride=2) for _ in range(2))
    following.follow(Aligner(alignment))
    aligner = Aligner(alignment)
    for start in range(0, 3000, 50):
        by_hand.set_mix(aligner.fold_into(spec.mix))
        following.feed(samples, start), by_hand.feed(samples, start)
        np.testing.assert_allclose(following.features(), by_hand.features(), atol=1e-3)
        following.end_block()
        aligner.update(by_hand.take_statistics()[0])
    with pytest.raises(InputError, match="does not fit"):
        following.follow(after())
