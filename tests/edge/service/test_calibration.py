from collections import Counter

import numpy as np
import pytest

from regrasp.config import load_config
from regrasp.therapy.status import Phase, Request, Summary
from regrasp_training.demo.device import write_config
from regrasp_training.reading.load import read_recording
from regrasp_training.reading.options import ReadingOptions
from support.therapy import Bench, rail

SHORT = "[calibration]\nbaseline_s = 1\ntrials = 2\nbreak_s = 2\n"


def in_task(status):
    return status.phase is Phase.TASK


def test_the_recording_reads_with_no_options_and_each_cue_lies_on_its_eeg(tmp_path):
    with Bench(tmp_path, SHORT).calibrate(tmp_path / "c.bdf") as bench:
        assert bench.run(100)[-1].summary == Summary(trials=4, outcome="completed")
    recording = read_recording(tmp_path / "c.bdf", ReadingOptions())
    assert recording.subject == "simulated"
    assert len(Counter((trial.run, trial.label) for trial in recording.trials)) == 4
    for trial in recording.trials:
        rhythm = recording.samples[2 if trial.label == "right" else 4]
        assert rhythm[trial.start - 25 : trial.start].std() < 8
        assert rhythm[trial.start : trial.start + 25].std() > 15


def test_a_trial_with_an_artefact_is_left_out_and_counted(tmp_path):
    noise = np.random.default_rng(0)
    with Bench(tmp_path, SHORT).calibrate(tmp_path / "c.bdf") as bench:
        bench.until(in_task)
        bench.patient.spoil = lambda x: np.add(x, 300 * noise.standard_normal(x.shape), out=x)
        assert bench.run(2)[-1].notice.electrode == "FC3"
        bench.patient.spoil = lambda x: None
        assert bench.run(100)[-1].summary == Summary(trials=3, left_out=1, outcome="completed")
    recording = read_recording(tmp_path / "c.bdf", ReadingOptions())
    assert (len(recording.trials), sum(recording.left_out.values())) == (3, 1)


def test_a_lost_electrode_holds_the_trials_up_until_it_is_back(tmp_path):
    with Bench(tmp_path, SHORT).calibrate(tmp_path / "c.bdf") as bench:
        bench.until(in_task)
        bench.patient.spoil = rail("Pz")
        status = bench.run(20)[-1]
        assert (status.phase, status.notice.electrode) == (Phase.WAITING, "Pz")
        bench.patient.spoil = lambda x: None
        summary = bench.run(100)[-1].summary
    assert summary == Summary(trials=4, left_out=1, repeated=1, outcome="completed")
    assert summary.trials_done == 4
    assert bench.rows("SELECT kind, electrode FROM faults") == [("railed", "Pz")]


def test_the_button_starts_and_pauses_and_the_stop_pauses(tmp_path):
    with Bench(tmp_path, SHORT).calibrate(tmp_path / "c.bdf", start_now=False) as bench:
        assert bench.run(3)[-1].phase is Phase.IDLE
        for phase in (Phase.BASELINE, Phase.PAUSED, Phase.BASELINE):
            bench.turn(Request.BUTTON)
            assert bench.status.phase is phase
        bench.stop = True
        bench.turn()
        bench.stop = False
        assert bench.run(3)[-1].phase is Phase.PAUSED


@pytest.mark.parametrize(
    ("settings", "classes"),
    [
        ("", ("left", "right")),
        ('[therapy]\nmode = "self-paced"\nclose_on = "left"', ("left", "rest")),
        ('[therapy]\nclose_on = "grasp"', ("grasp", "rest")),
        ('[calibration]\nclasses = ["right", "feet", "rest"]', ("right", "feet", "rest")),
    ],
)
def test_by_default_it_records_the_classes_that_therapy_needs(tmp_path, settings, classes):
    assert load_config(write_config(tmp_path, settings)).calibration_classes == classes
