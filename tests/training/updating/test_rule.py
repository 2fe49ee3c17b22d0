"""When a new model may replace the old. All EEG is simulated."""

from dataclasses import replace

import numpy as np
import pytest

from regrasp.config.therapy import TherapyConfig
from regrasp.records.model_changes import Reason
from regrasp_training.learning import memory
from regrasp_training.pipeline.training import Plan, train_model
from regrasp_training.replay.score import score
from regrasp_training.replay.session import replay
from regrasp_training.updating import rule
from regrasp_training.updating.replayed import BetweenSessions
from regrasp_training.updating.separation import separation
from regrasp_training.updating.threshold import stricter
from regrasp_training.updating.trials import MOST_SESSIONS, MOST_TRIALS, Session, unlearnt
from support.people import relabelled, session

THERAPY = TherapyConfig(task_s=4)
FEW = ("C3", "Cz", "C4", "CP3")


def day(number, trials=40, classes=("rest", "right"), **how):
    return session(trials, day=number, classes=classes, channels=FEW, **how)


def rates(model, recording):
    total = score([replay(model, recording, THERAPY)])
    return total.trying.share, total.at_rest.share


def threshold(model):
    return model.detector.curves["right"]["cued"].threshold(THERAPY.false_grasp_share)


def next_model(model, *sessions):
    return rule.next_model(model, sessions, THERAPY, Plan())


@pytest.fixture(scope="module")
def model():
    return train_model([day(0)], Plan()).model


def test_a_session_of_effort_is_learnt_and_named(model):
    outcome = next_model(model, Session(day(1)))
    assert outcome.reason is Reason.LEARNT_FROM_SESSION and outcome.model.above_chance
    sources = outcome.model.training["learnt_from"]
    assert sources == [{"recording": "day0", "trials": 40}, {"recording": "day1", "trials": 40}]
    trying, at_rest = rates(outcome.model, day(2, 80))
    assert trying > 0.7 and at_rest < 0.3


def test_days_of_doing_nothing_neither_ruin_the_model_nor_let_noise_pass(model):
    learn, latest = BetweenSessions(THERAPY, (0.0, 4.0)), model
    for number in range(1, 7):
        latest = learn(latest, day(number, effort=0), None)
    assert sum(each.reason is Reason.LEARNT_FROM_SESSION for each in learn.outcomes) <= 1
    assert np.mean(rates(latest, day(7, 120, effort=0))) < 0.3
    assert rates(latest, day(8, 80))[0] > rates(model, day(8, 80))[0] - 0.15


def test_an_earlier_day_of_doing_nothing_is_left_out_of_a_later_update(model):
    outcome = next_model(model, Session(day(3, effort=0)), Session(day(1)))
    assert [each["recording"] for each in outcome.model.training["learnt_from"]] == ["day0", "day1"]


def test_an_update_that_is_worse_on_the_latest_trials_is_declined(model):
    other = {"rest": "right", "right": "rest"}
    wrong = day(3, 120)
    wrong = relabelled(wrong, [other[trial.label] for trial in wrong.trials])
    outcome = next_model(model, Session(wrong, is_calibration=True), Session(day(1, 20)))
    assert (outcome.model, outcome.reason) == (None, Reason.DECLINED)


def test_a_calibration_can_start_afresh_with_other_classes():
    sides = train_model([day(0, classes=("left", "right"))], Plan()).model
    outcome = next_model(sides, Session(day(1, 60), is_calibration=True))
    assert outcome.reason is Reason.LEARNT_FROM_CALIBRATION
    assert outcome.model.classes == ("rest", "right") and outcome.model.detector


def test_a_model_that_knows_rest_never_gives_way_to_one_that_does_not(model):
    sides = Session(day(1, classes=("left", "right")), is_calibration=True)
    assert next_model(model, sides).model is None


def test_too_few_trials_change_nothing(model):
    outcome = next_model(model, Session(day(1, 6)))
    assert outcome.model is None and "3 of rest, 3 of right" in outcome.detail


def test_rests_that_close_the_glove_raise_the_threshold_once(model):
    always_trying = day(1, classes=("right",))
    restless = relabelled(always_trying, ["rest", "right"] * 20)
    outcome = next_model(model, Session(restless))
    assert outcome.reason is Reason.THRESHOLD_RAISED
    assert threshold(outcome.model) > 1.1 * threshold(model) and outcome.model.head == model.head
    assert stricter(outcome.model, [restless], THERAPY) is None
    assert stricter(model, [day(0)], THERAPY) is None


@pytest.mark.slow
def test_stopping_early_keeps_the_chance_gate_honest():
    """A look after each run but the first, and then the last: as a calibration on the device."""
    passes = 0
    for person in range(12):
        whole = session(64, person, classes=("rest", "right"), channels=FEW[:2], effort=0)
        for count in (32, 48, 64):
            so_far = Session(replace(whole, trials=whole.trials[:count]), is_calibration=True)
            outcome = rule.first_model([so_far], "right", Plan(), early=count < 64)
            assert not (outcome.model and count < 64)
        passes += outcome.model is not None
    assert passes <= 2  # at 5%, more would happen once in 50


def test_a_clear_calibration_ends_early():
    clear = Session(day(0, 48, effort=1.6), is_calibration=True)
    assert rule.first_model([clear], "right", Plan(), early=True).model


def test_only_what_is_new_is_read_and_a_copy_counts_once(model):
    def newest_first():
        yield from map(Session, (day(1), day(1), day(0)))
        raise AssertionError("read past the model's own trials")

    assert [each.size for each in unlearnt(newest_first(), model, 0.0)] == [40]
    assert len(unlearnt((Session(day(n, 4)) for n in range(1, 400)), model, 0.0)) == MOST_SESSIONS
    many = unlearnt((Session(day(n, 100)) for n in range(1, 400)), None, 0.0)
    assert sum(each.size for each in many) == MOST_TRIALS


def test_old_trials_fade_and_are_dropped(model):
    weights = memory.fading(memory.MOST_TRIALS, 40)
    assert weights[0] < 0.01 and np.all(np.diff(weights) >= 0)
    assert np.all(weights[-memory.FRESH_TRIALS :] == 1)
    later = train_model([day(1, memory.MOST_TRIALS)], Plan(prior=model)).model
    assert len(later.arrays["memory.labels"]) == memory.MOST_TRIALS


@pytest.mark.parametrize("seed", range(3))
def test_separation_is_mann_and_whitneys(seed):
    from scipy.stats import mannwhitneyu

    is_try = np.arange(40) < 15
    scores = np.random.default_rng(seed).standard_normal(40) + 0.5 * is_try
    theirs = mannwhitneyu(scores[is_try], scores[~is_try], False, "greater", method="asymptotic")
    ours = separation(scores, is_try)
    assert (ours.share, ours.p_value) == pytest.approx((theirs.statistic / 375, theirs.pvalue))
