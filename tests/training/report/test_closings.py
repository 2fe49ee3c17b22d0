"""Tries against rests, and changes of model."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, fisher_exact

from regrasp.therapy.luck import closes_more_on_tries
from regrasp_training.report import charts
from regrasp_training.report.closings import cued_days
from regrasp_training.report.history import UNEXPLAINED
from regrasp_training.report.lead import headline
from support.diary import Diary, days_ago

A, B, C = "a" * 64, "b" * 64, "c" * 64


@given(st.lists(st.integers(0, 30), min_size=4, max_size=4))
def test_the_test_is_fishers(counts):
    closed, missed, rests_closed, rests_open = counts
    p = fisher_exact([counts[:2], counts[2:]], alternative="greater").pvalue
    told = closes_more_on_tries(closed, closed + missed, rests_closed, rests_closed + rests_open)
    assert told == (p <= 0.05) or p == pytest.approx(0.05)


@pytest.mark.parametrize("share", [0.15, 0.5])
def test_a_person_who_does_nothing_passes_on_fewer_than_one_day_in_twenty(share):
    chance = binom.pmf(range(21), 20, share)
    days = [(a, b) for a in range(21) for b in range(21) if closes_more_on_tries(a, 20, b, 20)]
    assert 0 < sum(chance[a] * chance[b] for a, b in days) < 0.05


def test_sessions_whose_rests_are_unknown_are_not_mixed_into_the_headline(tmp_path):
    with Diary(tmp_path) as diary:
        diary.session(days_ago(2))
    unknown = "The hand closed on 16 of 20 tries; what it would have done at rest is not known."
    assert headline(diary.history()) == unknown
    with Diary(tmp_path, seed=1) as diary:
        diary.therapy(days_ago(2, 12), closed=15, rests_closed=3)
    known = "The hand closed on 15 of 20 tries; would have closed on 3 of 20 rests."
    assert headline(diary.history()) == known
    assert [day.rests_judged for day in cued_days(diary.history())] == [False, True]


def test_each_change_of_model_has_its_reason_its_day_and_its_mark(tmp_path, monkeypatch):
    with Diary(tmp_path) as diary:
        diary.model_change(days_ago(9), None, "flashed", A)
        key = diary.therapy(days_ago(5), 15, 3)
        diary.model_change("1970-01-01T00:00:00+00:00", key, "learnt after a session", B)
        key = diary.therapy(days_ago(4), 15, 3, model_sha256=B)
        diary.model_change(days_ago(4, 11), key, "update declined", B)
        key = diary.therapy(days_ago(3), 15, 3, model_sha256=C)
        diary.model_change(days_ago(3, 11), key, "flashed", A)
        diary.therapy(days_ago(1), 15, 3, subject="p02")
    history = diary.history("p01")
    assert [(c.at.isoformat(), c.reason, c.model) for c in history.model_changes] == [
        (days_ago(9), "flashed", A),
        (days_ago(4), "learnt after a session", B),
        (days_ago(4, 11), "update declined", B),
        (days_ago(3), UNEXPLAINED, C),
    ]
    monkeypatch.setattr(charts, "to_png", lambda figure: figure)
    (axes,) = charts.closing_chart(cued_days(history), history.model_changes).axes
    marks = {line.get_label(): list(line.get_xdata()) for line in axes.lines[2:]}
    assert marks == {
        "model flashed": [axes.get_xlim()[0]],
        "model learnt after a session": [1],
        f"model {UNEXPLAINED}": [2],
    }
