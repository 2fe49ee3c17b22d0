import pickle

import mne
import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score

from regrasp.errors import InputError
from regrasp_training.decoders.estimator import EEGClassifier
from regrasp_training.decoders.registry import DECODERS
from support.trials import planted, quick_options

RECORDING = planted(seconds=1.5, strength=40)
X = np.stack([RECORDING.samples[:, trial.start : trial.stop] for trial in RECORDING.trials])
Y = np.array([{"left": 10, "rest": 9}[trial.label] for trial in RECORDING.trials])


def epochs(names=("C3", "Cz", "C4"), trials=X):
    info = mne.create_info([*names, "STI"], 128.0, ["eeg"] * 3 + ["stim"])
    return mne.EpochsArray(np.pad(trials * 1e-6, ((0, 0), (0, 1), (0, 0))), info, verbose="error")


@pytest.mark.parametrize("name", DECODERS)
def test_every_decoder_is_an_estimator_that_pickles(name):
    estimator = EEGClassifier(name, 128, options=quick_options(name)).fit(X[:10], Y[:10])
    copy = pickle.loads(pickle.dumps(estimator))
    assert list(copy.classes_) == [9, 10]
    assert copy.score(X[10:], Y[10:]) > 0.8


def test_cross_validation_takes_epochs_and_grid_search_takes_options():
    assert cross_val_score(EEGClassifier("fbcsp-lda"), epochs(), Y, cv=2).min() == 1
    grid = {"options": [{"bands": "32-40"}, {"bands": "8-24/4"}]}
    search = GridSearchCV(EEGClassifier("fbcsp-lda", 128), grid, cv=2, scoring="neg_log_loss")
    assert search.fit(X, Y).best_params_ == {"options": {"bands": "8-24/4"}}


def test_volts_microvolts_and_reordered_epochs_agree():
    estimator = EEGClassifier("tangent-space").fit(epochs(), Y)
    expected = estimator.predict_proba(X)
    for same in (X * 1e-6, epochs(("c4.", "CZ", "C3"), X[:, ::-1])):
        np.testing.assert_allclose(estimator.predict_proba(same), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("rate", "trials", "labels", "message"),
    [
        (None, X, Y, "no sampling rate"),
        (250, epochs(), Y, "at 128 Hz"),
        (128, X[0], Y, "shape"),
        (128, X, Y[1:], "one label for each"),
        (128, X, Y * 0, "one class"),
        (128, np.where(np.arange(16)[:, None, None] == 3, np.nan, X), Y, "trial 3"),
    ],
)
def test_bad_input_is_named(rate, trials, labels, message):
    with pytest.raises(InputError, match=message):
        EEGClassifier("fbcsp-lda", rate).fit(trials, labels)
