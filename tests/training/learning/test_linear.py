import numpy as np
import pytest
from sklearn.linear_model import Ridge

from regrasp_training.learning.linear import as_filters
from regrasp_training.learning.prior import Prior
from regrasp_training.learning.ridge import ridge
from regrasp_training.learning.temperature import fit_gain


def symmetric(*shape, seed=0):
    values = np.random.default_rng(seed).standard_normal((*shape, shape[-1]))
    return values + values.swapaxes(-1, -2)


@pytest.mark.parametrize("width", [4, 40])
def test_ridge_and_its_leave_one_out_match_refitting(width):
    rng = np.random.default_rng(0)
    inputs, targets = rng.standard_normal((12, width)), rng.standard_normal((12, 2))
    counts = rng.uniform(0.5, 2, 12)

    def reference(rows):
        return Ridge(1 / 0.3, fit_intercept=False).fit(inputs[rows], targets[rows], counts[rows])

    fit = ridge(inputs, targets, counts, [0.3])
    assert np.allclose(fit.weights, reference(slice(None)).coef_)
    left_out = [reference(np.arange(12) != i).predict(inputs[[i]])[0] for i in range(12)]
    assert np.allclose(inputs @ fit.weights.T - fit.optimism, left_out)


@pytest.mark.parametrize("channels", [["C3", "Cz", "C4"], ["Cz"], ["A", "B", "C3"], "x" * 30])
def test_the_priors_matrices_score_as_its_design_does(channels):
    prior = Prior(list(channels), np.array([10.0, 22.0]))
    features = symmetric(5, 2, len(channels))
    design = prior.design(features)
    weights = np.random.default_rng(1).standard_normal((3, design.shape[1]))
    scores = np.einsum("nbij,kbij->nk", features, prior.matrices(weights))
    assert np.allclose(scores, design @ weights.T)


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
    scores = np.stack([0 * odds, odds / 7], axis=1)[:, None]
    assert fit_gain(scores, labels, np.ones(4000)) == pytest.approx(7, rel=0.1)
