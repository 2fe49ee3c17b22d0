"""What the device records is read back with no options."""

import numpy as np
import pytest

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.errors import InputError
from regrasp.records.recorder import Recorder, SessionFacts
from regrasp_training.reading.load import read_recordings
from regrasp_training.reading.options import ReadingOptions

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
            recorder.eeg(Chunk(eeg[:, 500:], fresh=n == 4))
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
    cut = [recording.samples[:, trial.start : trial.stop] for trial in recording.trials]
    np.testing.assert_allclose(cut, EEG[kept, :, :1000], atol=0.02)


def test_a_newer_version_is_refused(tmp_path):
    path = record(tmp_path, "calibration")
    path.write_bytes(path.read_bytes().replace(b"regrasp/1", b"regrasp/9"))
    with pytest.raises(InputError, match="Upgrade"):
        read_recordings([path], ReadingOptions())
