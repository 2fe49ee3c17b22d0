"""`regrasp learn` on state folders that the device's own loop has filled, with simulated EEG."""

import contextlib
import json
import shutil
import sqlite3
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from regrasp.config import load_config
from regrasp.decoding.self_test import model_file
from regrasp.deploy.store import ModelStore, read_entry
from regrasp.model.file import load_model
from regrasp.records import DATABASE
from regrasp.records.database import snapshot
from regrasp.service.offline import OfflineDevice
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.demo.device import CHANNELS, write_config
from regrasp_training.learning.glove import before_the_glove
from regrasp_training.pipeline.training import Plan, cross_validate
from regrasp_training.reading.load import read_recording
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.updating import device, rule
from support.models import make_model
from support.people import command

pytestmark = pytest.mark.slow

QUICK = "baseline_s = 2\nready_s = 2\ntask_s = 4\nmin_gap_s = 1\nmax_gap_s = 1\nruns = 1\n"
SETTINGS = f"[calibration]\n{QUICK}trials = 32\n[therapy]\n{QUICK}trials = 24\n"


class Home:
    def __init__(self, folder, settings=SETTINGS):
        self.folder, self.config = folder, load_config(write_config(folder, settings, version=2))
        self.state, self.store = self.config.state_dir, ModelStore(self.config.state_dir)

    def sit(self, day, calibration=None, **how):
        before = {*self.state.glob("recordings/*")}
        patient = SimulatedPatient(CHANNELS, 250.0, 0, day, **{"effort": 1.4} | how)
        with OfflineDevice(self.config, patient, seed=day) as loop:
            loop.calibrate(self.folder / calibration) if calibration else loop.give_therapy()
            loop.finish()
        (new,) = {*self.state.glob("recordings/*")} - before
        return new

    def learn(self, capsys):
        return command(capsys, "learn", "--config", self.config.path)

    def changes(self):
        with contextlib.closing(snapshot(self.state / DATABASE)) as database:
            return [reason for (reason,) in database.execute("SELECT reason FROM model_changes")]


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """A folder after a calibration, and one after learning from it and a day of therapy."""
    first, second = tmp_path_factory.mktemp("calibrated"), tmp_path_factory.mktemp("treated")
    Home(first).sit(0, "day0.bdf")
    shutil.copytree(first, second, dirs_exist_ok=True)
    home = Home(second)
    assert device.learn(home.config, False, lambda _: None).installed
    home.sit(1)
    return first, second


@pytest.fixture
def calibrated(stages, tmp_path):
    return Home(shutil.copytree(stages[0], tmp_path / "home"))


@pytest.fixture
def treated(stages, tmp_path):
    return Home(shutil.copytree(stages[1], tmp_path / "home"))


def test_it_needs_no_large_library_and_gives_the_model_that_train_gives(calibrated, capsys):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(sys.argv.pop().split(',')))\n"
        "from regrasp.cli import main; sys.exit(main())"
    )
    barred = "torch,mne,sklearn,onnx,pandas,matplotlib,pyriemann,h5py"
    out, run = calibrated.folder / "m.regrasp", [sys.executable, "-c", script]
    subprocess.check_call([*run, "train", calibrated.folder / "day0.bdf", "--out", out, barred])
    words = "learn", "--config", calibrated.config.path, "--json", barred
    result = json.loads(subprocess.check_output([*run, *words]))
    (entry,) = calibrated.store.entries()
    assert (result["installed"], result["model"]) == (True, entry.sha256)
    learnt, trained = read_entry(entry), load_model(out)
    assert (learnt.head, learnt.detector) == (trained.head, trained.detector)
    assert np.array_equal(learnt.front.mix, trained.front.mix)
    code, again, _ = calibrated.learn(capsys)
    assert (code, again["installed"], again["model"]) == (0, False, entry.sha256)
    assert calibrated.changes() == ["learnt after a calibration"]


def test_a_session_updates_the_model_and_a_rollback_pins_the_old_one(treated, capsys):
    (old,) = treated.store.entries()
    code, result, _ = treated.learn(capsys)
    assert (code, result["installed"]) == (0, True)
    assert treated.changes()[-1] == "learnt after a session"
    facts = command(capsys, "inspect", treated.store.entries()[0].path)[1]
    assert [source["trials"] for source in facts["learnt_from"]] == [32, 24]
    assert facts["expected"]["right"]["cued"]["tries"] > 0.7
    assert command(capsys, "flash", "--rollback", "--to", treated.state)[1]["pinned"]
    code, result, _ = treated.learn(capsys)
    assert (code, result["model"]) == (0, old.sha256) and "pinned" in result["reason"]
    assert not command(capsys, "flash", "--unpin", "--to", treated.state)[1]["pinned"]
    assert treated.learn(capsys)[1]["installed"]


def test_a_pinned_model_and_another_decoder_are_never_replaced(treated, capsys):
    (entry,) = treated.store.entries()
    assert command(capsys, "flash", entry.path, "--pin", "--to", treated.state)[1]["pinned"]
    assert treated.learn(capsys)[1]["model"] == entry.sha256
    other = treated.folder / "other.regrasp"
    make_model(other, subject="simulated")
    assert not command(capsys, "flash", other, "--to", treated.state)[1]["pinned"]
    code, result, _ = treated.learn(capsys)
    assert (code, result["installed"]) == (0, False) and rule.OTHER_DECODER in result["reason"]


def test_with_no_model_it_starts_from_the_calibration_however_many_sessions_followed(treated):
    shutil.rmtree(treated.state / "models")
    (session,) = treated.state.glob("recordings/*-cued-*")
    for number in range(20):
        shutil.copy(session, session.with_name(f"simulated-2999{number:04}-000000-cued-0.bdf"))
    assert device.learn(treated.config, False, lambda _: None).installed
    sources = read_entry(treated.store.entries()[0]).training["learnt_from"]
    assert [source["trials"] for source in sources] == [32, 24]


def test_no_trial_runs_past_the_task_that_was_recorded(tmp_path):
    Home(tmp_path, SETTINGS.replace("task_s = 4", "task_s = 2.5")).sit(0, "short.bdf")
    home = Home(tmp_path)
    assert device.learn(home.config, False, lambda _: None).installed
    assert read_entry(home.store.entries()[0]).trial_window == (0, 2.5)


def test_a_flash_during_learning_wins(treated):
    flashed = model_file(make_model(subject="simulated"))

    def progress(text):
        if "installing" in text:
            treated.store.add(flashed)

    assert not device.learn(treated.config, False, progress).installed
    assert treated.store.entries()[0].path.read_bytes() == flashed


def test_without_a_model_that_beats_chance_it_says_what_to_do(tmp_path, capsys):
    home = Home(tmp_path)
    code, result, err = home.learn(capsys)
    assert (code, result["model"]) == (1, None) and "calibrate" in err
    home.sit(0, "idle.bdf", effort=0)
    for _ in range(2):
        code, result, err = home.learn(capsys)
        assert code == 1 and "does not beat chance" in err and home.store.entries() == []
    assert home.changes() == ["update declined"]
    home.sit(1, "second.bdf")
    assert home.learn(capsys)[0] == 0


def test_damaged_and_foreign_files_are_passed_over(calibrated, capsys):
    (recording,) = calibrated.state.glob("recordings/*")
    content = recording.read_bytes()
    foreign = content.replace(b"simulated", b"another_1")
    for name, data in {"empty": b"", "cut": content[:300], "foreign": foreign}.items():
        recording.with_name(f"x-29990101-000000-{name}.bdf").write_bytes(data)
    (calibrated.state / DATABASE).write_bytes(b"not a database" * 500)
    assert calibrated.learn(capsys)[0] == 0
    sources = read_entry(calibrated.store.entries()[0]).training["learnt_from"]
    assert sources == [{"recording": recording.name, "trials": 32}]


def test_the_databases_order_overrules_a_wrong_clock(treated):
    (session,) = treated.state.glob("recordings/*-cued-*")
    name = "simulated-19700101-000000-cued-0.bdf"
    session.rename(session.with_name(name))
    with contextlib.closing(sqlite3.connect(treated.state / DATABASE)) as database, database:
        database.execute("UPDATE sessions SET recording = ? WHERE mode = 'cued'", [name])
    assert device.learn(treated.config, False, lambda _: None).installed


def test_old_updates_are_removed_and_other_models_stay(treated, monkeypatch):
    monkeypatch.setattr(device, "_UPDATES_KEPT", 2)
    (first,) = treated.store.entries()
    model = read_entry(first)
    for number in range(3):
        marks = {rule.LEARNT_ON_DEVICE: "learnt after a session", "number": number}
        treated.store.add(model_file(replace(model, training=model.training | marks)))
    assert device.learn(treated.config, False, lambda _: None).installed
    assert [entry.number for entry in treated.store.entries()] == [5, 4, 1]


def test_the_brains_answer_to_the_glove_is_not_learnt(treated):
    """This patient never tries, and a lax detector closes the glove on most cues."""
    model = read_entry(treated.store.entries()[0])
    by_mode = model.detector.curves["right"]
    by_mode["cued"] = replace(by_mode["cued"], rule=replace(by_mode["cued"].rule, margin=-0.7))
    treated.store.add(model_file(model))
    home = Home(treated.folder, SETTINGS.replace("trials = 24", "trials = 60"))
    recording = read_recording(home.sit(2, effort=0, glove_response=2), ReadingOptions())
    assert cross_validate([replace(recording, events=())], Plan()).score().above_chance
    assert not cross_validate([recording], Plan()).score().above_chance
    device.learn(home.config, False, lambda _: None)
    assert read_entry(home.store.entries()[0]).head == model.head
    cut = before_the_glove(recording, 250).trials
    tries, rests = ([t.stop - t.start for t in cut if t.label == c] for c in ("right", "rest"))
    assert tries == rests and min(tries) < 750
