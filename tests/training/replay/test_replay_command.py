import shlex
from dataclasses import replace

import matplotlib.image
import pytest

from regrasp.cli import main
from regrasp.decoding.self_test import save_model
from regrasp_training.demo.device import write_config
from regrasp_training.pipeline.training import Plan, train_model
from released.interface import FIXTURES
from support.models import make_model
from support.people import as_fif, command, session

CLASSES = ("right", "rest")
MODES = ("cued", "self-paced")
TOTALS = ("trying", "at_rest", "median_delay_s", "false_grasps", "rest_s")
RESULTS = {}  # several tests compare with the same replay


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    first, second = session(24, classes=CLASSES), session(12, day=1, classes=CLASSES)
    save_model(train_model([first], Plan()).model, folder / "m.regrasp")
    make_model(folder / "hands.regrasp", rate=125.0, classes=("left", "right"))
    cut = second.trials[5].stop
    later = [replace(t, start=t.start - cut, stop=t.stop - cut) for t in second.trials[6:]]
    made = {
        "day1": first,
        "day2": second,
        "copy": replace(second, channels=second.channels[::-1], samples=second.samples[::-1] * 1.1),
        "crop": replace(second, samples=second.samples[:, cut:], trials=tuple(later)),
        "uncued": replace(second, trials=()),
        "fast": replace(second, rate=250.0, trials=second.trials[::2]),
        "three": replace(second, channels=("C3", "Cz", "C4"), samples=second.samples[2:5]),
    }
    for name, recording in made.items():
        as_fif(recording, folder / f"{name}_raw.fif").rename(folder / f"{name}.fif")
    (folder / "empty.edf").touch()
    return folder


@pytest.fixture
def replay(files, capsys, monkeypatch):
    monkeypatch.chdir(files)

    def run(line, model="m.regrasp"):
        if (line, model) not in RESULTS:
            words = "replay", model, "--close-on=right", *shlex.split(line)
            code, RESULTS[line, model], err = command(capsys, *words)
            assert code == 0, err
        return RESULTS[line, model]

    return run


@pytest.mark.parametrize("mode", MODES)
def test_a_new_day(replay, mode):
    result = replay(f"day2.fif --mode {mode}")
    (recording,) = result["recordings"]
    assert (result["rule"], result["warnings"], result["seen_trials"]) == ("evidence", [], 0)
    assert result["trying"]["trials"] == 6
    assert len(recording["grasps_s"]) == result["trying"]["grasps"] + result["false_grasps"]
    assert result["trying"]["grasps"] >= 3 > result["false_grasps"]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("again", "repeats"), [("day2", 12), ("copy", 12), ("crop", 6)])
def test_a_repeat_counts_once_and_keeps_its_entry(replay, mode, again, repeats):
    once, twice = (replay(f"day2.fif{more} --mode {mode}") for more in ("", f" {again}.fif"))
    first, second = twice["recordings"]
    assert [twice[key] for key in TOTALS] == [once[key] for key in TOTALS]
    assert first == once["recordings"][0] and second["grasps_s"]
    assert [trial["repeat"] for trial in second["trials"]] == [True] * repeats
    assert "count once" in twice["warnings"][0]


def test_rest_with_no_cues_counts_once_too(replay):
    once, twice = (replay(f"{'uncued.fif ' * n} --mode self-paced") for n in (1, 2))
    assert twice["rest_s"] == once["rest_s"] > 0 and len(twice["recordings"]) == 2


@pytest.mark.parametrize("options", ["--mode cued", "--mode self-paced", "--window 0.5:3.5"])
def test_a_score_on_trials_of_the_calibration_is_marked(replay, capsys, options):
    both, fair = (replay(f"{days} {options}") for days in ("day1.fif day2.fif", "day2.fif"))
    assert [each["seen_trials"] for each in (both, *both["recordings"])] == [24, 24, 0]
    assert [both["unseen"][key] for key in TOTALS] == [fair[key] for key in TOTALS]
    assert main(shlex.split(f"replay m.regrasp day1.fif --close-on right {options}")) == 0
    out, err = capsys.readouterr()
    assert "NOT A FAIR TEST" in out and "trained on 24 of these 24 trials" in err


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("keys", "rules"),
    [
        ("", ("evidence", "evidence")),
        ('vote = "mode"', ("evidence", "evidence")),
        ('rule = "steps"', ("steps", "dwell")),
        ("dwell_s = 1", ("steps", "dwell")),
    ],
)
def test_a_new_model_gets_the_detector_unless_asked(replay, tmp_path, version, keys, rules):
    config = write_config(tmp_path, f"[therapy]\n{keys}", version=version)
    assert tuple(replay(f"crop.fif --config {config} --mode {m}")["rule"] for m in MODES) == rules


@pytest.mark.parametrize(("window", "warned"), [([], True), (["--window", "0:4"], False)])
def test_a_devices_longer_task_is_pointed_out(files, tmp_path, capsys, window, warned):
    config = write_config(tmp_path, "[therapy]\ntask_s = 5")
    words = files / "m.regrasp", files / "crop.fif", "--config", config, *window
    assert ("give --window 0:5" in command(capsys, "replay", *words)[2]) == warned


@pytest.mark.parametrize("name", ["fbcnet", "fbcnet-rest"])
def test_a_released_model_keeps_its_rules(replay, name):
    model = FIXTURES / f"models/{name}.regrasp"
    cued, free = (replay(f"{FIXTURES / 'day1.bdf'} --mode {mode}", model) for mode in MODES)
    assert (cued["rule"], free["rule"], cued["budget"]) == ("steps", "dwell", None)
    assert cued["trying"]["share"] > 0.7 and cued["seen_trials"] == 24


def test_a_model_with_no_rest_class_keeps_its_rules_and_rest_cues_are_judged(replay):
    cued, free = (replay(f"day2.fif --mode {mode}", "hands.regrasp") for mode in MODES)
    assert (cued["rule"], free["rule"], cued["at_rest"]["trials"]) == ("steps", "dwell", 6)


def test_the_picture_shows_the_cues_and_the_evidence(replay, tmp_path):
    replay(f"day2.fif --plot {tmp_path / 'a.png'}")
    pixels = (matplotlib.image.imread(tmp_path / "a.png")[..., :3] * 255).round()
    below_the_key = pixels[len(pixels) // 4 :]
    for colour in ("bfe3c6", "d9dde3", "1f4e79"):  # a try, a rest and the evidence
        assert (below_the_key == list(bytes.fromhex(colour))).all(axis=2).sum() > 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("m.regrasp day2.fif", "give --close-on right"),
        ("m.regrasp day2.fif --close-on rest", "'rest' cannot close the hand"),
        ("m.regrasp day2.fif --close-on left", "give --close-on right"),
        ("m.regrasp uncued.fif --close-on right", "uncued.fif has no cues"),
        ("m.regrasp fast.fif --close-on right", "recorded at 250 Hz"),
        ("m.regrasp three.fif --close-on right", "FC3"),
        ("m.regrasp empty.edf --close-on right", "empty.edf"),
        ("m.regrasp none.fif --close-on right", "none.fif"),
        ("day2.fif day2.fif --close-on right", "day2.fif"),
        ("m.regrasp day2.fif --close-on right --config none.toml", "none.toml"),
        ("m.regrasp day2.fif --close-on right --plot a.doc", "end the name in .png"),
        ("hands.regrasp day2.fif --close-on right --window 0:2", "Give a longer --window"),
    ],
)
def test_bad_input(files, capsys, monkeypatch, line, message):
    monkeypatch.chdir(files)
    code, result, err = command(capsys, "replay", *line.split())
    assert (code, result) == (2, None) and message in err
