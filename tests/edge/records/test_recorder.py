import contextlib
import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
import pytest

from regrasp.board.chunk import Chunk
from regrasp.board.quality import Quality
from regrasp.errors import InputError
from regrasp.records import DATABASE, files
from regrasp.records import recorder as recorder_module
from regrasp.records.database import snapshot
from regrasp.records.recorder import Recorder, SessionFacts, check_destination
from support.signals import CYTON, MONTAGE, clean_eeg
from support.waiting import until

FACTS = SessionFacts("cued", CYTON, ("left", "right"), "right", "ab" * 32, np.float32(0.75))
GOOD = Quality(dict.fromkeys(MONTAGE, "good"), ready=True)


def query(state_dir, sql):
    with contextlib.closing(snapshot(state_dir / DATABASE)) as database:
        return database.execute(sql).fetchall()


def read(path):
    return mne.io.read_raw_bdf(path, verbose="error")


def feed(recorder, samples, quality=GOOD):
    for at in range(0, samples.shape[1], 25):
        recorder.eeg(Chunk(samples[:, at : at + 25]), quality)


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """One session with a bit of everything. In its first trial C3's rhythm is halved."""
    state = tmp_path_factory.mktemp("records") / "new" / "state"
    samples = clean_eeg(14)
    samples[2, 750:1750] -= 10 * np.sin(2 * np.pi * 10 * np.arange(750, 1750) / 250)
    with Recorder(state, "p01") as recorder:
        recorder.fault("servo", "'; DROP TABLE faults; -- \udcff")
        recorder.begin(FACTS, out=state.parent / "copy.bdf")
        recorder.run(2)
        feed(recorder, samples[:, :750])
        recorder.cue("right", 4)
        feed(recorder, samples[:, 750:1250])
        recorder.decision("right", 0.834, samples_ago=5)
        recorder.grasp()
        feed(recorder, samples[:, 1250:1750])
        recorder.trial("right")
        recorder.release()
        recorder.mark("pause")
        feed(recorder, samples[:, 1750:2500])
        recorder.mark("resume")
        recorder.cue("left", 4)
        flat = {**GOOD.electrodes, "C4": "flat"}
        recorder.eeg(Chunk(samples[:, 2500:]), Quality(flat, lost=30, gaps=(250,)))
        recorder.fault("flat", "C4 is flat", "C4")
        recorder.trial(None, left_out="flat")
        recorder.unfamiliar()
        recorder.end("fault")
    assert recorder.problem is None
    return state


def test_the_recording_tells_what_happened(state):
    (path,) = (state / "recordings").iterdir()
    assert query(state, "SELECT recording FROM sessions") == [(path.name,)]
    assert path.read_bytes() == (state.parent / "copy.bdf").read_bytes()
    assert {(a["onset"], a["description"]) for a in read(path).annotations} == {
        *[(0, "run/2"), (3, "right"), (4.98, "decision/right/0.83"), (5, "hand/grasp")],
        *[(7, "result/right"), (7, "hand/release"), (7, "mark/pause"), (10, "mark/resume")],
        *[(10, "left"), (10, "BAD_trial/flat"), (11, "BAD_gap"), (14, "fault/flat")],
        (14, "BAD_padding"),
    }


def test_the_database_tells_what_happened(state):
    totals = "subject, seconds, active_s, lost_samples, unfamiliar, outcome, model_accuracy"
    assert query(state, f"SELECT {totals} FROM sessions") == [("p01", 14, 11, 30, 1, "fault", 0.75)]
    assert [row[1:] for row in query(state, "SELECT * FROM trials")] == [
        (1, 2, 3, 4, "right", "right", None),
        (2, 2, 10, 4, "left", None, "flat"),
    ]
    assert query(state, "SELECT trial, onset_s, duration_s FROM grasps") == [(1, 5, 2)]
    c4 = query(state, "SELECT state, seconds FROM electrodes WHERE electrode = 'C4'")
    assert c4 == [("flat", 4), ("good", 7)]
    assert query(state, "SELECT session IS NULL, onset_s, electrode, message FROM faults") == [
        (1, None, None, "'; DROP TABLE faults; -- ?"),
        (0, 14, "C4", "C4 is flat"),
    ]


def test_the_rhythms_power_is_in_square_microvolts(state):
    rows = query(state, "SELECT electrode, mu_rest, mu_task FROM rhythms")
    powers = {electrode: values for electrode, *values in rows}
    assert len(rows) == 8  # none for the trial that was left out
    assert powers["C3"] == pytest.approx([20**2 / 2, 10**2 / 2], rel=0.08)
    assert powers["C4"] == pytest.approx([20**2 / 2, 20**2 / 2], rel=0.08)


def test_everything_is_private(state):
    for path in (state, *state.rglob("*")):
        assert path.stat().st_mode & 0o777 == (0o700 if path.is_dir() else 0o600)


def test_a_stopped_clock_overwrites_nothing(tmp_path):
    with Recorder(tmp_path, "../p 1", lambda: datetime(1970, 1, 2)) as recorder:
        for _ in range(3):
            recorder.begin(FACTS)
            feed(recorder, clean_eeg(1))
    assert len(list(tmp_path.glob("recordings/*.bdf"))) == 3
    assert query(tmp_path, "SELECT count(*) FROM sessions") == [(3,)]


def test_an_existing_file_is_never_overwritten(tmp_path):
    out = tmp_path / "a.bdf"
    check_destination(out)
    out.write_text("kept")
    for path, message in [
        (out, "never overw"),
        (out / "b.bdf", "cannot write"),
        (tmp_path, ".bdf"),
    ]:
        with pytest.raises(InputError, match=message):
            check_destination(path)
    with Recorder(tmp_path, "p01") as recorder:
        recorder.begin(FACTS, out)
        feed(recorder, clean_eeg(1))
    assert out.read_text() == "kept"
    assert "File exists" in recorder.problem
    assert read(recorder.recording).n_times == 250


def test_an_exception_ends_the_trial_and_the_session(tmp_path):
    with pytest.raises(ZeroDivisionError), Recorder(tmp_path, "p01") as recorder:
        recorder.begin(FACTS)
        recorder.cue("left", 5)
        raise ZeroDivisionError
    assert query(tmp_path, "SELECT outcome, left_out FROM sessions, trials") == [
        ("fault", "interrupted")
    ]


def test_a_provisional_outcome_is_stored_at_once_and_can_be_taken_back(tmp_path):
    with Recorder(tmp_path, "p01") as recorder:
        recorder.begin(FACTS)
        for seconds, outcome in enumerate(("stopped", None), start=1):
            recorder.provisional(outcome)
            feed(recorder, clean_eeg(5))
            stored = [(5 * seconds, outcome)]
            until(
                lambda row=stored: query(tmp_path, "SELECT seconds, outcome FROM sessions") == row
            )


def test_a_full_disk_is_reported_and_nothing_is_lost_once_it_has_room(tmp_path, monkeypatch):
    samples, full, fsync = clean_eeg(4), threading.Event(), os.fsync

    def sync(descriptor):
        if full.is_set():
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(files.os, "fsync", sync)
    with Recorder(tmp_path, "p01") as recorder:
        recorder.begin(FACTS)
        feed(recorder, samples[:, :500])
        until(lambda: recorder.recording.exists() and recorder.recording.stat().st_size)
        full.set()
        feed(recorder, samples[:, 500:])
        assert "No space left" in until(lambda: recorder.problem)
        full.clear()
        until(lambda: recorder.problem is None)
    np.testing.assert_allclose(read(recorder.recording).get_data() * 1e6, samples, atol=0.012)


def test_a_write_that_stops_part_way_leaves_whole_records(tmp_path):
    resource = pytest.importorskip("resource")
    path, limits = tmp_path / "a.bdf", resource.getrlimit(resource.RLIMIT_FSIZE)
    file = files.RecordingFile(path, header=b" " * 256, record_size=1000)
    file.write(b"a" * 1000)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2500, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            file.write(b"b" * 2000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.stat().st_size, int(path.read_bytes()[236:244])) == (1256, 1)
    file.write(b"b" * 2000)
    file.close()
    assert (path.stat().st_size, int(path.read_bytes()[236:244])) == (3256, 3)


def test_a_disk_that_hangs_holds_nobody_up_and_memory_is_bounded(tmp_path, monkeypatch):
    samples, answers = clean_eeg(20), threading.Event()
    monkeypatch.setattr(files.os, "fsync", lambda descriptor: answers.wait())
    monkeypatch.setattr(recorder_module, "_WAITING_BYTES", 14_000)  # ten records
    with Recorder(tmp_path, "p01") as recorder:
        recorder.begin(FACTS)
        feed(recorder, samples)
        recorder.end("completed")
        assert "is incomplete" in recorder.problem
        answers.set()
    assert "is incomplete" in recorder.problem
    kept = read(recorder.recording).get_data() * 1e6
    np.testing.assert_allclose(kept, samples[:, :500], atol=0.012)
    assert query(tmp_path, "SELECT seconds, outcome FROM sessions") == [(20, "completed")]


def test_both_open_after_kill_9_with_all_but_the_last_record(tmp_path):
    code = f"""
import pathlib, time
from support.signals import CYTON, clean_eeg
from regrasp.board.chunk import Chunk
from regrasp.records.recorder import Recorder, SessionFacts
recorder = Recorder(pathlib.Path({str(tmp_path)!r}), "p01")
recorder.begin(SessionFacts("cued", CYTON, ("left", "right")))
recorder.cue("left", 2)
recorder.grasp()
recorder.eeg(Chunk(clean_eeg(3.1)))
recorder.trial("left")
time.sleep(120)
"""
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parents[2]) as process:
        try:
            until(lambda: query(tmp_path, "SELECT * FROM trials, sessions WHERE seconds"))
            (path,) = until(lambda: list(tmp_path.glob("recordings/*.bdf")))
            until(lambda: path.read_bytes()[236:244] == b"15      ")
        finally:
            process.kill()
    raw = read(path)
    assert (raw.n_times, set(raw.annotations.description)) == (750, {"left", "hand/grasp"})
    assert query(tmp_path, "SELECT seconds, outcome, duration_s FROM sessions, grasps") == [
        (3.1, None, None)
    ]


def test_a_write_cut_off_by_a_power_loss_is_undone_without_touching_the_card(state, tmp_path):
    live, card = tmp_path / "live", tmp_path / "card"
    shutil.copytree(state, live)
    with contextlib.closing(sqlite3.connect(live / DATABASE)) as database:
        database.execute("PRAGMA cache_size = 1")  # spills the unfinished write into the file
        database.execute("UPDATE faults SET message = zeroblob(300000)")
        shutil.copytree(live, card)
    before = (card / DATABASE).read_bytes()
    assert len(before) > 300_000
    assert query(card, "SELECT message FROM faults")[1] == ("C4 is flat",)
    assert (card / DATABASE).read_bytes() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "version 2 database"),
        ("PRAGMA application_id = 0", "not a regrasp"),
    ],
)
def test_a_database_that_is_not_ours_to_use_is_refused_and_kept(state, tmp_path, change, message):
    path = Path(shutil.copy(state / DATABASE, tmp_path))
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute(change)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        snapshot(path)
    with Recorder(tmp_path, "p01") as recorder:
        recorder.fault("stop", "pressed")
    assert message in recorder.problem
    assert path.read_bytes() == before


def test_no_database_reads_as_an_empty_one(tmp_path):
    assert query(tmp_path, "SELECT * FROM sessions") == []
    assert not any(tmp_path.iterdir())
