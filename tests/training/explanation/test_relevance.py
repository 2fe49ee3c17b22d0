"""On simulated EEG with a planted source."""

import dataclasses

import numpy as np
import pytest
import torch

import support.trials
from regrasp_training.decoders.registry import make_decoder
from regrasp_training.explanation import baseline
from regrasp_training.explanation.analysis import model_relevance
from regrasp_training.explanation.erd import power_change
from regrasp_training.explanation.relevance import by_frequency, multipliers
from regrasp_training.networks.folded import FoldedNetwork, history
from support.evaluation import RATE, recording, relabelled, shuffled

CAP = ("F4", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
QUICK = {"fbcnet": {}, "eegnet": {"steps": 60}, "fbcsp-lda": {}}


def planted(source, strength=10, seed=1):
    return recording(seed, per_class=20, source=source, strength=strength, channels=CAP)


def model_of(name, trials, **options):
    """Marked as above chance whatever it learnt, so that only the baseline can reject it."""
    decoder = make_decoder(name, options=QUICK[name] | options)
    return dataclasses.replace(decoder.fit([trials]).to_model([trials]), above_chance=True)


@pytest.mark.parametrize(
    ("name", "source", "band", "strength", "reference"),
    [
        ("fbcnet", ("C3", 10), (8, 12), 10, None),
        ("fbcnet", ("F4", 30), (28, 32), 10, None),
        ("fbcnet", ("Pz", 18), (16, 20), 10, "mean"),
        ("fbcnet", ("C4", 22), (20, 24), 150, None),  # so strong that it gets a small weight
        ("eegnet", ("CP4", 22), (20, 24), 10, None),
        ("fbcsp-lda", ("F4", 30), (28, 32), 10, None),
        ("fbcsp-lda", ("C4", 22), (20, 24), 150, None),
    ],
)
def test_half_of_the_relevance_is_on_a_planted_source(name, source, band, strength, reference):
    model = model_of(name, planted(source, strength))
    found = model_relevance(model, [planted(source, strength, seed=2)], False, reference)
    assert found.peak[:2] == (band, source[0]) and found.peak[2] > 0.5
    assert found.above_baseline and found.shares.sum() == pytest.approx(1)


def test_a_source_is_found_in_the_trials_that_the_model_was_trained_on():
    trials = planted(("F4", 30))
    band, channel, share = model_relevance(model_of("fbcnet", trials), [trials], True).peak
    assert (band, channel) == ((28, 32), "F4") and share > 0.5


def test_each_of_three_classes_brings_its_source():
    training, new = (support.trials.planted((16, 16, 16), seed=seed) for seed in (0, 1))
    found = model_relevance(model_of("fbcnet", training), [new], False)
    leaders = zip(
        *np.unravel_index(np.argsort(-found.shares, None)[:3], found.shares.shape), strict=True
    )
    named = {(found.channels[channel], found.bands[band]) for band, channel in leaders}
    assert named == {("E0", (8, 12)), ("E1", (20, 24)), ("E2", (12, 16))}


@pytest.mark.parametrize("trained_on", [False, True])
@pytest.mark.parametrize("strength", [0, 10])
def test_noise_and_shuffled_labels_give_a_flat_map(strength, trained_on):
    training, new = (shuffled(planted(("C3", 10), strength, seed), seed) for seed in (1, 2))
    model = model_of("fbcnet", training)
    found = model_relevance(model, [training if trained_on else new], trained_on)
    assert not found.above_baseline
    np.testing.assert_allclose(found.shares, 1 / found.shares.size)


def test_noise_seldom_stands_out_however_unevenly_it_is_weighted(monkeypatch):
    monkeypatch.setattr(baseline, "SHUFFLES", 99)
    rng, labels = np.random.default_rng(0), np.arange(30) % 2
    weights = rng.exponential(size=(3, 4)) * np.array([-1, 1])[:, None, None]
    noise = (weights * rng.normal(1, 1, (30, 1, 3, 4)) for _ in range(100))
    found = [baseline.compare_with_shuffled(each, labels, rng).stands_out for each in noise]
    assert 0 < sum(found) <= 12


@pytest.mark.parametrize("name", ["fbcnet", "eegnet"])
def test_contributions_add_up_to_the_change_in_log_odds(name):
    options = {"recipe": "paper", "options": {"max_epochs": 1, "validation": 0}}
    network = make_decoder(name, **options).fit([recording(1, per_class=4)]).network
    front, module = network.front, FoldedNetwork(network).eval()
    shape = (2, 3, front.n_bands, front.n_channels, history(front) + front.window)
    windows, reference = torch.tensor(np.random.default_rng(0).normal(size=shape)).float()
    reference = 0.2 * reference
    weights = multipliers(module, windows, reference, 1, 0)
    change = (module(windows) - module(reference)).detach().numpy() @ [-1, 1]
    total = (weights * (windows - reference).numpy()).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(total, change, rtol=1e-2, atol=1e-4)


def test_splitting_by_frequency_loses_nothing():
    weights, changes = np.random.default_rng(0).normal(size=(2, 3, 4, 101))
    parts = by_frequency(weights, changes, [(4, 8), (8, 12), (12, 16)], RATE)
    np.testing.assert_allclose(parts.sum(axis=0), (weights * changes).sum(axis=(0, 2)))


def test_bands_are_measured_when_a_model_does_not_name_them():
    trials = planted(("C3", 10))
    model = model_of("fbcsp-lda", trials, bands="8-12,20-24")
    unnamed = dataclasses.replace(model, training=model.training | {"options": None})
    np.testing.assert_allclose(
        model_relevance(unnamed, [trials], False).bands, [(8, 12), (20, 24)], atol=1
    )


def test_erd_is_the_drop_in_power_where_and_when_it_was_planted():
    trials = recording(1, per_class=30, strength=40, during=(100, 200))
    change = power_change([trials], 0)
    assert "before the cue" in change.baseline
    np.testing.assert_allclose(change.in_band("right", (8, 12)), [-50, 0, 0, 0], atol=20)
    np.testing.assert_allclose(change.in_band("left", (8, 12)), 0, atol=20)
    at_source = change.over_time("right")[0, change.hz == 10][0]
    assert at_source[change.seconds < 0.6].min() > -15
    assert at_source[change.seconds > 1.4].max() < -85


def test_erd_takes_rest_as_its_baseline_and_admits_having_none():
    trials = recording(1, strength=40)
    with_rest = relabelled(trials, [t.label.replace("left", "rest") for t in trials.trials])
    change = power_change([with_rest], 0)
    assert (change.baseline, list(change.power)) == ("the rest trials", ["right"])
    assert change.in_band("right", (8, 12))[0] < -90
    cut = dataclasses.replace(trials, breaks=tuple(trial.start for trial in trials.trials))
    assert "mean of the classes" in power_change([cut], 0).baseline
