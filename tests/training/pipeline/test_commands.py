import dataclasses

import pytest

from regrasp import StreamDecoder
from regrasp.cli import main
from regrasp.model.file import load_model
from support.people import as_fif, command, session

CONFIG = """
subject = "p07"
[board]
kind = "cyton"
port = "/dev/null"
channels = ["C4", "C3", "Cz", "", "", "", "", "O1"]
[exoskeleton]
driver = "simulated"
[[exoskeleton.servo]]
name = "fingers"
channel = 0
open = 1000
closed = 1900
max_speed = 600
[therapy]
close_on = "right"
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sessions")
    for day in range(2):
        as_fif(session(40, day=day), folder / f"day{day}.fif")
    as_fif(session(20, person=1), folder / "other.fif")
    as_fif(session(10, rate=250.0), folder / "fast.fif")
    as_fif(session(10, channels=("C3", "C4")), folder / "two.fif")
    (folder / "device.toml").write_text(CONFIG)
    (folder / "empty.edf").touch()
    (folder / "cohort.csv").write_text("subject,session,file\na,1,day0.fif\nb,1,other.fif\n")
    words = ["train", folder / "day0.fif", "--subject", "p0", "--out", folder / "p0.regrasp"]
    assert main([*map(str, words)]) == 0
    (folder / "cut.regrasp").write_bytes((folder / "p0.regrasp").read_bytes()[:5000])
    return folder


@pytest.fixture(autouse=True)
def among_the_files(files, monkeypatch):
    monkeypatch.chdir(files)


def test_one_seed_gives_one_file(capsys, files, tmp_path):
    out = tmp_path / "again.regrasp"
    code, result, progress = command(capsys, "train", "day0.fif", "--subject", "p0", "--out", out)
    assert (code, result["model"], result["above_chance"]) == (0, str(out), True)
    assert result["confidence_interval"][0] < result["accuracy"] < result["confidence_interval"][1]
    assert "5 folds by block" in progress
    assert out.read_bytes() == (files / "p0.regrasp").read_bytes()


def test_predict_reports_each_trial_in_order_and_each_recording_alone(capsys):
    _, alone, _ = command(capsys, "predict", "p0.regrasp", "day1.fif")
    trials = alone["trials"]
    assert [t["truth"] for t in trials] == [t.label for t in session(40, day=1).trials]
    assert alone["accuracy"] == sum(t["truth"] == t["predicted"] for t in trials) / 40 >= 0.75
    assert all(t["probabilities"][t["predicted"]] >= 0.5 for t in trials)
    _, both, _ = command(capsys, "predict", "p0.regrasp", "other.fif", "day1.fif")
    assert both["trials"][20:] == trials


def test_predictions_depend_on_no_label_no_later_sample_and_no_channel_order(capsys, tmp_path):
    whole = session(40, day=1)
    start = dataclasses.replace(
        whole,
        channels=whole.channels[::-1],
        samples=whole.samples[::-1, : whole.trials[24].stop],
        trials=whole.trials[:25],
    )
    path = as_fif(start, tmp_path / "start.fif")
    _, expected, _ = command(capsys, "predict", "p0.regrasp", "day1.fif")
    _, found, err = command(
        capsys, "predict", "p0.regrasp", path, "--events", "left=right,right=left"
    )
    assert [t["probabilities"] for t in found["trials"]] == [
        t["probabilities"] for t in expected["trials"][:25]
    ]
    assert "swapped labels" in err


def test_for_a_device_picks_its_channels_rate_and_subject(capsys, tmp_path):
    out = tmp_path / "device.regrasp"
    code, result, err = command(capsys, "train", "day0.fif", "--for", "device.toml", "--out", out)
    decoder = StreamDecoder.load(out)
    assert (code, result["subject"]) == (0, "p07")
    assert (decoder.channels, decoder.rate, decoder.hop) == (["C4", "C3", "Cz"], 250, 125)
    assert "resampling from 125 Hz" in err
    assert "O1" in err
    assert command(capsys, "predict", out, "day1.fif")[1]["accuracy"] >= 0.7


def test_a_cohort_gives_a_pooled_model_that_adapts_to_one_person(capsys, tmp_path):
    pooled, own = tmp_path / "pooled.regrasp", tmp_path / "own.regrasp"
    assert command(capsys, "train", "--cohort", "cohort.csv", "--out", pooled)[1]["pooled"]
    command(capsys, "train", "day1.fif", "--from", pooled, "--subject", "p0", "--out", own)
    model = load_model(own)
    assert (model.pooled, model.subject, model.above_chance) == (False, "p0", True)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("", "--cohort"),
        ("absent.edf", "absent.edf"),
        ("empty.edf", "empty"),
        ("day0.fif --events up=left,right=right", "left"),
        ("day0.fif --events left=left", "one class"),
        ("day0.fif --channels C3,F9", "CP3"),
        ("day0.fif fast.fif", "250 Hz"),
        ("day0.fif --decoder csp-svm", "evaluation only"),
        ("day0.fif --set widow_s=2", "window_s"),
        ("day0.fif --set window_s=8", "--window"),
        ("day0.fif --from cut.regrasp", "damaged"),
        ("day0.fif --from p0.regrasp --decoder eegnet", "fbcnet"),
        ("day0.fif --from p0.regrasp --set m=4", "shape"),
        ("fast.fif --from p0.regrasp", "--resample 125"),
        ("day0.fif --for cohort.csv", "board_configs"),
        ("day0.fif --out day1.fif", "not a model"),
        ("day0.fif --out absent/m.regrasp", "folder"),
    ],
)
def test_train_refuses_bad_input_and_keeps_the_old_model(capsys, files, words, named):
    before = (files / "p0.regrasp").read_bytes()
    code, result, err = command(capsys, "train", "--out", "p0.regrasp", *words.split())
    assert (code, result) == (2, None)
    assert named in err.splitlines()[-1]
    assert (files / "p0.regrasp").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("cut.regrasp day1.fif", "damaged"),
        ("day1.fif p0.regrasp", "not a regrasp model"),
        ("p0.regrasp fast.fif", "125 Hz"),
        ("p0.regrasp two.fif", "FC3"),
        ("p0.regrasp day1.fif --window 0:1", "--window"),
    ],
)
def test_predict_refuses_bad_input(capsys, words, named):
    code, result, err = command(capsys, "predict", *words.split())
    assert (code, result) == (2, None)
    assert named in err.splitlines()[-1]


def test_real_eeg_decodes_on_a_later_day(capsys, real_data, tmp_path):
    sessions = [real_data / f"bciciv2b-epochs/B040{number}T.mat" for number in (1, 2, 3)]
    reading = ["--rate", 250, "--channel-names", "C3,Cz,C4", "--unit", "uV"]
    out = tmp_path / "b04.regrasp"
    command(capsys, "train", *sessions[:2], "--events", "1=left,2=right", *reading, "--out", out)
    _, result, err = command(capsys, "predict", out, sessions[2], *reading)
    assert result["accuracy"] > 0.9
    assert load_model(out).training["warnings"] == []
    assert "far from" not in err
