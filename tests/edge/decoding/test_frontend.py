import gc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.decoding.frontend import FrontEnd, default_variant, filter_bank, variants
from regrasp.errors import InputError
from support.front_ends import (
    ACTIVATION_BOUND,
    activation_error,
    activation_sweep,
    assert_same_features,
    eeg_like,
    random_scale,
    random_spec,
    reference_bands,
    reference_covariance,
    reference_features,
    specs,
    stream,
)

every_variant = pytest.mark.parametrize("variant", variants())


def test_the_portable_variant_is_always_there_and_last():
    assert variants()[-1] == "portable"


@every_variant
@given(spec=specs(), stride=st.sampled_from([1, 3, 4, 50]))
def test_features_and_statistics_match_double_precision(variant, spec, stride):
    samples = eeg_like(spec.n_channels, spec.window + 5 * spec.hop)
    scale = random_scale(spec)
    front = FrontEnd(spec, scale, variant, stride)

    features = stream(front, samples)

    assert_same_features(spec, features, reference_features(spec, samples))
    levels = np.clip(np.round((features[-1] - scale.centre) * scale.gain), -127, 127)
    np.testing.assert_array_equal(front.quantised, levels)
    covariance, invalid = front.take_statistics()
    expected = reference_covariance(spec, samples, stride)
    np.testing.assert_allclose(covariance, expected, atol=1e-4 * expected.max())
    assert invalid == 0


@every_variant
@pytest.mark.parametrize(("rate", "least_db"), [(125, 105), (250, 90), (512, 75), (1000, 60)])
def test_the_bank_matches_scipy_on_a_large_offset(variant, rate, least_db):
    spec = random_spec(bands=9, rate=rate)
    samples = eeg_like(5, 4001)
    expected = reference_bands(spec.dc_pole, spec.sos, samples)
    error = filter_bank(spec.dc_pole, spec.sos, samples, variant) - expected
    assert 20 * np.log10(expected.std(axis=2) / error.std(axis=2)).min() > least_db


@given(spec=specs(), chunk=st.sampled_from([1, 7, 48, 250]))
def test_chunks_change_no_bit(spec, chunk):
    samples = eeg_like(spec.n_channels, spec.window + 2 * spec.hop)
    samples[0, :3] = samples[-1, spec.hop] = np.nan
    whole, parts = FrontEnd(spec, covariance_stride=3), FrontEnd(spec, covariance_stride=3)
    np.testing.assert_array_equal(stream(parts, samples, chunk), stream(whole, samples))
    np.testing.assert_equal(parts.take_statistics(), whole.take_statistics())


def unaligned(samples):
    return np.frombuffer(b"\0" + samples.tobytes(), samples.dtype, offset=1).reshape(samples.shape)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "arrange",
    [
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
        unaligned,
    ],
)
def test_any_layout_in_memory_gives_the_same(arrange, dtype):
    spec, samples = random_spec(), eeg_like(3, 400).astype(np.float32).astype(np.float64)
    arranged = arrange(samples.astype(dtype))
    np.testing.assert_array_equal(stream(FrontEnd(spec), arranged), stream(FrontEnd(spec), samples))
    np.testing.assert_array_equal(
        filter_bank(0.99, spec.sos, arranged), filter_bank(0.99, spec.sos, samples)
    )


def test_feed_stops_at_each_hop_and_is_ready_once_the_window_is_full():
    front, samples = FrontEnd(random_spec(hop=10)), eeg_like(3, 55)
    seen, offset = [], 0
    for _ in range(7):
        offset = front.feed(samples, offset)
        seen.append((offset, front.ready))
    assert [stop for stop, _ in seen] == [10, 20, 30, 40, 50, 55, 55]
    assert [stop for stop, ready in seen if ready] == [40, 50]


@every_variant
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1.1e7, -1e300])
def test_an_invalid_sample_holds_the_last_value_and_spoils_just_its_windows(variant, bad):
    spec, held = random_spec(hop=10), eeg_like(3, 150)
    held[0, :4] = held[0, 4]
    held[1, 79:81] = held[1, 78]
    broken = held.copy()
    broken[0, :4] = broken[1, 79:81] = bad
    np.testing.assert_array_equal(
        stream(FrontEnd(spec, variant=variant), broken),
        stream(FrontEnd(spec, variant=variant), held),
    )
    front, spoilt = FrontEnd(spec, variant=variant), []
    for start in range(0, 150, 10):
        end = front.feed(broken, start)
        if front.ready and not front.usable:
            spoilt.append(end)
    assert spoilt == [40, 80, 90, 100, 110, 120]
    assert [front.take_statistics()[1] for _ in range(2)] == [6, 0]


def test_a_channel_that_is_never_valid_counts_as_silent():
    spec, silent = random_spec(), eeg_like(3, 400)
    silent[1] = 0
    broken = np.where(silent == 0, np.nan, silent)
    np.testing.assert_array_equal(stream(FrontEnd(spec), broken), stream(FrontEnd(spec), silent))


@every_variant
def test_silence_ends_in_zeros_without_passing_through_denormals(variant):
    samples = np.hstack([eeg_like(2, 500), np.zeros((2, 30_000))])
    bands = np.abs(filter_bank(0.99, random_spec(bands=9).sos, samples, variant))
    assert bands[bands > 0].min() > np.finfo(np.float32).tiny
    assert not bands[:, :, -1000:].any()


@every_variant
@pytest.mark.parametrize("activation", ["swish", "elu"])
def test_activations_keep_their_stated_bound(variant, activation):
    spec, silence = activation_sweep(activation)
    features = stream(FrontEnd(spec, variant=variant), silence)
    assert activation_error(spec, features) < ACTIVATION_BOUND


@every_variant
def test_a_small_variance_survives_a_large_mean(variant):
    spec = random_spec(activation="none")
    spec = replace(spec, bias=spec.bias + 300, mix=spec.mix / 50)
    samples = eeg_like(3, 600)
    features = stream(FrontEnd(spec, variant=variant), samples)
    np.testing.assert_allclose(features, reference_features(spec, samples), atol=2e-3)


@every_variant
@pytest.mark.parametrize(("microvolts", "variance"), [(0, 1e-6), (1e6, 1e6)])
def test_the_variance_is_clamped(variant, microvolts, variance):
    samples = np.random.default_rng(0).normal(0, microvolts, (3, 300))
    features = stream(FrontEnd(random_spec(), variant=variant), samples)
    np.testing.assert_allclose(features, np.log(variance), rtol=1e-6)


def test_a_new_mix_holds_from_the_next_hop_and_outlives_a_restart():
    old = random_spec(frames_per_pool=1)
    new = replace(old, mix=random_spec(seed=1).mix)
    samples = eeg_like(3, 4 * old.hop)
    before, after = stream(FrontEnd(old), samples), stream(FrontEnd(new), samples)
    front = FrontEnd(old)
    stream(front, samples[:, : 3 * old.hop])

    front.set_mix(new.mix)

    front.feed(samples, 3 * old.hop)
    np.testing.assert_array_equal(front.features(), [before[-1, 0], after[-1, 1]])
    front.restart()
    np.testing.assert_array_equal(stream(front, samples), after)


@given(spec=specs())
def test_a_restart_leaves_no_trace(spec):
    used, fresh = FrontEnd(spec, covariance_stride=1), FrontEnd(spec, covariance_stride=1)
    earlier = eeg_like(spec.n_channels, 1111, seed=1)
    earlier[0, -1] = np.nan
    stream(used, earlier)
    used.restart()
    samples = eeg_like(spec.n_channels, spec.window + spec.hop)
    np.testing.assert_array_equal(stream(used, samples), stream(fresh, samples))
    np.testing.assert_equal(used.take_statistics(), fresh.take_statistics())
    assert used.usable


def test_statistics_cover_only_what_came_since_the_last_take():
    spec = random_spec(hop=100)
    samples = eeg_like(3, 6000)
    front = FrontEnd(spec, covariance_stride=1)
    stream(front, samples[:, :2500])
    front.take_statistics()
    assert not front.take_statistics()[0].any()
    stream(front, samples[:, 2500:])
    bands = reference_bands(spec.dc_pole, spec.sos, samples)[:, :, 2500:]
    expected = bands @ bands.transpose(0, 2, 1) / 3500
    np.testing.assert_allclose(front.take_statistics()[0], expected, atol=1e-4 * expected.max())


def test_the_quantised_view_outlives_its_front_end():
    spec = random_spec()
    front = FrontEnd(spec, random_scale(spec))
    stream(front, eeg_like(3, 300))
    view, copy = front.quantised, front.quantised.copy()
    del front
    gc.collect()
    others = [FrontEnd(spec) for _ in range(20)]
    assert copy.any() and not others[0].quantised.any()
    np.testing.assert_array_equal(view, copy)


GOOD = random_spec()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hop": 0}, "out of range"),
        ({"hop": 2**40}, "out of range"),
        ({"frames_per_hop": 63}, "out of range"),
        ({"frames_per_hop": 3}, "whole number of hops"),
        ({"pools": 10**6}, "out of range"),
        ({"activation": "tanh"}, "no activation 'tanh'"),
        ({"bias": GOOD.bias[:1]}, "bias has the shape"),
        ({"mix": GOOD.mix[0]}, "mix must have the shape"),
        ({"mix": GOOD.mix * np.nan}, "mix holds NaN"),
        ({"fir": np.ones((2, 2, 5))}, "FIR has the shape"),
        ({"sos": GOOD.sos[:1]}, "mix has the shape"),
        ({"sos": GOOD.sos[0]}, "filters have the shape"),
        ({"sos": GOOD.sos * [0, 1, 1, 1, 1, 1]}, "b0 other than 0"),
        ({"sos": GOOD.sos * [1, 1, 1, 1, 2, 1]}, "unstable"),
        ({"dc_pole": 1.5}, "unstable"),
    ],
)
def test_a_bad_front_end_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        FrontEnd(replace(GOOD, **change))


@pytest.mark.parametrize(
    "samples", [np.zeros((2, 9)), np.zeros(3), np.zeros((3, 9), int), np.zeros((3, 9), ">f8")]
)
def test_samples_of_the_wrong_shape_or_type_are_refused(samples):
    with pytest.raises(InputError, match=r"shape \(3, n\)"):
        FrontEnd(GOOD).feed(samples)


def test_an_unknown_variant_lists_the_known():
    with pytest.raises(InputError, match="portable"):
        FrontEnd(GOOD, variant="mmx")


def test_the_environment_can_choose_the_variant(monkeypatch):
    samples = eeg_like(3, 400)
    monkeypatch.setenv("REGRASP_KERNEL", "portable")
    chosen = stream(FrontEnd(GOOD), samples)
    np.testing.assert_array_equal(chosen, stream(FrontEnd(GOOD, variant="portable"), samples))
    assert default_variant() == "portable"
    monkeypatch.setenv("REGRASP_KERNEL", "mmx")
    with pytest.raises(InputError, match="REGRASP_KERNEL"):
        FrontEnd(GOOD)


@every_variant
@pytest.mark.parametrize(("offset", "usable"), [(1e7, True), (-9e6, True), (1.0001e7, False)])
def test_the_limit_of_a_valid_sample_is_exact(variant, offset, usable):
    front = FrontEnd(GOOD, variant=variant)
    stream(front, np.full((3, GOOD.window), offset))
    assert (front.ready, front.usable) == (True, usable)
