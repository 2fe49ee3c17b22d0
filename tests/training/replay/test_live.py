"""A live session and the replay of its own recording give the same grasps."""

import mne
import numpy as np
import pytest

from regrasp.decoding.self_test import save_model
from regrasp.records.annotations import GRASP
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.pipeline.training import Plan, train_model
from support.people import CHANNELS, command, session
from support.therapy import Bench

RATE = 250.0
COUNT_UV = 187_500 / (2**23 - 1)  # a Cyton's, which a recording keeps exactly
CUED = "[therapy]\nbaseline_s = 2\ntrials = 10\nready_s = 2\ntask_s = 4\nfalse_grasp_share = 0.4\n"
SELF_PACED = '[therapy]\nmode = "self-paced"\nduration_s = 70\n'


class Patient:
    """Is simulated, tries now and then if asked to do so uncued, and may jerk at given times."""

    def __init__(self, uncued=False, jerks_s=()):
        self._eeg = SimulatedPatient(CHANNELS, RATE, 0, 1)
        self._uncued, self._jerks_s, self._made = uncued, jerks_s, 0

    def imagine(self, label):
        self._eeg.imagine(label)

    def read(self, count):
        first, self._made = self._made, self._made + count
        if self._uncued:
            self._eeg.imagine("right" if first / RATE % 13 > 9 else None)
        samples = self._eeg.read(count)
        for start in (round(seconds * RATE) - first for seconds in self._jerks_s):
            samples[2, max(start, 0) : max(start + 50, 0)] += 3000
        return np.round(samples / COUNT_UV) * COUNT_UV


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.regrasp"
    calibration = session(32, classes=("right", "rest"), rate=RATE)
    save_model(train_model([calibration], Plan(subject="simulated")).model, path)
    return path


def live_and_replayed(folder, capsys, model, settings, patient):
    with Bench(folder, settings, patient) as bench:
        bench.give_therapy(model).finish()
    (recording,) = folder.glob("state/recordings/*.bdf")
    marks = mne.read_annotations(recording)
    words = "replay", model, recording, "--config", bench.config.path
    code, replayed, _ = command(capsys, *words)
    assert code == 0
    return marks.onset[marks.description == GRASP].tolist(), replayed, bench


@pytest.mark.parametrize("rule", ["evidence", "steps"])
def test_cued_with_a_spoiled_trial_among_them(tmp_path, capsys, model, rule):
    settings, patient = f'{CUED}rule = "{rule}"', Patient(jerks_s=[4.2])
    _, replayed, bench = live_and_replayed(tmp_path, capsys, model, settings, patient)
    live = bench.rows(
        "SELECT cue, delay_s, left_out FROM trials LEFT JOIN verdicts ON number = trial "
        "ORDER BY number"
    )
    trials = replayed["recordings"][0]["trials"]
    delays = [trial["grasp_s"] and trial["grasp_s"] - trial["cue_s"] for trial in trials]
    assert replayed["rule"] == rule and replayed["trying"]["grasps"] >= 3
    assert [(t["cue"], t["left_out"]) for t in trials] == [(cue, why) for cue, _, why in live]
    assert delays == pytest.approx([delay_s for _, delay_s, _ in live], abs=1e-3)
    assert trials[0]["left_out"] == "movement"


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ("baseline_s = 0", "evidence"),
        ("baseline_s = 4", "evidence"),
        ("baseline_s = 0\nthreshold = 0.7", "dwell"),
    ],
)
def test_self_paced(tmp_path, capsys, model, keys, rule):
    patient = Patient(uncued=True, jerks_s=[37])
    live, replayed, _ = live_and_replayed(tmp_path, capsys, model, SELF_PACED + keys, patient)
    assert replayed["rule"] == rule and len(live) >= 3
    assert replayed["recordings"][0]["grasps_s"] == pytest.approx(live, abs=0.01)
