from pathlib import Path

import numpy as np

from measure.accuracy.self_paced import Tally, count_grasps, replay
from regrasp.config.therapy import TherapyConfig
from regrasp_training.recording import Recording, Trial
from support.models import CHANNELS, make_model, signal_for


def test_a_grasp_is_true_only_in_or_just_after_imagery():
    chances = [(9.0, False), (10.5, True), (12.0, True), (13.0, True), (15.5, True), (22.0, False)]
    tally = count_grasps(iter(chances), [(10, 14), (20, 24)], hop_s=0.5)
    assert tally == Tally(cues=2, delays_s=[2.0], false_grasps=2, rest_s=1.5)


def test_a_replay_finds_cued_intent_and_counts_uncued_intent_as_false():
    labels = ("rest", "right", "rest", "rest", "right", "rest")
    samples = np.hstack([signal_for(label, 5, seed=n) for n, label in enumerate(labels)])
    trials = (Trial(1250, 2500, "right"),)
    recording = Recording(Path("made"), 250.0, CHANNELS, samples.astype("f4"), trials)
    tally = replay(make_model(thresholds={"right": 0.8}), recording, TherapyConfig())
    assert (tally.cues, len(tally.delays_s), tally.false_grasps) == (1, 1, 1)
    assert 1.5 <= tally.delays_s[0] <= 3
