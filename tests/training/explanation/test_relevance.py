"""On simulated EEG with a planted source."""

import dataclasses

import numpy as np
import pytest
import torch

from regrasp_training.decoders.registry import make_decoder
from regrasp_training.explanation.analysis import model_relevance
from regrasp_training.explanation.erd import power_change
from regrasp_training.explanation.relevance import by_frequency, multipliers
from regrasp_training.networks.folded import FoldedNetwork, history
from support.evaluation import RATE, recording, relabelled, shuffled

CAP = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
QUICK = {"fbcnet": {}, "eegnet": {"steps": 60}, "fbcsp-lda": {}}


def planted(source, strength=10):
    return recording(1, per_class=20, source=source, strength=strength, channels=CAP)


def model_of(name, trials, **options):
    decoder = make_decoder(name, options=QUICK[name] | options)
    return decoder.fit([trials]).to_model([trials])


@pytest.mark.parametrize(
    ("name", "source", "band"),
    [
        ("fbcnet", ("CP4", 22), (20, 24)),
        ("fbcnet", ("C3", 10), (8, 12)),
        ("eegnet", ("CP4", 22), (20, 24)),
        ("fbcsp-lda", ("FC3", 30), (28, 32)),
    ],
)
def test_relevance_points_to_the_planted_band_and_electrode(name, source, band):
    trials = planted(source)
    found = model_relevance(model_of(name, trials), [trials])
    assert found.peak[:2] == (band, source[0])
    assert found.peak[2] > 6 / found.shares.size
    assert found.shares.sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["fbcnet", "fbcsp-lda"])
def test_a_very_strong_source_does_not_hide_behind_its_small_weight(name):
    trials = planted(("C4", 22), strength=150)
    assert model_relevance(model_of(name, trials), [trials]).peak[:2] == ((20, 24), "C4")


@pytest.mark.parametrize("seed", [0, 1])
def test_with_shuffled_labels_it_does_not(seed):
    trials = shuffled(planted(("CP4", 22)), seed)
    found = model_relevance(model_of("fbcnet", trials), [trials])
    assert found.peak[:2] != ((20, 24), "CP4")
    assert found.shares[4, CAP.index("CP4")] < 4 / found.shares.size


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
        model_relevance(unnamed, [trials]).bands, [(8, 12), (20, 24)], atol=1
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
