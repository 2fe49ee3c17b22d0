import pytest

from regrasp_training.report.attention import concerns
from regrasp_training.report.closings import cued_days
from support.diary import Diary, days_ago

WRONG = "1970-01-01T00:02:00+00:00"


def found(folder, lately=None, days=range(20, 0, -1), days_per_week=7, then=None):
    """A steady patient, whose last three sessions are changed by `lately`."""
    with Diary(folder) as diary:
        for day in days:
            changes = lately or {} if day in days[-3:] else {}
            last = diary.session(**{"at": days_ago(day)} | changes)
        if then:
            then(diary, last)
    history = diary.history()
    return {each.title: each.text for each in concerns(history, cued_days(history), days_per_week)}


@pytest.mark.parametrize(
    ("lately", "titles"),
    [
        ({}, []),
        ({"hits": 30}, []),  # 75% after 80% is within the noise
        ({"hits": 26, "model_accuracy": 0.7}, ["Falling accuracy"]),
        ({"hits": 21}, ["Grasps at chance", "Falling accuracy"]),
        ({"model_accuracy": 0.95}, ["Worse than in training"]),
        ({"unfamiliar": 1}, ["Model due for retraining"]),
        ({"hits": 26, "classes": '["a", "b", "c"]', "model_accuracy": 0.7}, []),
        ({"bad": {"C4": 0.1}}, []),
        ({"bad": {"C4": 0.3}}, ["Bad electrode"]),
        ({"outcome": None}, ["3 unfinished sessions"]),
        ({"mode": "self-paced", "trials": 0}, []),
        ({"mode": "calibration", "hits": 0, "model_sha256": None}, ["Missed days"]),
    ],
)
def test_each_concern_is_raised_alone(tmp_path, lately, titles):
    assert list(found(tmp_path, lately)) == titles


@pytest.mark.parametrize(
    ("closed", "rests_closed", "tries", "titles"),
    [
        (15, 3, 20, []),
        (1, 0, 1, []),
        (4, 3, 20, ["Tries look like rests"]),
        (17, 16, 20, ["Tries look like rests", "Closes too easily"]),
        (20, 8, 20, ["Closes too easily"]),
    ],
)
def test_tries_against_rests(tmp_path, closed, rests_closed, tries, titles):
    def today(diary, last):
        diary.therapy(days_ago(0), closed, rests_closed, tries)

    assert list(found(tmp_path, days=[1], then=today)) == titles


def test_sessions_that_never_reach_their_end(tmp_path):
    text = found(tmp_path, {"outcome": "fault"}, days=[3, 2, 1])["Sessions cut short"]
    assert "last 3 therapy sessions, none ran to the end: 3 ended in a fault" in text


def test_missed_days_are_named_from_the_first_therapy_to_yesterday(tmp_path):
    text = found(tmp_path, days=[6, 3, 1])["Missed days"]
    assert text.startswith("No therapy on 3 of the last 6 days") and text.count(" to ") == 1


def test_days_off_are_not_missed(tmp_path):
    weekdays = [day for day in range(20, 0, -1) if day % 7 < 5]
    assert found(tmp_path / "five", days=weekdays, days_per_week=5) == {}
    assert "4 of the last 14" in found(tmp_path / "six", None, weekdays, 6)["Missed days"]


def test_a_new_model_starts_with_a_clean_sheet(tmp_path):
    def retrain(diary, last):
        diary.session(days_ago(0), model_sha256="b" * 64)

    assert "Model due for retraining" not in found(tmp_path, {"unfamiliar": 1}, then=retrain)


def test_a_long_used_model_is_due(tmp_path):
    assert "on 61 days" in found(tmp_path, days=range(61, 0, -1))["Model due for retraining"]


def test_an_old_fault_needs_no_attention(tmp_path):
    assert found(tmp_path, then=lambda diary, last: diary.fault(days_ago(19))) == {}


def test_a_wrong_clock_hides_nothing(tmp_path):
    lately = {"at": WRONG, "hits": 20, "bad": {"C3": 0.5}}
    all_found = found(tmp_path, lately, then=lambda diary, last: diary.fault(WRONG, last))
    assert all_found.keys() == {
        *("1 recent fault", "Missed days", "Falling accuracy", "Bad electrode"),
        *("Grasps at chance", "The device's clock was wrong"),
    }
    assert "unknown date may belong" in all_found["Missed days"]
