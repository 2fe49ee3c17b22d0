"""The MOABB adapter, on MOABB's fake data set. Nothing is downloaded."""

import json

import moabb.datasets
import numpy as np
import pytest
from moabb.datasets.fake import FakeDataset
from moabb.datasets.preprocessing import RawToEvents

from regrasp.cli import main
from regrasp.errors import InputError, RegraspError
from regrasp_training.evaluation import datasets
from regrasp_training.reading.options import ReadingOptions


class LateCue(FakeDataset):
    """As in 2a: the marker is 2 s before the cue, and sessions say what they are for."""

    def __init__(self):
        super().__init__(("left_hand", "right_hand"), 2, 2, 2, seed=3, duration=60, n_events=8)
        self.interval = [2, 6]

    def _get_single_subject_data(self, subject):
        first, second = super()._get_single_subject_data(subject).values()
        return {"10test": second, "2train": first}


@pytest.fixture(autouse=True)
def fake(monkeypatch, tmp_path):
    monkeypatch.setattr(moabb.datasets, "LateCue", LateCue, raising=False)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))


def test_trials_are_moabb_s_own_epochs_in_microvolts():
    person = datasets.dataset_people("latecue", ReadingOptions(window=(0.5, 2.5)), None)[1]
    sessions, problems = person.read()
    assert not problems
    assert [(each.name, each.role) for each in sessions] == [
        ("2train", "train"),
        ("10test", "test"),
    ]
    dataset, recording = LateCue(), sessions[0].recording
    expected = [
        (raw.get_data("eeg", marker + 320, marker + 576) * 1e6, code, run)
        for run, raw in enumerate(dataset.get_data([2])[2]["2train"].values())
        for marker, _, code in RawToEvents(dataset.event_id, dataset.interval).transform(raw)
    ]
    assert len(expected) == 16 and recording.breaks == (60 * 128,)
    for trial, (samples, code, run) in zip(recording.trials, expected, strict=True):
        np.testing.assert_allclose(recording.samples[:, trial.start : trial.stop], samples, 1e-6)
        assert (dataset.event_id[trial.label], trial.run) == (code, run)


def test_reading_options_apply():
    options = ReadingOptions({"left_hand": "a", "right_hand": "b"}, ("C4", "C3"), (0, 5), 100.0)
    ((session,), _) = datasets.dataset_people("LateCue", options, sessions=1)[0].read()
    recording = session.recording
    assert (recording.rate, recording.channels, session.role) == (100, ("C4", "C3"), None)
    assert {(t.label, t.stop - t.start) for t in recording.trials} == {("a", 500), ("b", 500)}
    assert recording.left_out == {"incomplete": 2}


def test_evaluate_takes_a_data_set(capsys):
    words = "evaluate --dataset LateCue --protocol holdout --decoder tangent-space --json"
    assert main(words.split()) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert [(row["subject"], row["trials"]) for row in rows] == [("1", 16), ("2", 16)]


@pytest.mark.parametrize(
    ("name", "people", "classes"),
    [
        ("2a", 9, 4),
        ("2b", 9, 2),
        ("OpenBMI", 54, 2),
        ("physionet", 109, 2),
        ("stroke", 50, 2),
        ("stroke-ich", 20, 2),
        ("BNCI2014-001", 9, 4),
    ],
)
def test_names_open_moabb_s_real_classes(name, people, classes):
    found = datasets.dataset_people(name, ReadingOptions(), None)
    assert (len(found), len(found[0].options.events)) == (people, classes)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("openbmj", {}, "Did you mean 'openbmi'"),
        ("Lee2019_ERP", {}, "p300"),
        ("2b", {"events": {"feet": "feet"}}, "Its events are left_hand, right_hand"),
        ("2b", {"rate": 250}, "knows its own rate"),
    ],
)
def test_bad_requests_are_explained(name, options, message):
    with pytest.raises(InputError, match=message):
        datasets.dataset_people(name, ReadingOptions(**options), None)


def test_a_failed_download_is_explained(monkeypatch):
    def fail(*_):
        raise ConnectionError("no route")

    monkeypatch.setattr(LateCue, "_get_single_subject_data", fail)
    with pytest.raises(RegraspError, match=r"could not get person 1 .* no route"):
        datasets.dataset_people("LateCue", ReadingOptions(), None)[0].read()
