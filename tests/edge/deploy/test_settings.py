import dataclasses
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.config.settings import (
    CONFIG_NOTE_FILE,
    KEYS,
    SETTINGS_FILE,
    note_therapy,
    with_settings,
)
from regrasp.config.therapy import TherapyConfig
from regrasp.decoding.self_test import save_model
from regrasp.deploy.store import ModelStore
from support.models import make_model, with_detector

CONFIGURED = TherapyConfig(trials=24, task_s=6)


@pytest.fixture
def state(state):
    note_therapy(state, CONFIGURED)
    return state


def test_changes_add_up_and_reset_goes_back_to_the_config(regrasp, state):
    regrasp("settings", "--to", state, "--trials", 30, "--false-grasps", "10 %")
    words = ("--mode", "self-paced", "--minutes", 12, "--false-grasps", "0,5/min")
    assert "24)" in regrasp("settings", "--to", state, *words).out
    changed = {"mode": "self-paced", "trials": 30, "duration_s": 720}
    changed |= {"false_grasp_share": 0.1, "false_grasps_per_minute": 0.5}
    assert with_settings(CONFIGURED, state) == (dataclasses.replace(CONFIGURED, **changed), [])
    assert regrasp("settings", "--to", state, "--json").json["overrides"] == changed
    assert regrasp("settings", "--to", state, "--reset", "--json").json["therapy"]["trials"] == 24
    assert with_settings(CONFIGURED, state) == (CONFIGURED, [])


@pytest.mark.system
def test_over_ssh(regrasp, sshd, state):
    ssh = ("--ssh-config", sshd.config, "--state-dir", state)
    assert regrasp("settings", "--to", "hand-01", "--runs", 2, *ssh).code == 0
    assert with_settings(CONFIGURED, state)[0].runs == 2


def test_a_budget_shows_what_it_costs_or_that_it_has_no_effect(regrasp, state, tmp_path):
    words = ("settings", "--to", state, "--false-grasps", "1%")
    assert "no effect until a new model" in regrasp(*words).err
    save_model(with_detector(make_model()), tmp_path / "model")
    ModelStore(state).add((tmp_path / "model").read_bytes())
    result = regrasp(*words)
    assert "on 50% of tries, and on 1% of rests" in result.out and not result.err
    assert "while the mode is cued" in regrasp("settings", "--to", state, "--minutes", 5).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--trials 0", "--trials 0: trials must be at least 1"),
        ("--minutes nan", "--minutes nan"),
        ("--minutes 0", "at least 1"),
        ("--false-grasps 90%", "at most 0.5"),
        ("--false-grasps 0.1", "as 10%"),
        ("--trials 10 --mode self-paced", "knows no rest"),
    ],
)
def test_what_is_refused_changes_nothing(regrasp, state, tmp_path, words, cause):
    make_model(tmp_path / "model", classes=("left", "right"))
    ModelStore(state).add((tmp_path / "model").read_bytes())
    result = regrasp("settings", "--to", state, *words.split())
    assert result.code == 2 and cause in result.err
    assert not (state / SETTINGS_FILE).exists()


def test_a_folder_in_which_settings_would_do_nothing_is_refused(regrasp, state):
    (state / CONFIG_NOTE_FILE).unlink()
    assert "Upgrade it" in regrasp("settings", "--to", state, "--trials", 5).err
    assert "Check the path" in regrasp("settings", "--to", state / "typo", "--trials", 5).err
    assert not list(state.rglob(SETTINGS_FILE))


@pytest.mark.parametrize("text", ["", "[" * 9000, '{"version": 2}', '{"trials": 5}'])
def test_a_bad_file_leaves_the_config_in_force_until_it_is_reset(regrasp, state, text):
    (state / SETTINGS_FILE).write_text(text)
    therapy, (warning,) = with_settings(CONFIGURED, state)
    assert therapy == CONFIGURED and SETTINGS_FILE in warning and "--reset" in warning
    assert regrasp("settings", "--to", state, "--reset").code == 0
    assert with_settings(CONFIGURED, state) == (CONFIGURED, [])


ANY_KEY = st.sampled_from([*dataclasses.asdict(CONFIGURED), "max_speed", "closed"])


@given(st.dictionaries(ANY_KEY, st.integers() | st.floats() | st.text(max_size=3), max_size=2))
def test_no_file_can_change_another_key(tmp_path, table):
    (tmp_path / SETTINGS_FILE).write_text(json.dumps({"version": 1, "therapy": table}))
    therapy, _ = with_settings(CONFIGURED, tmp_path)
    undone = dataclasses.replace(therapy, **{key: getattr(CONFIGURED, key) for key in KEYS})
    assert undone == CONFIGURED and 1 <= therapy.trials <= 1000
