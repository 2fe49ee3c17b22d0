import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit

from regrasp.config.therapy import TherapyConfig
from regrasp.intent.dwell import SelfPacedIntent
from regrasp_training.learning.dwell import choose_thresholds

CLASSES = ("rest", "right")


def rest(windows, seed):
    """Overlapping windows give probabilities that wander slowly."""
    right = expit(lfilter([1], [1, -0.75], np.random.default_rng(seed).normal(-0.1, 1, windows)))
    return np.column_stack((1 - right, right))


@pytest.mark.parametrize("wanted", [0.5, 2.0])
def test_new_rest_gives_no_more_false_grasps_than_were_asked_for(wanted):
    stretches = np.split(rest(6000, seed=0), 1000)
    threshold = choose_thresholds(stretches, CLASSES, 0.5, wanted)["right"]
    intent, grasps = SelfPacedIntent(TherapyConfig(), threshold, 0.5), 0
    for probability in rest(24_000, seed=1)[:, 1]:
        listening = intent.listening
        intent.update(probability)
        grasps += listening and intent.grasping
    assert wanted / 4 < grasps / 200 <= wanted


def test_a_peak_shorter_than_the_dwell_does_not_raise_the_threshold():
    right = np.array([0.1, 0.99, 0.99, 0.1, 0.7, 0.8, 0.75, 0.1])
    assert choose_thresholds([np.column_stack((1 - right, right))], CLASSES, 0.5, 1) == {
        "right": 0.7
    }


def test_without_enough_rest_there_is_no_threshold():
    assert choose_thresholds([rest(2, 0)], CLASSES, 0.5, 1) == {}
    assert choose_thresholds([], ("left", "right"), 0.5, 1) == {}
