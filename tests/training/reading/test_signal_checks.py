"""An imported recording gets the checks of a live one."""

import numpy as np
import pytest

from regrasp_training.reading.describe import describe
from regrasp_training.reading.options import ReadingOptions
from support.eeg_files import assert_reads_as, make_sample, options, read, write_csv, write_fif

SAMPLE = make_sample()
SECOND = SAMPLE.cues[1][0]
WITHOUT_SECOND = SAMPLE.but(cues=SAMPLE.cues[:1] + SAMPLE.cues[2:])
MODEL = {"classes": ("left", "right")}


def with_c4(value, start, stop):
    uv = SAMPLE.uv.copy()
    uv[2, start:stop] = value
    return SAMPLE.but(uv=uv)


@pytest.mark.parametrize("purpose", [{}, MODEL])
@pytest.mark.parametrize(
    ("value", "length", "reason"),
    [
        (-187_500, 300, "railed"),
        (3276.7, 150, "railed"),
        (0, 200, "flat"),
        (187_500, 3, "movement"),
    ],
)
def test_a_trial_with_a_dead_electrode_is_left_out(
    tmp_path, capsys, purpose, value, length, reason
):
    path = write_fif(tmp_path / "a.fif", with_c4(value, SECOND + 100, SECOND + 100 + length))
    recording = read(path, **purpose)
    assert_reads_as(recording, WITHOUT_SECOND)
    assert recording.left_out == {reason: 1}
    assert [(trial.start, trial.rejected) for trial in recording.spoiled] == [(SECOND, False)]
    assert f"C4 {reason} in 1" in capsys.readouterr().err
    assert len(read(path, channels=("C3", "Cz"), **purpose).trials) == 6


def test_a_short_railed_stretch_in_a_long_file_is_named(tmp_path):
    sample = make_sample(codes=(1, 2) * 15)
    sample.uv[2, 2440:2600] = 187_500
    facts = describe(write_fif(tmp_path / "a.fif", sample), options(events=None)).facts
    assert facts["bad_electrodes"] == {"C4": "railed"}


@pytest.mark.parametrize("value", [0, 187_500])
def test_no_later_sample_decides_whether_a_model_gets_a_trial(tmp_path, value):
    for sample in (with_c4(value, SECOND + 500, None), with_c4(value, 0, SECOND + 500)):
        recording = read(write_csv(tmp_path / "a.csv", sample), **MODEL)
        assert [trial.start for trial in recording.trials][:2] == [250, SECOND]


def test_an_unused_input_and_steady_hum_cost_no_trial(tmp_path, capsys):
    sample = with_c4(-187_500, 0, None)
    sample.uv[0] += 3000 * np.sin(2 * np.pi * 50 * np.arange(5000) / 250)
    assert_reads_as(read(write_csv(tmp_path / "a.csv", sample)), sample)
    assert "C3 mains in 6, C4 railed in 6" in capsys.readouterr().err


def test_real_trials_are_lost_only_to_a_real_fault(real_data):
    grasps = ReadingOptions({"OVTK_GDF_Right": "right", "OVTK_GDF_Tongue": "rest"})
    noisiest = describe(real_data / "openbci-grasp/S04_run3.edf", grasps).facts
    assert (sum(noisiest["trials"].values()), noisiest["left_out"]) == (40, {})
    # It has one swing of 22 mV, and several of 0.5 to 1.4 mV.
    cues = ReadingOptions({"1": "rest", "2": "left", "3": "right"}, window=(1, 5))
    jolted = describe(real_data / "openbci-three-days/day1_run6.xdf", cues).facts
    assert jolted["left_out"] == {"the cue falls in a gap": 1, "movement": 1}
