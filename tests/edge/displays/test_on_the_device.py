"""The real device's statuses, on a fake clock, as the page and the panel render them."""

from itertools import groupby, pairwise

import pytest

from regrasp.decoding.self_test import save_model
from regrasp.displays.panel.signals import GRASP, sound_of, sound_of_change
from regrasp.displays.screen.director import Director
from regrasp.displays.screen.wording import load_texts
from regrasp.therapy.status import Phase, Request
from support.models import make_model, with_detector
from support.therapy import Bench, Puppet, rail

CUED = "[therapy]\nbaseline_s = 0\ntrials = 8\nready_s = 1\nmin_gap_s = 1\nmax_gap_s = 1"


@pytest.fixture
def model(tmp_path):
    save_model(with_detector(make_model(subject="simulated")), tmp_path / "m.regrasp")
    return tmp_path / "m.regrasp"


def scenes(bench):
    director = Director(load_texts("en"))
    return [director.scene(status, 0) for status in bench.history]


def titles(bench):
    return [title for title, _ in groupby(scene.title for scene in scenes(bench))]


def sounds(bench):
    return [sound_of_change(*change, ()) for change in pairwise(bench.history)]


def pop(bench):
    bench.patient.spoil = rail("C3")
    bench.run(1)
    bench.patient.spoil = lambda samples: None
    bench.run(8)


@pytest.mark.parametrize(
    ("label", "grasps", "praised", "last"),
    [(None, 4, True, "Well done"), ("rest", 0, False, "Finished"), ("right", 4, None, "Finished")],
    ids=["tries on cue", "does nothing", "always looks like trying"],
)
def test_only_trying_on_cue_earns_a_star(tmp_path, model, label, grasps, praised, last):
    with Bench(tmp_path, CUED, Puppet(label)).give_therapy(model) as bench:
        bench.run(200)
    assert titles(bench)[-1] == last and sounds(bench).count(GRASP) == grasps
    assert praised is None or ("Good" in titles(bench)) == praised
    assert any("Feel your fingers" in scene.advice for scene in scenes(bench)) == (grasps == 0)


def test_self_paced_therapy_counts_down_aloud_and_the_fourth_loss_ends_in_a_summary(
    tmp_path, model
):
    settings = '[therapy]\nmode = "self-paced"\nbaseline_s = 0'
    with Bench(tmp_path, settings, Puppet("rest")).give_therapy(model, once=False) as bench:
        bench.until(lambda status: status.phase is Phase.IDLE)
        bench.turn(Request.BUTTON)
        for _ in range(4):
            pop(bench)
        bench.turn(Request.BUTTON)
        bench.run(1)
    beep = next(sound_of(s, ()) for s in bench.history if s.phase is Phase.COUNTDOWN)
    assert sounds(bench).count(beep) == 3 * 3
    assert titles(bench)[-2:] == ["It is fine now", "Stopped"]
    for scene in scenes(bench):
        if scene.title.startswith("C3"):
            assert [each["name"] for each in scene.electrodes if each["state"] == "bad"] == ["C3"]
