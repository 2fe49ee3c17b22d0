import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.intent.evidence import REACTION_S, EvidenceDetector, share_in
from regrasp.model.detector import CUED, SELF_PACED, EvidenceRule, OperatingCurve

HOP_S = 0.25
RULE = EvidenceRule(baseline=0.0, unit=1.0, margin=0.5)
MODES = st.sampled_from([CUED, SELF_PACED])
WINDOWS = st.lists(st.none() | st.floats(-1e6, 1e6), max_size=40)


def grasp_s(values, mode=CUED, threshold=1.0, before=()):
    detector = EvidenceDetector(RULE, mode, threshold, HOP_S, 1.0)
    for value in before:
        assert not detector.update(0.0, value)
        detector.listen(0.0)
        detector.stop()
    detector.listen(0.0)
    fired = [n * HOP_S for n, value in enumerate(values, 1) if detector.update(n * HOP_S, value)]
    assert len(fired) <= 1 and 0 <= detector.level <= 1
    return fired[0] if fired else math.inf


def test_a_clear_try_closes_before_a_window_of_two_seconds_would_end():
    assert grasp_s([3.0] * 16) == 1.25


def test_the_answer_to_the_cue_and_one_loud_window_are_not_enough():
    assert grasp_s([1e6] * round(REACTION_S / HOP_S) + [0.0] * 14) == math.inf
    assert grasp_s([0.0] * 8 + [1e6] + [0.0] * 7) == math.inf


def test_a_bad_window_forgets_the_evidence():
    assert grasp_s([0.0] * 6 + [3.0, None] * 10) == math.inf


def test_a_level_that_holds_before_the_cues_too_is_no_try():
    assert grasp_s([1.5] * 16) < 3
    assert grasp_s([1.5] * 16, before=[1.5] * 200) == math.inf


@given(WINDOWS, MODES, st.floats(0.4, 4), st.floats(1, 4))
def test_a_higher_threshold_never_closes_sooner(values, mode, threshold, factor):
    assert grasp_s(values, mode, threshold * factor) >= grasp_s(values, mode, threshold)


@given(WINDOWS, WINDOWS, MODES)
def test_a_grasp_depends_on_no_later_window(values, later, mode):
    longer = grasp_s(values + later, mode)
    assert grasp_s(values, mode) == (longer if longer <= len(values) * HOP_S else math.inf)


@given(st.lists(st.floats(-50, RULE.margin), max_size=200))
def test_what_stays_under_the_margin_never_closes(values):
    assert grasp_s(values, threshold=0.01) == math.inf


def test_a_budget_picks_its_threshold_from_the_curve():
    curve = OperatingCurve(RULE, (1.0, 2.0, 4.0), (0.4, 0.2, 0.1), (0.9, 0.7, 0.3), 40)
    thresholds = [curve.threshold(budget) for budget in (0.5, 0.3, 0.2, 0.01)]
    assert thresholds == pytest.approx([1, 1.5, 2, 4])
    assert curve.expected(0.15) == pytest.approx((0.5, 0.15))


def test_a_longer_task_gives_more_time_for_a_false_grasp():
    assert share_in(7, 0.2, 4) == pytest.approx(1 - 0.8**2)
