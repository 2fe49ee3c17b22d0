from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from regrasp.config.therapy import TherapyConfig
from regrasp_training.recording import Recording, Trial
from regrasp_training.replay.score import score
from regrasp_training.replay.session import Replay, ReplayedTrial, replay, replay_in_turn
from support.models import CHANNELS, make_model, signal_for, with_detector
from support.people import relabelled

RATE = 250
DONE = ("right", "rest", "right", "right", "rest", "right")  # a cue every 12 s, from 8 s on
OLD = make_model(thresholds={"right": 0.8})
NEW = with_detector(OLD)
CUED, SELF_PACED = TherapyConfig(), TherapyConfig(mode="self-paced")
RULES = {
    "cued evidence": (NEW, CUED),
    "self-paced evidence": (NEW, SELF_PACED),
    "steps": (OLD, CUED),
    "dwell": (OLD, SELF_PACED),
}
every_rule = pytest.mark.parametrize(("model", "config"), RULES.values(), ids=RULES)


def recorded(done=DONE):
    parts = [
        signal_for(label, seconds, seed=2 * n + (seconds == 4))
        for n, task in enumerate(done)
        for label, seconds in (("rest", 8), (task, 4))
    ]
    starts = range(8 * RATE, 12 * RATE * len(done), 12 * RATE)
    trials = tuple(Trial(at, at + 4 * RATE, label) for at, label in zip(starts, done, strict=True))
    return Recording(Path("made"), RATE, CHANNELS, np.hstack(parts).astype("f4"), trials)


def cues_of(grasps_s):
    """The number of the trial in whose task each grasp falls."""
    assert all(0 < (grasp - 8) % 12 <= 4 for grasp in grasps_s)
    return [int(grasp - 8) // 12 for grasp in grasps_s]


@every_rule
def test_each_try_gives_one_grasp_from_the_very_start(model, config):
    assert cues_of(replay(model, recorded(), config).grasps_s) == [0, 2, 3, 5]


@every_rule
def test_a_grasp_depends_on_no_later_sample(model, config):
    whole = recorded()
    grasps_s = replay(model, whole, config).grasps_s
    end = round(grasps_s[1] * RATE)
    wild = whole.samples.copy()
    wild[:, end:] *= 1000
    cut_short = replace(whole, samples=whole.samples[:, :end])
    for changed in (replace(whole, samples=wild), cut_short):
        assert replay(model, changed, config).grasps_s == grasps_s[:2]
    too_soon = replace(whole, samples=whole.samples[:, : end - 1])
    assert replay(model, too_soon, config).grasps_s == grasps_s[:1]


@every_rule
def test_a_grasp_depends_on_no_label(model, config):
    mislabelled = relabelled(recorded(), ["rest", "right", "left", "rest", "left", "rest"])
    assert replay(model, mislabelled, config).grasps_s == replay(model, recorded(), config).grasps_s


def test_self_paced_needs_no_cues():
    with_cues, without = recorded(), replace(recorded(), trials=())
    assert replay(NEW, without, SELF_PACED).grasps_s == replay(NEW, with_cues, SELF_PACED).grasps_s


@every_rule
@pytest.mark.parametrize("fault", [np.nan, 0.0, 187_500.0])
def test_a_bad_signal_gives_no_grasp_and_the_replay_goes_on(model, config, fault):
    recording = recorded()
    recording.samples[0, 32 * RATE : 34 * RATE] = fault  # not the channel that the model follows
    replayed = replay(model, recording, config)
    assert [cue for cue in cues_of(replayed.grasps_s) if cue != 3] == [0, 5]
    if config is CUED:
        assert [n for n, trial in enumerate(replayed.trials) if trial.left_out] == [2]
        assert (score([replayed]).trying.grasps, score([replayed]).trying.trials) == (3, 4)


def test_a_trial_that_its_file_marks_as_bad_loses_its_grasp_and_no_other_changes():
    whole = recorded()
    first, *others = whole.trials
    marked = replace(whole, trials=tuple(others), spoiled=(replace(first, rejected=True),))
    replayed = replay(NEW, marked, CUED)
    assert replayed.grasps_s == replay(NEW, whole, CUED).grasps_s[1:]
    assert replayed.trials[0].left_out == "marked bad"


def test_a_task_lasts_as_long_as_its_trial():
    whole = recorded()
    brief = replace(whole, trials=tuple(replace(t, stop=t.start + RATE) for t in whole.trials))
    assert replay(NEW, brief, CUED).grasps_s == ()


def test_a_smaller_budget_closes_later():
    loose, strict = (
        replay(NEW, recorded(), TherapyConfig(false_grasp_share=share)) for share in (0.5, 0.05)
    )
    assert score([loose]).median_delay_s < score([strict]).median_delay_s


def test_each_recording_starts_afresh_with_what_was_learnt_from_the_last():
    shown = []

    def learn(model, recording, replayed):
        shown.append((model, recording))
        return OLD

    days = [recorded(), recorded(), recorded()]
    replays = list(replay_in_turn(NEW, days, CUED, learn=learn))
    assert [each.prescription.rule for each in replays] == ["evidence", "steps", "steps"]
    assert shown == [(NEW, days[0]), (OLD, days[1])]
    assert replays[1].grasps_s == replays[2].grasps_s == replay(OLD, days[0], CUED).grasps_s


def test_the_cued_score():
    cued = relabelled(recorded(), ["right", "right", "rest", "left", "rest", "right"])
    replayed = replay(NEW, cued, CUED)
    total = score([replayed])
    shares = (total.trying, total.at_rest, total.other_cues)
    assert [(share.grasps, share.trials) for share in shares] == [(2, 3), (1, 2), (1, 1)]
    assert total.delays_s == pytest.approx([replayed.grasps_s[0] - 8, replayed.grasps_s[3] - 68])
    assert total.at_rest.interval == pytest.approx((0.0945, 0.9055), abs=1e-4)


def test_a_self_paced_grasp_is_true_from_half_a_second_to_five_after_a_cue():
    trials = tuple(ReplayedTrial("right", cue, cue, cue + 4) for cue in (10.0, 30.0, 50.0))
    prescription = replay(NEW, recorded(DONE[:1]), SELF_PACED).prescription
    made = Replay(Path("made"), 60.0, prescription, (10.25, 32.0, 55.5), trials, (), 0, False)
    total = score([made])
    assert (total.trying.grasps, total.trying.trials, total.delays_s) == (1, 3, [2.0])
    # Not rest: 10.25 to 15.25, 30.5 to 37, 50.5 to 55, and 55.5 to the end.
    assert (total.false_grasps, total.rest_s) == (2, 60 - 5 - 6.5 - 4.5 - 4.5)
