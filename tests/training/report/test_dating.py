from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp_training.report.dating import believed, plausible

ORIGIN = datetime(2026, 3, 1, tzinfo=UTC)


def kept(hours, seconds=600):
    starts = [None if hour is None else ORIGIN + timedelta(hours=hour) for hour in hours]
    return [h for h, s in zip(hours, believed(starts, [seconds] * len(hours)), strict=True) if s]


@pytest.mark.parametrize("stamp", ["1970-01-01T00:03:00+00:00", "2026-03-03T00:00:00+00:00", "x"])
def test_impossible_dates(stamp):
    assert plausible(stamp, date(2026, 3, 1)) is None


def test_a_day_is_the_patients_own():
    assert plausible("2026-03-02T00:30:00+13:00", date(2026, 3, 1)).date() == date(2026, 3, 2)


@pytest.mark.parametrize(
    ("hours", "sure"),
    [
        ([], []),
        ([None, 24, None], [24]),
        ([0, 24, 900, 72, 96], [0, 24, 72, 96]),  # a leap forward, then mended
        ([0, 24, 48, -900, -876, 120], [0, 24, 48, 120]),  # two days in the past
        ([0, 24, 900, 72], [0, 24]),  # either of the last two may be the wrong one
        ([0, 0.01, 0.02, 0.01], []),  # the same time at every boot
    ],
)
def test_only_what_must_be_true_is_believed(hours, sure):
    assert kept(hours) == sure


def test_the_end_of_summer_time_is_no_jump():
    stamps = ["2026-10-25T02:40:00+02:00", "2026-10-25T02:10:00+01:00"]
    starts = [plausible(stamp, date(2026, 11, 1)) for stamp in stamps]
    assert believed(starts, [600, 600]) == starts


@given(st.lists(st.none() | st.integers(0, 50), max_size=30))
def test_what_is_believed_is_in_order_and_an_orderly_clock_is_believed_whole(hours):
    assert all(a < b for a, b in pairwise(kept(hours)))
    orderly = sorted(set(hours) - {None})
    assert kept(orderly) == orderly
