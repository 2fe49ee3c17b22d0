import json
import math
import tomllib
from dataclasses import asdict, replace
from itertools import combinations
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from measure.screen.statuses import STATUSES
from regrasp.board import quality
from regrasp.config.screen import LANGUAGES
from regrasp.displays.screen.cap import lay_out
from regrasp.displays.screen.director import SUMMARY_S, Director
from regrasp.displays.screen.wording import blanks, load_texts
from regrasp.errors import InputError
from regrasp.notice import Notice
from regrasp.therapy.status import Phase, Status, Summary

ENGLISH = load_texts("en")
CAP = {"C3": "good", "C4": "good"}


def status(phase, **fields):
    return Status(
        **{"phase": phase, "mode": "cued", "close_on": "left", "electrodes": CAP} | fields
    )


def scene(phase, **fields):
    return Director(ENGLISH).scene(status(phase, **fields), 0)


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_language_has_every_text_with_the_same_blanks(language):
    def all_blanks(texts):
        return {(part, key): blanks(texts[part][key]) for part in texts for key in texts[part]}

    assert all_blanks(tomllib.loads(LANGUAGES[language].read_text("utf-8"))) == all_blanks(ENGLISH)


def test_a_part_translation_from_notepad_is_filled_with_english(tmp_path, monkeypatch):
    monkeypatch.setitem(LANGUAGES, "fr", tmp_path / "fr.toml")
    LANGUAGES["fr"].write_text('[page]\r\nstop = "Arrêt"', "utf-8-sig")
    assert load_texts("fr")["page"] == ENGLISH["page"] | {"stop": "Arrêt"}


def test_a_translation_of_the_first_release_still_loads(monkeypatch):
    monkeypatch.setitem(LANGUAGES, "own", Path(__file__).with_name("first-release-texts.toml"))
    texts = load_texts("own")
    assert texts["title"]["stopped"] == "Beendet" and texts["tip"] == ENGLISH["tip"]
    assert all(Director(texts).scene(status, 0).title for status in STATUSES.values())


@pytest.mark.parametrize("line", ['flat = "{nom}"', 'flat = "{"', 'plat = ""', "flat = 1", "flat"])
def test_a_mistaken_translation_is_refused_at_the_start(tmp_path, monkeypatch, line):
    monkeypatch.setitem(LANGUAGES, "fr", tmp_path / "fr.toml")
    LANGUAGES["fr"].write_text(f"[trouble]\n{line}")
    with pytest.raises(InputError, match=r"fr\.toml"):
        load_texts("fr")


def test_every_trouble_of_the_signal_has_plain_words_and_a_next_step():
    assert quality.PROBLEM_KINDS <= ENGLISH["trouble"].keys() == ENGLISH["advice"].keys()


def test_the_cap_check_names_the_bad_electrode_and_the_remedy():
    shown = scene(Phase.IDLE, electrodes={"C3": "unknown", "Cz": "good", "C4": "noisy"})
    assert (shown.title, shown.advice) == ("C4 is noisy", "Part the hair under it. Add gel.")
    assert [each["state"] for each in shown.electrodes] == ["unknown", "good", "bad"]


@pytest.mark.parametrize(
    ("cue", "close_on", "lit", "title"),
    [
        ("right", "left", "right", "Right hand"),
        ("Left_hand", "left", "left", "Left hand"),
        ("grasp", "grasp", "right", "Right hand"),
        ("rest", "left", "", "Rest"),
        ("left_foot", "left", "", "Imagine: left_foot"),
    ],
)
def test_cues(cue, close_on, lit, title):
    shown = scene(Phase.TASK, cue=cue, close_on=close_on)
    assert (shown.cue, shown.title) == (lit, title)


def test_only_the_weak_hand_closes():
    assert scene(Phase.TASK, cue="right", closure=0.3).closures == {"left": 0.3}


def shown(name, **changes):
    return Director(ENGLISH).scene(replace(STATUSES[name], **changes), 0)


@pytest.mark.parametrize(
    ("name", "title", "buttons"),
    [
        ("new, bad electrode", "C3 has no contact", ["", "Switch off"]),
        ("new", "The cap fits well", ["Calibrate", "Switch off"]),
        ("new, cannot learn", "The device is not set up", ["", "Switch off"]),
        ("learning", "Learning", ["", "Switch off"]),
        ("another try", "It needs another try", ["Calibrate", "Switch off"]),
        ("recorded", "All recorded", ["", "Calibrate", "Switch off"]),
        ("learnt", "Ready for therapy", ["Start", "Calibrate again", "Switch off"]),
        ("good", "Good", ["Pause", "Stop"]),
        ("near miss", "Nearly", ["Pause", "Stop"]),
        ("no effort", "Relax", ["Pause", "Stop"]),
        ("restless", "Relax", ["Pause", "Stop"]),
        ("pop", "C3 has no contact", ["Pause", "Stop"]),
        ("back", "The signal is back", ["Pause", "Stop"]),
        ("paused", "Paused", ["Go on", "Stop"]),
        ("stopped", "Stopped", ["Go on", "Start over", "Calibrate again", "Switch off"]),
        ("star", "Well done", ["Start", "Calibrate again", "Switch off"]),
        ("alike", "Finished", ["Start", "Calibrate again", "Switch off"]),
        ("did nothing", "Finished", ["Start", "Calibrate again", "Switch off"]),
        ("fault gone", "It is fine now", ["Done", "Switch off"]),
        ("day", "Enough for today", ["New day", "Switch off"]),
        ("switching off", "Switching off", [""]),
    ],
)
def test_each_state_has_its_title_and_buttons(name, title, buttons):
    scene = shown(name)
    others = [choice.button for choice in scene.choices] + ["Stop"] * scene.stoppable
    assert (scene.title, [scene.button, *others]) == (title, buttons)
    assert (scene.picture == "star") == (name == "star")


def test_a_break_shows_the_learning_that_may_end_the_calibration():
    assert (shown("break").ring, shown("break, learning").ring) == (None, 0.4)


def test_only_the_dwell_rule_asks_to_relax_so_that_the_hand_opens():
    assert "by itself" in shown("free").advice
    assert "Relax to open" in shown("free", evidence=None).advice


def test_a_rest_shows_the_meter_but_is_never_praised():
    assert (shown("try").meter, shown("try").resting) == (0.55, False)
    assert (shown("rest").meter, shown("rest").resting) == (0.15, True)
    assert shown("restless", fired=False, result="rest").title == "Relax"


def test_a_fault_names_what_is_wrong_now():
    c4 = Notice("flat", "", "C4")
    assert shown("fault", signal=c4).title == "C4 gives no signal"
    assert shown("blocked", signal=c4).title == "The glove is blocked"
    assert shown("ready, noisy").advice.startswith("CP3 picks up hum. Add gel.")


def test_the_summary_follows_a_fault_however_long_that_stood():
    director, fault = Director(ENGLISH), STATUSES["fault"]
    director.scene(fault, 0)
    cleared = replace(STATUSES["idle"], summary=fault.summary)
    assert director.scene(cleared, 900).figures == ((12, "tries"), (10, "grasps"))
    assert director.scene(cleared, 900 + SUMMARY_S).picture == "head"


def test_a_stop_is_shown_for_as_long_as_it_can_be_undone():
    director = Director(ENGLISH)
    assert {director.scene(STATUSES["stopped"], now).title for now in (0, 100)} == {"Stopped"}


def test_the_summary_counts_a_repeated_trial_once_and_one_of_a_kind_in_the_singular():
    repeated = Summary(24, left_out=1, repeated=1, outcome="completed")
    assert shown("idle", summary=repeated, summary_mode="calibration").figures == ((24, "tries"),)
    one = Summary(1, 1, 0, 1, "stopped", tries=1, successes=1)
    assert shown("idle", summary=one).figures == ((1, "try"), (1, "grasp"))


SECRET = "/dev/ttyUSB0"
kinds = st.sampled_from(["railed", "board", "model", "day", "alarm", "{new}"])
notices = st.builds(Notice, kinds, st.just(SECRET), st.none() | st.just("C3"))


@settings(max_examples=400)
@given(st.sampled_from(sorted(STATUSES)), st.none() | notices, st.none() | notices, notices)
def test_whatever_goes_wrong_the_scene_is_plain_and_offers_only_what_the_device_does(
    name, notice, signal, fault
):
    status = STATUSES[name]
    scene = shown(name, notice=notice, signal=signal, fault=status.fault and fault)
    assert scene.title and SECRET not in json.dumps(asdict(replace(scene, detail="")))
    assert not scene.cue or status.phase in (Phase.TASK, Phase.FREE)
    assert {scene.action, *(choice.action for choice in scene.choices)} <= {"", *status.offers}


NAMES = ["Fp1", "AF7", "Fz", "FC3", "FT3", "C3", "Cz", "C4", "T3", "T7", "P10", "O2", "Iz", "EXG1"]


@given(st.lists(st.sampled_from(NAMES) | st.text(max_size=4), unique=True))
def test_every_electrode_has_a_place_of_its_own(names):
    places = lay_out(tuple(names))
    assert places.keys() == set(names)
    for a, b in combinations(places.values(), 2):
        assert math.hypot(a.x - b.x, a.y - b.y) > a.radius + b.radius > 0


def test_the_head_is_seen_from_above_with_the_nose_up():
    places = lay_out(("C3", "C4", "Fz", "T3"))
    assert places["T3"].x < places["C3"].x < 0 < places["C4"].x and places["Fz"].y < 0
