"""Cued therapy by the paper's rule of one step a window."""

import random
from unittest.mock import Mock, call

from hypothesis import given
from hypothesis import strategies as st

from regrasp.config.therapy import TherapyConfig
from regrasp.intent.rule import Window
from regrasp.intent.steps import StepIntent
from regrasp.therapy.feedback import CuedSession
from regrasp.therapy.protocol import Step, Timeline, plan_trials
from regrasp.therapy.status import Phase, Summary

RATE, HOP, WINDOW = 10, 5, 20
NAMES = {"r": "right", "l": "left", "x": "right"}


def in_task(cue="right", vote="lcr", spoiled=lambda start, stop: None):
    """A session whose task runs from sample 30 to 80."""
    steps = [Step(Phase.READY, 30, 1, 1), Step(Phase.TASK, 50, 1, 1, cue), Step(Phase.GAP, 20)]
    log = Mock()
    session = CuedSession(
        Timeline(steps, RATE), log, spoiled, TherapyConfig(vote=vote), StepIntent("right", 6)
    )
    session.resume(0)
    session.advance(30)
    return session, log


def feed(session, letters, first_start=30, closure=1.0):
    wanted = []
    for index, letter in enumerate(letters):
        start = first_start + index * HOP
        session.decide(Window(start, start + WINDOW, NAMES[letter], {}, letter != "x"), closure)
        wanted.append(round(session.wanted * 5))
    return wanted


def test_each_window_moves_the_hand_a_step_and_the_end_of_the_task_opens_it():
    session, log = in_task()
    assert feed(session, "rrlrrrr") == [1, 2, 1, 2, 3, 4, 5]
    session.advance(80)
    assert (session.wanted, session.result) == (0, "right")
    assert session.summary == Summary(trials=1, hits=1, grasps=1, tries=1, successes=1)
    assert log.mock_calls == [
        *(call.run(1), call.mark("ready"), call.cue("right", 5.0)),
        *(call.grasp(), call.verdict(4.0), call.trial("right", None), call.release()),
    ]


def test_a_window_that_began_before_the_cue_counts_for_nothing():
    session, _ = in_task()
    assert feed(session, "rrrrr", first_start=14) == [0, 0, 0, 0, 1]


def test_the_other_hands_trial_is_scored_but_moves_nothing():
    session, _ = in_task(cue="left")
    assert feed(session, "rrrrrrr") == [0] * 7
    session.advance(80)
    assert session.summary == Summary(trials=1, hits=0, rests=1, false_grasps=1)


def test_a_bad_window_halts_the_hand_where_it_is():
    session, _ = in_task()
    assert feed(session, "rrx", closure=0.2) == [1, 2, 1]


def test_the_vote_is_a_setting():
    for vote, result in (("lcr", "left"), ("mode", "right")):
        session, _ = in_task(vote=vote)
        feed(session, "rrlllrr")
        session.advance(80)
        assert session.result == result


def test_a_spoiled_trial_is_left_out_and_counted():
    session, log = in_task(spoiled=lambda start, stop: (start, stop) == (30, 80) and "muscle")
    feed(session, "rrxxxxx")
    session.advance(80)
    assert session.summary == Summary(left_out=1)
    log.trial.assert_called_once_with(None, "muscle")


def test_a_pause_lets_go_and_the_trial_is_asked_for_again():
    session, log = in_task()
    feed(session, "rrr")
    session.pause(60)
    assert (session.wanted, session.phase, session.cue) == (0, Phase.PAUSED, None)
    session.resume(500)
    assert session.phase is Phase.READY
    session.advance(530)
    assert feed(session, "r", first_start=530) == [1]
    log.trial.assert_called_once_with(None, "paused")


@given(st.lists(st.sampled_from("rrrrrrlxp"), min_size=40, max_size=300), st.integers(0, 99))
def test_only_a_usable_window_inside_the_weak_hands_task_closes_it(events, seed):
    config = TherapyConfig(baseline_s=1, trials=4)
    steps = plan_trials(config, ("left", "right"), RATE, random.Random(seed))
    log = Mock()
    session = CuedSession(
        Timeline(steps, RATE), log, lambda start, stop: None, config, StepIntent("right", 6)
    )
    session.resume(0)
    cued_at = 0
    for index, event in enumerate(events):
        now, before, cues = (index + 1) * HOP, session.wanted, log.cue.call_count
        if session.summary.outcome:
            break
        if event == "p":
            (session.resume if session.paused else session.pause)(now)
        else:
            session.decide(Window(now - WINDOW, now, NAMES[event], {}, event != "x"), before)
        if session.wanted > before:
            assert event == "r" and now - WINDOW >= cued_at
        session.advance(now)
        cued_at = now if log.cue.call_count > cues else cued_at
        if session.wanted:
            assert (session.phase, session.cue) == (Phase.TASK, "right")
