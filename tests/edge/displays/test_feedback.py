from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import fisher_exact

from measure.screen.statuses import STATUSES, missed
from regrasp.displays.feedback import Verdict, earned_praise, hint_due, verdict_of
from regrasp.therapy.status import Summary

counts = st.integers(0, 30)


@given(counts, counts, counts, counts)
def test_praise_is_fishers_test_of_tries_against_rests(closed, missed, false, quiet):
    summary = Summary(
        tries=closed + missed, successes=closed, rests=false + quiet, false_grasps=false
    )
    p = fisher_exact([[closed, missed], [false, quiet]], alternative="greater").pvalue
    assert earned_praise(summary) == (round(p, 12) <= 0.05)


def test_a_grasp_is_not_praised_while_rests_would_close_the_hand_as_often():
    regardless = Summary(8, tries=4, successes=3, rests=4, false_grasps=3)
    assert verdict_of(STATUSES["good"]) is Verdict.GRASP
    assert verdict_of(replace(STATUSES["good"], summary=regardless)) is None


def test_every_third_miss_in_a_row_brings_the_next_hint():
    hints = [hint_due(missed(times, 0.1)) for times in range(1, 8)]
    assert hints == [None, None, 0, None, None, 1, None]
    assert hint_due(replace(missed(3, 0.1), cue="rest")) is None
