import json
import math
import tomllib
from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.board import quality
from regrasp.config.screen import LANGUAGES
from regrasp.displays.screen.cap import lay_out
from regrasp.displays.screen.scene import SUMMARY_S, Director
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


@pytest.mark.parametrize("line", ['flat = "{nom}"', 'flat = "{"', 'plat = ""', "flat = 1", "flat"])
def test_a_mistaken_translation_is_refused_at_the_start(tmp_path, monkeypatch, line):
    monkeypatch.setitem(LANGUAGES, "fr", tmp_path / "fr.toml")
    LANGUAGES["fr"].write_text(f"[trouble]\n{line}")
    with pytest.raises(InputError, match=r"fr\.toml"):
        load_texts("fr")


def test_every_trouble_of_the_signal_has_plain_words_and_a_next_step():
    assert quality._MESSAGES.keys() <= ENGLISH["trouble"].keys() == ENGLISH["advice"].keys()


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


def test_a_hit_is_praised_and_a_miss_is_not_scolded():
    titles = [scene(Phase.GAP, cue="left", result=said).title for said in ("left", "right", None)]
    assert titles == ["Good", "Relax", "Relax"]


def test_one_of_a_kind_is_named_in_the_singular():
    done = scene(Phase.IDLE, summary=Summary(1, 1, 0, 1, "stopped"))
    assert done.figures == ((1, "try"), (1, "grasp"))


def test_the_summary_gives_way_to_the_cap_check():
    director, done = Director(ENGLISH), status(Phase.IDLE, summary=Summary(9, 2, 1, 3, "completed"))
    assert director.scene(done, 100).figures == ((10, "tries"), (3, "grasps"))
    assert director.scene(done, 100 + SUMMARY_S).picture == "head"
    assert director.scene(replace(done, phase=Phase.FINISHED), 999).title == "The device is off"


def test_a_new_day_is_offered_only_when_the_device_asks():
    asks = Notice("day", "the day's use is spent. If a new day has begun since the switch-off, ...")
    assert scene(Phase.WAITING, notice=asks).action == "acknowledge"
    assert scene(Phase.WAITING, notice=Notice("day", "Rest until tomorrow.")).action == ""


notices = st.builds(Notice, st.sampled_from(["railed", "day", "alarm", "{new}"]), st.text())


@given(st.sampled_from(Phase), st.none() | st.text(), st.none() | notices, notices)
def test_a_cue_stands_only_in_its_task_and_a_fault_hides_all_else(phase, cue, notice, fault):
    shown = scene(
        phase, cue=cue or "left", notice=notice, fault=fault if phase == "fault" else None
    )
    assert shown.title and json.dumps(vars(shown))
    assert not shown.cue or phase in (Phase.TASK, Phase.FREE)
    assert (shown.action == "start") == (phase in (Phase.IDLE, Phase.PAUSED))
    assert (shown.tone == "fault") == (phase is Phase.FAULT)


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
