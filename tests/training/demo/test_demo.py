import re

import pytest

from regrasp.cli import main
from regrasp.config import load_config
from regrasp.therapy.status import Phase, Status
from regrasp_training.demo.device import write_config
from regrasp_training.demo.drawing import ROWS, draw_hand
from regrasp_training.demo.therapy import give_therapy
from regrasp_training.demo.view import Animation
from support.models import make_model


def test_the_demo_calibrates_trains_and_moves_the_hand(tmp_path, capsys):
    assert main(["demo", "--trials", "1", "--keep", str(tmp_path / "kept")]) == 0
    said = capsys.readouterr().out
    assert "SIMULATED" in said.splitlines()[0] and "BrainFlow" in said
    assert float(re.search(r"accuracy ([\d.]+)%", said)[1]) >= 65
    assert "closed on 1 of 1 try; it would have closed on 0 of 0 rests" in said
    assert load_config(tmp_path / "kept" / "device.toml").version == 2
    assert "simulated hand [####" in said and "in 1 trial" in said
    assert (tmp_path / "kept" / "state" / "sessions.sqlite").exists()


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
