import contextlib
import dataclasses
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from regrasp.config import load_config, load_hand_config
from regrasp.errors import InputError

EXAMPLE = """\
subject = "p01"
state_dir = "state"               # models, recordings, session database; relative to this file

[board]
kind = "cyton"
port = "/dev/ttyUSB0"
channels = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]   # by input; "" for an unused one

[exoskeleton]
driver = "maestro"
port = "/dev/ttyACM0"

[[exoskeleton.servo]]
name = "fingers"
channel = 0
open = 1000                       # µs
closed = 1900
max_speed = 600

[therapy]
mode = "cued"
close_on = "right"
baseline_s = 30
"""
CHANNELS = '["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]'


@pytest.fixture
def load(tmp_path):
    def load(old="", new="", encoding="utf-8", loader=load_config):
        assert old in EXAMPLE
        path = tmp_path / "rig é.toml"
        path.write_bytes(EXAMPLE.replace(old, new).encode(encoding))
        return loader(path)

    return load


def test_the_example_loads_with_defaults_for_the_rest(load, tmp_path):
    config = load()
    assert (config.subject, config.version, config.state_dir) == ("p01", 1, tmp_path / "state")
    assert config.board.electrodes == ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
    assert config.exoskeleton.servo[0].closed == 1900
    assert (config.therapy.baseline_s, config.safety.max_closed_s) == (30, 10)
    assert (config.screen.enabled, config.screen.host) == (False, "127.0.0.1")


def test_version_2_calibrates_against_rest_and_learns_and_version_1_does_neither(load):
    old, new = load(), load('state_dir = "state"', "version = 2")
    assert (old.calibration_classes, old.learning.after_sessions) == (("left", "right"), False)
    assert (new.calibration_classes, new.learning.after_sessions) == (("right", "rest"), True)
    assert old.therapy == new.therapy
    assert [(c.calibration.runs, c.calibration.trials) for c in (old, new)] == [(2, 40), (5, 16)]
    assert load('"cued"', '"self-paced"').calibration_classes == ("right", "rest")
    assert load("[therapy]", "[learning]\nafter_sessions = true\n[therapy]").learning.after_sessions


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ("", "evidence"),
        ("hold_s = 2\nduration_s = 60", "evidence"),
        ('rule = "steps"', "steps"),
        ('vote = "mode"', "evidence"),
        ("dwell_s = 1.5", "dwell"),  # though it is the default
        ("threshold = 0.8", "dwell"),
        ('pause_s = 1\nrule = "evidence"', "evidence"),
    ],
)
def test_a_key_of_the_dwell_rule_asks_for_that_rule(load, keys, rule):
    assert load("baseline_s = 30", keys).therapy.rule == rule


def test_the_manual_shows_a_config_that_loads(tmp_path):
    page = (Path(__file__).parents[3] / "docs/configuration.md").read_text(encoding="utf-8")
    (tmp_path / "a.toml").write_text(page.split("```toml")[1].split("```")[0], encoding="utf-8")
    assert load_config(tmp_path / "a.toml").board.kind == "cyton"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_notepads_encodings_and_line_ends_change_nothing(load, encoding):
    assert load("\n", "\r\n", encoding) == load()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"cyton"', '"Cyton"'),
        ('"cyton"', '" CYTON_BOARD "'),
        ('"maestro"', '"Maestro"'),
        ('"cued"', '"Cued"'),
        (CHANNELS, '"fc3, Fc4., C3, CZ; C4,CP3,CP4,EEG Pz-REF"'),
        (CHANNELS, '["FC3, FC4", "C3, Cz, C4", "CP3", "CP4", "Pz"]'),
        ("channel = 0", "channel = 0.0"),
        ("[[exoskeleton.servo]]", "[exoskeleton.servo]"),
        ('state_dir = "state"', "version = 1"),
    ],
)
def test_other_spellings_mean_the_same(load, old, new):
    assert load(old, new) == load()


def test_values_are_kept_as_meant(load):
    assert load("/dev/ttyUSB0", "COM3").board.port == "COM3"
    assert load('"cyton"', '"Cyton + Daisy"').board.kind == "cyton_daisy"
    assert load('"p01"', "7").subject == "7"
    assert load('"state"', '"~/eeg"').state_dir == Path.home() / "eeg"
    board = load(CHANNELS, '"C3, , C4"').board
    assert (board.channels, board.electrodes) == (("C3", "", "C4"), ("C3", "C4"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_speed", "max_sped", r"exoskeleton.servo\[1\].*Did you mean 'max_speed'"),
        ("[therapy]", "[Therapie]", "Did you mean 'therapy'"),
        ("[board]", "", r"'kind'. It belongs under \[board\]"),
        ("baseline_s", "qqq", "The keys here are: .*close_on"),
        ("baseline_s = 30", 'subject = "x"', "above the first heading"),
        ('subject = "p01"', "", "subject is missing"),
        ('"p01"', '""', "short code"),
        ("max_speed = 600", "", r"servo\[1\].max_speed is missing"),
        ("= 600", "= nan", "max_speed must be a number of ordinary size"),
        ("= 600", "= inf", "ordinary size"),
        ("= 600", "= 0x" + "f" * 5000, "ordinary size"),
        ("= 600", "= " + "9" * 5000, "not valid TOML"),
        ("= 600", "= true", "must be a number.*not true"),
        ("= 600", '= "600"', "without quotes"),
        ("= 600", "= -600", "at least 5 and at most 10000, not -600"),
        ("= 600", "= 600,5", "with a point"),
        ("channel = 0", "channel = 0.5", "whole number"),
        ('"cued"', '"cue"', "one of 'cued', 'self-paced'"),
        ('"cued"', "cued", "between quotes"),
        ('"cued"', "“cued”", "straight quotes"),
        ('"state"', r'"C:\Users\me"', "Windows path"),
        ('"state"', r'"C:\temp\new"', "Windows path"),
        ("[board]", "[[board]]", "one table"),
        ('kind = "cyton"', 'kind = "cyton"\nkind = "cyton"', "twice"),
        ('"cyton"', '"playback"', "needs `file`"),
        ('"Pz"', '"c3"', "C3 twice"),
        (CHANNELS, '"C3 Cz C4"', "commas between names"),
        (CHANNELS, '["", ""]', "no electrode"),
        (CHANNELS, '"' + "," * 300 + '"', "the limit is 256"),
        (CHANNELS, "[" * 5000 + "]" * 5000, "nested too deeply"),
        ('"/dev/ttyUSB0"', '"' + "a" * 2000 + '"', "the limit is 1024"),
        ("[board]", "#" * 70_000, "limit"),
        ('subject = "p01"', "version = 3\nnew_key = 1", "version 3 config.*Upgrade"),
        (EXAMPLE, "# nothing\n", "no settings"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_file(load, old, new, message):
    with pytest.raises(InputError, match=f"(?s)rig é.toml.*{message}"):
        load(old, new)


def test_the_hand_can_be_opened_despite_a_mistake_elsewhere(load):
    hand = load("kind =", "kinb =", loader=load_hand_config)
    assert (hand.exoskeleton, hand.state_dir) == (load().exoskeleton, load().state_dir)
    with pytest.raises(InputError, match="max_speed"):
        load("= 600", "= 0", loader=load_hand_config)


_VALUES = st.recursive(
    st.sampled_from(["true", "nan", "-inf", "1e400", "1979-05-27", "07:32:00", '""', '"\\u0000"'])
    | st.integers().map(str)
    | st.from_regex(r"'[ -&(-~]{0,9}'", fullmatch=True),
    lambda inner: inner.map("[{}]".format) | inner.map("{{name = {}}}".format),
    max_leaves=3,
)


@settings(max_examples=20)
@given(value=_VALUES)
def test_any_value_for_any_key_loads_or_is_refused(load, tmp_path, value):
    lines = [line for line in EXAMPLE.splitlines() if " = " in line]
    for line in lines:
        with contextlib.suppress(InputError):
            config = load(line, f"{line.partition(' = ')[0]} = {value}")
            assert 5 <= config.exoskeleton.servo[0].max_speed <= 10_000


@given(at=st.integers(0, len(EXAMPLE)), junk=st.binary(max_size=6), cut=st.integers(0, 9))
def test_a_damaged_file_loads_or_is_refused(tmp_path, at, junk, cut):
    whole = EXAMPLE.encode()
    (tmp_path / "a.toml").write_bytes(whole[:at] + junk + whole[at + cut :])
    try:
        assert dataclasses.is_dataclass(load_config(tmp_path / "a.toml"))
    except InputError as error:
        assert "a.toml" in str(error)


def test_reading_a_config_imports_nothing_heavy():
    code = "import sys, regrasp.config; print({'numpy', 'brainflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
