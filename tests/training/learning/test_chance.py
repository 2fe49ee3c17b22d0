import dataclasses

import numpy as np
import pytest

from regrasp.errors import InputError
from regrasp_training.learning import chance
from regrasp_training.learning.chance import wilson_interval
from regrasp_training.learning.folds import choose_folds
from regrasp_training.recording import Recording, Trial

NAMES = np.array(["left", "rest", "right"])


def test_the_p_value_is_that_of_shuffling_within_folds():
    rng = np.random.default_rng(0)
    truth, folds = rng.choice(NAMES, 90, p=[0.2, 0.6, 0.2]), np.arange(90) % 3
    predicted = np.where(rng.random(90) < 0.1, truth, rng.choice(NAMES, 90))
    found = chance.score(truth, predicted, folds)

    def shuffled():
        labels = truth.copy()
        for fold in range(3):
            labels[folds == fold] = rng.permutation(truth[folds == fold])
        return np.mean([np.mean(predicted[labels == name] == name) for name in NAMES])

    exact = np.mean([shuffled() > found.balanced_accuracy for _ in range(3000)])
    assert found.p_value == pytest.approx(exact, abs=0.025)


def test_naming_the_commonest_class_is_chance():
    found = chance.score(NAMES[[1] * 90 + [2] * 10], NAMES[[1] * 100])
    assert (found.accuracy, found.balanced_accuracy, found.above_chance) == (0.9, 0.5, False)


@pytest.mark.parametrize(("inflation", "holds"), [(1, False), (chance.CROSS_VALIDATED, True)])
def test_cross_validated_noise_passes_one_time_in_twenty_only_when_corrected(inflation, holds):
    rng, folds, passes = np.random.default_rng(0), np.arange(60) // 12, []
    for _ in range(1500):
        signs, noise = np.resize([-1, 1], 60), rng.standard_normal((60, 20))
        votes = (noise @ noise.T * (folds[:, None] != folds)) @ signs
        truth, predicted = NAMES[signs + 1], NAMES[2 * (votes > 0)]
        passes.append(chance.score(truth, predicted, folds, inflation).above_chance)
    assert (np.mean(passes) <= 0.05) == holds


def test_the_interval_is_wilsons():
    assert wilson_interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)


def run(labels, subject=None):
    trials = tuple(Trial(i, i + 1, label) for i, label in enumerate(labels))
    return Recording(None, 250, (), np.empty((0, 0)), trials, subject=subject)


@pytest.mark.parametrize(
    ("recordings", "by", "count"),
    [
        ([run("ab" * 8)] * 3, "run", 3),
        ([run("ab" * 20)] * 2, "run", 2),
        ([run("ab" * 8)] * 2, "block", 5),
        ([run("ab" * 8)] * 12, "run", 5),
        ([run("a" * 40), run("b" * 40)], "block", 5),
        ([run("a" * 30 + "bbb")], "block", 3),
        ([run("ab" * 8, code) for code in "xxyy"], "person", 2),
    ],
)
def test_folds_are_whole_and_each_holds_every_class(recordings, by, count):
    folds = choose_folds(recordings)
    labels = np.array([trial.label for each in recordings for trial in each.trials])
    assert (folds.by, folds.count) == (by, count)
    assert all(set(labels[folds.of_trial == fold]) == {"a", "b"} for fold in range(count))
    assert all(np.all(np.diff(folds.of_trial[labels == name]) >= 0) for name in "ab")


def test_runs_inside_one_recording_are_folds():
    whole = run("ab" * 40)
    trials = tuple(dataclasses.replace(t, run=t.start // 40) for t in whole.trials)
    folds = choose_folds([dataclasses.replace(whole, trials=trials)])
    assert folds.of_trial.tolist() == [0] * 40 + [1] * 40


def test_a_class_with_one_trial_is_refused():
    with pytest.raises(InputError, match=r"b \(1\)"):
        choose_folds([run("aaab")])
