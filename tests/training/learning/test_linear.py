import numpy as np
import pytest
from sklearn.linear_model import Ridge

from regrasp_training.learning.fbcnet import as_filters
from regrasp_training.learning.prior import Prior
from regrasp_training.learning.relevance import relevant_sizes
from regrasp_training.learning.ridge import log_evidence, ridge
from regrasp_training.learning.temperature import fit_gain


def symmetric(*shape, seed=0):
    values = np.random.default_rng(seed).standard_normal((*shape, shape[-1]))
    return values + values.swapaxes(-1, -2)


@pytest.mark.parametrize("width", [4, 40])
def test_ridge_and_its_leave_one_out_match_refitting(width):
    rng = np.random.default_rng(0)
    inputs, targets = rng.standard_normal((12, width)), rng.standard_normal((12, 2))

    def reference(rows):
        return Ridge(1.0, fit_intercept=False).fit(inputs[rows], targets[rows])

    weights, optimism = ridge(inputs, targets, watched=5)
    assert np.allclose(weights, reference(slice(None)).coef_)
    left_out = [reference(np.arange(12) != i).predict(inputs[[i]])[0] for i in range(5)]
    assert np.allclose(inputs[:5] @ weights.T - optimism, left_out)


def test_the_evidences_slope_is_its_derivative():
    rng = np.random.default_rng(0)
    inputs, targets, change = rng.normal(size=(9, 4)), rng.normal(size=(9, 2)), 1e-6 * symmetric(9)
    value, slope = log_evidence(inputs @ inputs.T, targets)
    moved, _ = log_evidence(inputs @ inputs.T + change, targets)
    assert moved - value == pytest.approx(np.sum(slope * change), rel=1e-3)


@pytest.mark.parametrize("channels", [["C3", "Cz", "C4"], ["Cz"], ["A", "B", "C3"], "x" * 30])
def test_the_priors_matrices_score_as_its_design_does(channels):
    prior = Prior(list(channels), np.array([10.0, 22.0]))
    features = symmetric(5, 2, len(channels))
    design = prior.design(prior.entries(features), prior.sizes)
    weights = np.random.default_rng(1).standard_normal((3, design.shape[1]))
    matrices = prior.matrices(prior.weights(weights, prior.sizes))
    assert np.allclose(
        np.einsum("nbij,kbij->nk", features, matrices), design @ weights.T, atol=1e-4
    )


@pytest.mark.parametrize(("effect", "least", "most"), [(0, 0.3, 3), (3, 5, 1000)])
def test_only_clear_trials_move_the_prior(effect, least, most):
    prior = Prior(["C3", "C4", "F4", "Pz"], np.arange(6.0, 40, 4))
    targets = np.tile([[0.5], [-0.5]], (40, 1))
    features = np.random.default_rng(0).standard_normal((80, *prior.shape))
    features[:, 6, 2] += effect * targets[:, 0]  # F4, at 30 Hz
    factors = relevant_sizes(features, targets, prior, 0.5) / prior.sizes
    assert least < factors[6, 2] / np.median(factors) < most


@pytest.mark.parametrize("classes", [2, 3])
def test_enough_filters_rebuild_the_mean_of_the_fits(classes):
    weights = symmetric(2, classes, 3, 4)
    weights -= weights.mean(axis=1, keepdims=True)
    filters, dense = as_filters(weights, 2 * 4 * (1 if classes == 2 else classes))
    assert np.allclose(
        np.einsum("kbm,bmi,bmj->kbij", dense, filters, filters), weights.mean(axis=0)
    )


def test_the_gain_recovers_the_true_log_odds():
    rng = np.random.default_rng(0)
    odds = rng.normal(0, 2, 4000)
    labels = (rng.random(4000) < 1 / (1 + np.exp(-odds))).astype(int)
    scores = np.stack([0 * odds, odds / 7], axis=1)
    assert fit_gain(scores, labels, np.ones(4000)) == pytest.approx(7, rel=0.1)
