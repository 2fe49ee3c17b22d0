"""A model from `regrasp train`, in the device's own loop on a fake clock, on a later day."""

import pytest

from regrasp.cli import main
from regrasp.config import load_config
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.status import Phase
from regrasp_training.demo.calibration import calibrate_quickly
from regrasp_training.demo.device import CHANNELS, write_config
from support.therapy import Bench

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    calibrate_quickly(load_config(write_config(folder, "", version=2)), folder / "c.bdf")
    assert main(["train", str(folder / "c.bdf"), "--out", str(folder / "m.regrasp")]) == 0
    return folder / "m.regrasp"


def session(folder, model, trials, effort):
    """Returns its summary, and how far the glove closed in each trial in which it moved at all."""
    patient = SimulatedPatient(CHANNELS, 250, day=1, effort=effort)
    with Bench(folder, f"[therapy]\ntrials = {trials}", patient).give_therapy(model) as bench:
        bench.finish()
    furthest = {}
    for status in filter(lambda status: status.closure, bench.history):
        assert status.cue == "right" or status.phase is Phase.FINISHED
        trial = status.progress.trial
        furthest[trial] = max(furthest.get(trial, 0), status.closure)
    return bench.status.summary, list(furthest.values())


def test_the_glove_seldom_moves_for_a_patient_who_does_nothing(tmp_path, model):
    summary, closures = session(tmp_path, model, trials=80, effort=0)
    assert (summary.tries, summary.rests) == (40, 40)
    assert closures == [1.0] * summary.successes  # it never twitches
    assert len(closures) <= 0.3 * summary.tries
    assert 0.05 <= (summary.successes + summary.false_grasps) / 80 <= 0.3  # the budget is 0.17


def test_it_mostly_closes_for_one_who_tries(tmp_path, model):
    summary, closures = session(tmp_path, model, trials=24, effort=1)
    assert closures == [1.0] * summary.successes
    assert summary.successes >= 8 and summary.false_grasps <= 4
