import argparse
import json

import numpy as np
import pytest

from regrasp.cli import main
from regrasp.errors import InputError
from regrasp_training.reading.options import ReadingOptions, add_reading_arguments, options_from
from support.eeg_files import make_sample, write_csv, write_edf, write_npz
from support.models import make_model

SAMPLE = make_sample()


def inspect(capsys, *words):
    assert main(["inspect", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def typed(*words):
    parser = argparse.ArgumentParser()
    add_reading_arguments(parser)
    return options_from(parser.parse_intermixed_args(words))


def test_it_reports_rate_channels_length_events_and_size(tmp_path, capsys):
    path = write_edf(
        tmp_path / "a.bdf", SAMPLE.but(uv=SAMPLE.uv + 9000, names=("C3..", "cz", "EEG-C4"))
    )
    facts = inspect(capsys, path, "--events", "1=left,2=right", "--window", "0:2")
    assert (facts["rate"], facts["channels"], facts["seconds"]) == (250, ["C3", "Cz", "C4"], 20)
    assert (facts["events"], facts["trials"]) == ({"1": 3, "2": 3}, {"left": 3, "right": 3})
    assert facts["rms_uv"] == pytest.approx(SAMPLE.uv.std(axis=1), rel=1e-4)
    assert facts["guessed"] == facts["warnings"] == facts["gaps"] == []


def test_it_says_what_a_model_expects(tmp_path, capsys):
    make_model(tmp_path / "a.regrasp", ("C3", "C4"), accuracy=0.8, above_chance=True)
    facts = inspect(capsys, tmp_path / "a.regrasp")
    assert (facts["channels"], facts["classes"]) == (["C3", "C4"], ["rest", "right"])
    assert main(["inspect", str(tmp_path / "a.regrasp")]) == 0
    assert "80.0%, above chance" in capsys.readouterr().out


def test_it_finds_gaps_and_bad_electrodes(tmp_path, capsys):
    sample = make_sample(("F3", "F4", "C3", "Cz", "C4", "P3", "P4"))
    sample.uv[1], sample.uv[2, 2000:] = 0, 187_500
    sample.uv[3] *= 20
    sample.uv[:, 500:750] = np.nan
    facts = inspect(capsys, write_csv(tmp_path / "a.csv", sample))
    assert facts["bad_electrodes"] == {"F4": "flat", "C3": "railed", "Cz": "noisy"}
    assert facts["gaps"] == [{"at_s": 2, "seconds": 1}]


def test_a_file_without_usable_trials_is_described_with_the_reason(tmp_path, capsys):
    assert (
        "--events-file"
        in inspect(capsys, write_edf(tmp_path / "a.edf", SAMPLE, annotations=[]))["advice"]
    )
    assert "--window 0:2" in inspect(capsys, write_npz(tmp_path / "a.npz", SAMPLE))["advice"]


def test_names_from_a_file_cannot_drive_the_terminal_or_break_the_plot(tmp_path, capsys):
    notes = [(1, None, "\x1b[2J$\\frac$"), (5, None, "左")]
    path = write_edf(tmp_path / "a.edf", SAMPLE, annotations=notes)
    assert main(["inspect", str(path), "--plot", str(tmp_path / "a.png")]) == 0
    out = capsys.readouterr().out
    assert "250 Hz" in out
    assert "\\x1b[2J" in out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "words", [["--plot", "a.edf"], ["--plot", "absent/a.png"], ["--events", "7=left"]]
)
def test_bad_input_exits_with_2_and_one_message(tmp_path, capsys, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    before = write_edf(tmp_path / "a.edf", SAMPLE).read_bytes()
    assert main(["inspect", "a.edf", "--json", *words]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert (tmp_path / "a.edf").read_bytes() == before


def test_options_may_be_typed_loosely():
    assert typed(
        *("--events", "T1 = Left, T3=left; T0=Rest,", "--channels", "c3, CZ,t3"),
        *("--window", "-0,5:2s", "--rate", "250 Hz", "--channel-names", "C3,,Fc3."),
    ) == ReadingOptions(
        events={"T1": "Left", "T3": "Left", "T0": "rest"},
        channels=("C3", "Cz", "T7"),
        window=(-0.5, 2),
        rate=250,
        channel_names=("C3", "", "FC3"),
    )


@pytest.mark.parametrize(
    "words",
    [
        *(["--window", text] for text in ("4", "4:0", "0:nan", "0:inf", "a:b")),
        *(["--rate", text] for text in ("0", "-250", "nan", "1e9", "fast")),
        *(["--events", text] for text in ("", "T1=", "=left", "1=left,1.0=right", "cues.csv")),
        ["--channels", "C3,c3"],
        ["--unit", "counts"],
        ["--axes", "trials,trials,samples"],
    ],
)
def test_a_wrong_option_is_refused(words):
    with pytest.raises(InputError, match=f"{words[0]}|twice"):
        typed(*words)


@pytest.mark.parametrize(
    "text",
    ["mi,2,0=left,mi,2,1=right", "mi,2,0=left; mi,2,1=right", "'mi,2,0'=left, \"mi,2,1\" = right"],
)
def test_an_event_may_hold_commas(text):
    assert typed("--events", text).events == {"mi,2,0": "left", "mi,2,1": "right"}
    assert typed("--events", "'rest,T1=left'").events == {"rest": "rest", "T1": "left"}
