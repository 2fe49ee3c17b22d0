"""`regrasp run` and `regrasp calibrate` as real processes, on pseudo-terminals.

How quickly the hand reacts is proved on a fake clock in test_device.py, and measured by
tools/benchmark_service.py.
"""

import re
import signal
import time
from itertools import pairwise

import mne
import pytest

from measure.service.rig import PANEL, Rig
from regrasp.board.source import Board
from regrasp.cli import main
from regrasp.config import load_config
from regrasp.deploy.compatibility import Profile
from regrasp.deploy.store import ModelStore
from regrasp.records import DATABASE
from regrasp.records.database import snapshot
from regrasp.safety.probe import latched_fault
from regrasp.service.models import GivenModel
from regrasp.service.serve import serve
from regrasp.simulation.terminal import Terminal
from regrasp_training.demo.device import CLOSED_US, OPEN_US, write_config
from support.models import make_model
from support.therapy import SELF_PACED, Puppet

EAGER = SELF_PACED + "dwell_s = 0\n"
FAST = 3  # the board's speed; the hand's is always real


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.regrasp"
    make_model(path, subject="simulated")
    return path


def start_grasping(rig, model):
    rig.plug_in_board(FAST)
    rig.plug_in_servos()
    rig.start("run", "--model", model, "--now")
    rig.wait_until_closed_by(200)


def assert_opened_once_and_let_go(rig):
    *pulses, last = [target.microseconds for target in rig.fingers]
    peak = pulses.index(max(pulses))
    assert pulses[peak:] == sorted(pulses[peak:], reverse=True)
    assert (min(pulses), pulses[-1], last) == (OPEN_US, OPEN_US, 0) and max(pulses) <= CLOSED_US
    assert max(abs(a - b) for a, b in pairwise(pulses)) <= 600 * 0.05


def test_with_now_one_cued_session_runs_and_the_process_exits(tmp_path, model):
    with Rig(tmp_path, Puppet("right").read, "[therapy]\nbaseline_s = 0\ntrials = 1") as rig:
        start_grasping(rig, model)
        assert rig.process.wait(90) == 0
    assert_opened_once_and_let_go(rig)
    assert "1 hit in 1 trial" in rig.said and "no emergency stop" in rig.said
    heard = [message for _, message in rig.notified]
    assert heard[0] == "READY=1" and "WATCHDOG=1" in heard and "STOPPING=1" in heard


@pytest.fixture
def no_nohup():
    """`run` respects an ignored SIGHUP, which it would inherit from tests started by nohup."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@pytest.mark.usefixtures("no_nohup")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP"])
def test_a_signal_opens_the_hand_and_more_of_them_do_not_stop_that(tmp_path, model, name):
    with Rig(tmp_path, Puppet("right").read, EAGER) as rig:
        start_grasping(rig, model)
        while rig.fingers[-1].microseconds > OPEN_US and rig.process.poll() is None:
            rig.process.send_signal(getattr(signal, name))
            time.sleep(0.05)
        assert rig.process.wait(90) == 0
    assert_opened_once_and_let_go(rig)
    assert latched_fault(tmp_path / "state") is None and not rig.switch_off_file.exists()


def test_a_board_that_is_unplugged_comes_back_with_the_hand_disarmed(tmp_path, model):
    with Rig(tmp_path, Puppet("right").read, EAGER) as rig:
        start_grasping(rig, model)
        rig.cyton.close()
        rig.wait_until_limp()
        rig.plug_in_board(FAST)
        rig.wait_for(lambda: rig.cyton.sent > 1500)
        rig.process.terminate()
        assert rig.process.wait(90) == 0
    assert_opened_once_and_let_go(rig)
    assert "the board stopped sending" in rig.said and latched_fault(tmp_path / "state") is None


def test_the_service_waits_for_each_part_then_obeys_the_button_and_the_stop(tmp_path, model):
    with Rig(tmp_path, Puppet("right").read, EAGER + PANEL) as rig:
        rig.start("run")
        rig.wait_to_hear("waiting: no model has been flashed")
        ModelStore(tmp_path / "state").add(model.read_bytes())
        rig.wait_to_hear("waiting: the board's port")
        rig.plug_in_board(FAST)
        rig.wait_for(lambda: re.search("waiting: .*/servo", rig.said))
        rig.plug_in_servos()
        rig.wait_to_hear("ready: press the button")
        assert not rig.fingers
        rig.press_button()
        rig.wait_until_closed_by(200)
        rig.toggle_stop()
        rig.wait_until_limp()
        rig.process.terminate()
        assert rig.process.wait(90) == 0
    assert_opened_once_and_let_go(rig)
    assert latched_fault(tmp_path / "state").kind == "stop"
    assert "no emergency stop" not in rig.said


def test_holding_the_button_closes_the_records_and_then_asks_to_switch_off(tmp_path, model):
    with Rig(tmp_path, Puppet("right").read, EAGER + PANEL) as rig:
        start_grasping(rig, model)
        rig.hold_button()
        rig.wait_for(rig.switch_off_file.exists)
        assert_opened_once_and_let_go(rig)
        records = snapshot(tmp_path / "state" / DATABASE)
        assert records.execute("SELECT outcome FROM sessions").fetchone()[0] == "stopped"
        assert rig.process.wait(90) == 0


def test_a_second_process_is_refused_and_a_kill_leaves_records_that_open(tmp_path, model, capsys):
    with Rig(tmp_path, Puppet("right").read, EAGER) as rig:
        start_grasping(rig, model)
        for command in (["run", "--model", model], ["calibrate", "--out", tmp_path / "c.bdf"]):
            assert main([*map(str, command), "--config", str(rig.config)]) == 1
            assert "owns the hand" in capsys.readouterr().err
        rig.wait_for(lambda: any(p.stat().st_size > 20_000 for p in tmp_path.rglob("*.bdf")))
        rig.process.kill()
    [recording] = tmp_path.rglob("*.bdf")
    assert mne.io.read_raw_bdf(recording, verbose="error").n_times >= 250


def test_an_exception_in_the_loop_opens_the_hand_and_latches(tmp_path, model):
    class Broken:
        def request(self):
            return None

        def show(self, status):
            assert status.closure < 0.2, "a bug"

    with Rig(tmp_path, Puppet("right").read, EAGER) as rig:
        rig.plug_in_board(FAST)
        rig.plug_in_servos()
        config = load_config(rig.config)
        board = Board(config.board)
        models = GivenModel(model, config.therapy, Profile.of(config, board.info.channels, 250))
        with pytest.raises(AssertionError, match="a bug"):
            serve(config, models, board, [Broken()], once=True)
        rig.wait_until_limp()
    assert_opened_once_and_let_go(rig)
    assert latched_fault(tmp_path / "state").kind == "error"
    records = snapshot(tmp_path / "state" / DATABASE)
    assert "a bug" in records.execute("SELECT message FROM faults").fetchone()[0]


def test_calibrate_records_and_never_touches_the_hand(tmp_path):
    settings = "[calibration]\nbaseline_s = 0\nruns = 1\ntrials = 2"
    with Rig(tmp_path, Puppet().read, settings) as rig:
        rig.plug_in_board(speed=10)
        rig.plug_in_servos()
        rig.start("calibrate", "--out", tmp_path / "new" / "c.bdf")
        assert rig.process.wait(90) == 0, rig.said
    assert not rig.maestro.targets and "Next: regrasp train" in rig.said
    notes = mne.io.read_raw_bdf(tmp_path / "new" / "c.bdf", verbose="error").annotations
    assert {"left", "right"} <= set(notes.description)


@pytest.mark.parametrize(
    ("made", "settings", "cause"),
    [
        ({"rate": 160.0}, "", "160 Hz"),
        ({"channels": ("C3", "O1")}, "", "O1"),
        ({"subject": "p02"}, "", "p02"),
        ({"classes": ("left", "right")}, SELF_PACED, "'rest'"),
        ({}, '[therapy]\nclose_on = "left"', "'left'"),
        ({}, "[therapy]\nbasline_s = 1", "baseline_s"),
        (None, "", "m.regrasp"),
    ],
)
def test_bad_input_is_refused_before_anything_is_touched(tmp_path, capsys, made, settings, cause):
    path = tmp_path / "m.regrasp"
    make_model(path, **{"subject": "simulated"} | (made or {}))
    if made is None:
        path.write_bytes(path.read_bytes()[:-100])
    config = write_config(tmp_path, settings, tmp_path / "eeg", tmp_path / "servo")
    assert main(["run", "--config", str(config), "--model", str(path), "--now"]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "state").exists()


def test_with_now_a_flashed_model_that_no_longer_fits_is_refused(tmp_path, model, capsys):
    ModelStore(tmp_path / "state").add(model.read_bytes())
    config = write_config(tmp_path, '[therapy]\nclose_on = "left"')
    assert main(["run", "--config", str(config), "--now"]) == 2
    assert "does not fit" in capsys.readouterr().err


def test_calibrate_overwrites_nothing_and_names_a_missing_board(tmp_path, capsys):
    config = str(write_config(tmp_path, "", tmp_path / "eeg"))
    (tmp_path / "old.bdf").write_text("kept")
    assert main(["calibrate", "--config", config, "--out", str(tmp_path / "old.bdf")]) == 2
    assert main(["calibrate", "--config", config, "--out", str(tmp_path / "new.bdf")]) == 1
    assert "does not exist" in capsys.readouterr().err
    assert (tmp_path / "old.bdf").read_text() == "kept" and not (tmp_path / "new.bdf").exists()


def test_a_hand_left_closed_by_a_kill_opens_while_the_board_is_still_connecting(tmp_path, model):
    with Rig(tmp_path, Puppet("right").read, EAGER) as rig:
        start_grasping(rig, model)
        rig.process.kill()
        rig.process.wait()
        rig.cyton.close()
        with Terminal(lambda data: None, link=tmp_path / "eeg"):  # a port that never answers
            rig.start("run", "--model", model, "--now")
            rig.wait_until_limp()
            rig.process.terminate()
            assert rig.process.wait(90) == 0
    assert [target.microseconds for target in rig.fingers[-2:]] == [OPEN_US, 0]
    assert "waiting: \n" not in rig.said  # it knows its model meanwhile
