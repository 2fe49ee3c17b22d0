import contextlib
import http.client
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from urllib.parse import urlsplit

import pytest

from measure.service.browser import screen_link
from regrasp.board.clocked import Clock
from regrasp.cli import main
from regrasp.config import load_config
from regrasp.config.board import CYTON_RAIL_UV
from regrasp.deploy.store import ModelStore
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.status import Phase, Progress, Status
from regrasp_training.demo.device import CHANNELS, write_config
from regrasp_training.demo.drawing import ROWS, draw_hand
from regrasp_training.demo.journey import Script, make_journey
from regrasp_training.demo.therapy import give_therapy
from regrasp_training.demo.view import Animation
from support.models import make_model
from support.waiting import until

BRIEF = {"baseline_s": 0, "ready_s": 0.5, "task_s": 3, "min_gap_s": 0.5, "max_gap_s": 0.5}


def test_the_demo_calibrates_trains_and_moves_the_hand(tmp_path, capsys):
    assert main(["demo", "--trials", "1", "--keep", str(tmp_path / "kept")]) == 0
    said = capsys.readouterr().out
    assert "SIMULATED" in said.splitlines()[0] and "BrainFlow" in said
    assert float(re.search(r"accuracy ([\d.]+)%", said)[1]) >= 65
    assert "closed on 1 of 1 try; it would have closed on 0 of 0 rests" in said
    assert load_config(tmp_path / "kept" / "device.toml").version == 2
    assert "simulated hand [####" in said and "in 1 trial" in said
    assert (tmp_path / "kept" / "state" / "sessions.sqlite").exists()
    assert main(["settings", "--to", str(tmp_path / "kept" / "state"), "--trials", "2"]) == 0


def test_therapy_also_runs_where_there_are_no_pseudo_terminals(tmp_path, monkeypatch):
    monkeypatch.delattr("os.openpty")
    settings = '[therapy]\nmode = "self-paced"\nbaseline_s = 0\nduration_s = 1'
    make_model(tmp_path / "m.regrasp", subject="simulated")
    config = load_config(write_config(tmp_path, settings))
    assert give_therapy(config, tmp_path / "m.regrasp", False).summary.outcome == "completed"


def test_the_hand_is_redrawn_in_place_and_only_when_it_moves(capsys):
    animation = Animation(lambda status: status.closure)
    for closure in (0.0, 0.0, 0.5):
        animation(Status(Phase.BASELINE, "cued", "right", closure=closure))
    assert capsys.readouterr().out.count(f"\x1b[{ROWS + 2}A") == 1
    reach = [max(len(row.rstrip()) for row in draw_hand(closure)) for closure in (0, 0.5, 1)]
    assert reach[0] > reach[1] > reach[2]
    assert "".join(draw_hand(0.5, blocks=False)).isascii()


@pytest.mark.parametrize("option", [["--trials", "0"], ["--seed", "-1"], ["--keep", __file__]])
def test_bad_options_are_refused(option, capsys):
    assert main(["demo", *option]) == 2
    assert option[0] in capsys.readouterr().err


def test_the_screens_demo_hurries_the_calibration_and_loosens_an_electrode_once(monkeypatch):
    real = Clock()
    monkeypatch.setattr("time.monotonic", real)
    script = Script(SimulatedPatient(CHANNELS, 250))

    def one_second(mode, trial):
        script.show(Status(Phase.TASK, mode, "right", progress=Progress(trial=trial, trials=8)))
        before, real.now = script.clock(), real.now + 1
        return script.clock() - before, int((script.read(250) == CYTON_RAIL_UV).sum())

    assert [one_second("calibration", trial) for trial in (1, 5)] == [(1, 0), (12, 0)]
    assert [one_second("cued", trial)[1] for trial in (4, 5, 5, 6)] == [0, 250, 125, 0]


@pytest.mark.system
def test_the_screens_demo_waits_for_start_and_ends_with_its_session(tmp_path, capfd, monkeypatch):
    """It is given a model, since test_journey.py has the calibration."""
    said = []

    def heard():
        said.extend(capfd.readouterr())
        return "".join(said)

    def with_a_model(config):
        make_model(tmp_path / "m.regrasp", subject="simulated")
        ModelStore(config.state_dir).add((tmp_path / "m.regrasp").read_bytes())
        return make_journey(replace(config, therapy=replace(config.therapy, **BRIEF)))

    def press_start():
        link = until(lambda: screen_link(heard()))
        until(lambda: "ready: press" in heard())
        assert "trial 1" not in heard()
        with contextlib.closing(http.client.HTTPConnection(urlsplit(link).netloc)) as connection:
            connection.request("POST", "/request/start", headers={"Origin": link[:-1]})
            return connection.getresponse().status

    monkeypatch.setattr("regrasp_training.demo.journey.make_journey", with_a_model)
    with ThreadPoolExecutor(1) as pool:
        pressed = pool.submit(press_start)
        assert main(["demo", "--screen", "--trials", "1", "--keep", str(tmp_path / "kept")]) == 0
    assert pressed.result() == 204
    assert "signal lost: electrode C3" in heard() and "session completed" in heard()
    assert "For another session" in heard()
