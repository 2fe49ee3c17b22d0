import mne
import numpy as np

from regrasp_training.decoders.csp import csp_filters, mutual_information
from support.trials import planted, quick_decoder


def test_the_filters_are_those_of_mne():
    rng = np.random.default_rng(0)
    labels = np.arange(20) % 2
    gains = np.where(labels[:, None, None], 1, np.array([3, 2, 1, 1, 0.5, 0.3])[:, None])
    trials = np.linalg.qr(rng.normal(size=(6, 6)))[0] @ (gains * rng.normal(size=(20, 6, 200)))
    with mne.use_log_level("error"):
        theirs = mne.decoding.CSP(4, component_order="alternate").fit(trials, labels).filters_[:4]
    covariances = trials @ trials.swapaxes(1, 2)
    ours = csp_filters(covariances[labels == 0].mean(0), covariances[labels == 1].mean(0), 2)
    ours, theirs = (f / np.linalg.norm(f, axis=1, keepdims=True) for f in (ours, theirs))
    assert ours.shape == (4, 6)
    assert np.abs(theirs @ ours.T).max(axis=1).min() > 0.999


def test_mutual_information_runs_from_nothing_to_one_bit():
    inside = np.arange(2000) % 4 == 0
    noise = np.random.default_rng(0).standard_normal((2000, 4))
    values = (noise * [1, 1, 1, 0] + inside[:, None] * [0, 2, 30, 0]).astype(np.float32)
    bits = mutual_information(values, inside) / np.log(2)
    # Two unit Gaussians 2 SD apart share 0.486 bit with their label.
    np.testing.assert_allclose(bits, [0, 0.486, 1, 0], atol=0.05)


def test_selection_finds_the_planted_band():
    network = quick_decoder("fbcsp-lda", features=1, bands="4-16/4").fit([planted()]).network
    (row,) = np.flatnonzero(network.head[0].weight[0])
    band, place = divmod(row, 3)
    assert (band, np.abs(network.front.mix[band, place]).argmax()) == (1, 0)  # 10 Hz on E0
