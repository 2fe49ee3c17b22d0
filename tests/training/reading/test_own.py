"""What the device records is read back with no options."""

import subprocess
import sys

import mne
import numpy as np
import pytest

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.errors import InputError
from regrasp.records.annotations import GRASP, RELEASE
from regrasp.records.recorder import Recorder, SessionFacts
from regrasp_training.reading.formats.own import own_header
from regrasp_training.reading.load import read_any_recordings, read_recordings
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.recording import Event

BOARD = BoardInfo("cyton", 250.0, ("C3", "Cz", "C4"), rail_uv=187_500.0)
EEG = np.random.default_rng(0).normal(40_000, 10, (6, 3, 1111))
CUES = ["rest", "right", "right", "rest", "right", "rest"]


def record(folder, mode):
    """Two runs. The second trial is marked bad, and the fifth is over a reconnection."""
    with Recorder(folder, "p 01") as recorder:
        recorder.begin(SessionFacts(mode, BOARD, ("rest", "right")))
        for n, (label, eeg) in enumerate(zip(CUES, EEG, strict=True)):
            if n % 3 == 0:
                recorder.run(1 + n // 3)
            recorder.cue(label, 4.0)
            recorder.eeg(Chunk(eeg[:, :500]))
            recorder.decision("right", 0.9)
            if n == 2:
                recorder.grasp()
            recorder.eeg(Chunk(eeg[:, 500:], fresh=n == 4))
            recorder.release()
            recorder.trial("right", left_out="muscle" if n == 1 else None)
        recorder.end("completed")
    return recorder.recording


@pytest.mark.parametrize("mode", ["calibration", "cued"])
def test_cues_runs_bad_trials_and_the_subject_come_from_the_file(tmp_path, mode):
    (recording,) = read_recordings([record(tmp_path, mode)], ReadingOptions())
    assert (recording.subject, recording.channels) == ("p 01", BOARD.channels)
    kept = [0, 2, 3, 5]
    assert [(t.label, t.run) for t in recording.trials] == [(CUES[n], n // 3) for n in kept]
    assert recording.left_out == {"muscle": 1, "over a gap": 1}
    assert [(t.start, t.rejected) for t in recording.spoiled] == [(1111, True), (4444, False)]
    cut = [recording.samples[:, trial.start : trial.stop] for trial in recording.trials]
    np.testing.assert_allclose(cut, EEG[kept, :, :1000], atol=0.02)


def test_a_newer_version_is_refused(tmp_path):
    path = record(tmp_path, "calibration")
    path.write_bytes(path.read_bytes().replace(b"regrasp/1", b"regrasp/9"))
    with pytest.raises(InputError, match="Upgrade"):
        read_recordings([path], ReadingOptions())


def test_the_gloves_movements_and_the_kind_of_session_are_known(tmp_path):
    path = record(tmp_path, "cued")
    (recording,) = read_recordings([path], ReadingOptions())
    moves = [event for event in recording.events if event.name not in CUES]
    assert moves == [Event(2722, GRASP), Event(3333, RELEASE)]
    assert own_header(path).mode == "cued"


def test_it_is_read_without_heavy_libraries_and_as_mne_reads_it(tmp_path):
    path = record(tmp_path, "calibration")
    script = (
        "import sys; from regrasp_training.reading.load import *\n"
        "read_recordings(sys.argv[1:], ReadingOptions())\n"
        "print({'mne', 'pandas', 'scipy', 'h5py', 'matplotlib', 'torch'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set()\n"
    (recording,) = read_recordings([path], ReadingOptions())
    theirs = mne.io.read_raw_bdf(path, verbose="error").get_data(units="uV")
    np.testing.assert_array_equal(recording.samples[:, :6666], theirs[:, :6666].astype(np.float32))


@pytest.mark.parametrize("unwritten", [0, 5000])
def test_a_power_cut_loses_only_what_follows_the_last_whole_record(tmp_path, unwritten):
    path = record(tmp_path, "calibration")
    content = path.read_bytes()
    records = content[1280 : 1280 + 90 * 630 + 100]  # of 50 samples each
    path.write_bytes(content[:236] + b"0       " + content[244:1280] + records + bytes(unwritten))
    (recording,) = read_recordings([path], ReadingOptions())
    assert [trial.start for trial in recording.trials] == [0, 2222, 3333]


def test_a_session_without_cues_gives_its_signal(tmp_path):
    with Recorder(tmp_path, "p01") as recorder:
        recorder.begin(SessionFacts("self-paced", BOARD, ("rest", "right")))
        recorder.eeg(Chunk(EEG[0, :, :1000]))
    (recording,) = read_any_recordings([recorder.recording], ReadingOptions())
    assert recording.trials == ()
    np.testing.assert_allclose(recording.samples, EEG[0, :, :1000], atol=0.02)
