"""Whatever release 0.1.0 stored opens whole, and decides as it did."""

import contextlib
import hashlib
import json
import shutil
import sqlite3
from pathlib import Path

import mne
import numpy as np
import onnxruntime
import pytest

from regrasp import StreamDecoder
from regrasp.cli import main
from regrasp.config import load_config
from regrasp.displays.screen.pairing import load_token
from regrasp.records.database import snapshot
from released.interface import FIXTURES, HANDS, regrasp

DECIDED = json.loads((FIXTURES / "decisions.json").read_text())
ROUNDING = 0.06  # the self-test's: another processor rounds a few int8 features the other way


def assert_same_probabilities(now, then):
    differences = np.abs(np.subtract(now, then))
    assert differences.max() < ROUNDING and np.median(differences) < 0.002


@pytest.mark.parametrize("name", DECIDED)
def test_a_model_gives_the_same_decisions(old, name):
    path, then = f"models/{name}.regrasp", DECIDED[name]
    assert regrasp(f"inspect {path} --json").items() >= then["facts"].items()

    decoder = StreamDecoder.load(path)
    raw = mne.io.read_raw_bdf("day1.bdf", verbose="error")
    stream = decoder.push(raw.get_data(list(decoder.channels), tmax=45, units="uV"))
    assert [each.sample for each in stream] == then["samples"]
    assert_same_probabilities([each.probabilities["right"] for each in stream], then["stream"])

    events = ",".join(f"{each}={each}" for each in decoder.classes)
    trials = regrasp(f"predict {path} day1.bdf --events {events} --json")["trials"]
    assert_same_probabilities([each["probabilities"]["right"] for each in trials], then["trials"])


@pytest.mark.parametrize("name", DECIDED)
def test_a_models_float_network_still_exports(old, name):
    regrasp(f"export models/{name}.regrasp --out m.onnx")
    facts = onnxruntime.InferenceSession("m.onnx").get_modelmeta().custom_metadata_map
    assert {"dc_pole", "sos", "rate", "channels", "classes"} <= facts.keys()
    assert json.loads(facts["classes"]) == DECIDED[name]["facts"]["classes"]


def test_a_model_can_be_adapted_and_knows_its_own_trials(old):
    line = f"train day1.bdf {HANDS} --from models/fbcnet.regrasp --out m.regrasp --json"
    trained = regrasp(line)
    assert trained["above_chance"] and "already learnt from" in " ".join(trained["warnings"])


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("state/*/*.bdf")))
def test_a_recording_opens_whole(old, name):
    path = f"state/recordings/{name}"
    facts, raw = regrasp(f"inspect {path} --json"), mne.io.read_raw_bdf(path, verbose="error")
    with contextlib.closing(snapshot(old / "state/sessions.sqlite")) as database:
        (session, seconds), *_ = database.execute(
            "SELECT id, seconds FROM sessions WHERE recording = ?", [name]
        )
        cues = "SELECT cue, count(*) FROM trials WHERE session = ? GROUP BY cue"
        assert (
            facts["events"].items() >= dict(map(tuple, database.execute(cues, [session]))).items()
        )
    assert (facts["channels"], facts["subject"]) == (raw.ch_names, "simulated")
    assert facts["seconds"] == pytest.approx(seconds, abs=0.5)
    signal = raw.get_data(units="uV", stop=round(seconds * 250))
    assert facts["rms_uv"] == pytest.approx(signal.std(axis=1), rel=0.01)


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("board_configs/*")))
def test_a_shipped_config_loads(name):
    config = load_config(FIXTURES / "board_configs" / name)
    assert (config.version, config.therapy.mode, config.therapy.close_on) == (1, "cued", "right")


def test_the_store_lists_its_models_and_rolls_back_past_the_withdrawn_one(old):
    rest, lda, hands = (
        hashlib.sha256(Path(f"models/{name}.regrasp").read_bytes()).hexdigest()
        for name in ("fbcnet-rest", "fbcsp-lda", "fbcnet")
    )
    listed = regrasp("flash --list --to state --json")
    assert listed["current"] == rest
    assert [(each["sha256"], each["withdrawn"], each["problem"]) for each in listed["models"]] == [
        (rest, False, None),
        (lda, True, None),
        (hands, False, None),
    ]
    assert regrasp("flash --rollback --to state --json")["current"] == hands


def test_a_paired_tablet_stays_paired(old):
    token = json.loads(Path("state/screen.json").read_text())["token"]
    assert load_token(old / "state") == token


def test_a_latched_fault_is_still_latched(old, capsys):
    shutil.copyfile("latched-safety.json", "state/safety.json")
    assert main(["open", "--config", "device.toml", "--clear-fault"]) == 0
    assert "the emergency stop was pressed" in capsys.readouterr().err


def tables_of(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: [*map(dict, database.execute(f"SELECT * FROM {name}"))] for (name,) in names}


@pytest.mark.system
def test_therapy_runs_on_the_old_state_folder_and_keeps_what_is_there(old):
    before = tables_of("state/sessions.sqlite")
    files = {path: path.read_bytes() for path in old.glob("state/*/*") if path.suffix != ".json"}

    regrasp("run --config device.toml --now")

    after = tables_of("state/sessions.sqlite")
    for name, rows in before.items():
        kept = [{column: row[column] for column in rows[0]} for row in after[name]]
        assert [row for row in rows if row not in kept] == []
    (new,) = after["sessions"][len(before["sessions"]) :]
    assert (new["outcome"], new["mode"]) == ("completed", "cued")
    assert new["model_sha256"] == before["sessions"][-1]["model_sha256"]
    assert len(after["trials"]) > len(before["trials"])
    assert all(path.read_bytes() == content for path, content in files.items())
    regrasp("report state --out report.html")
