from hypothesis import given
from hypothesis import strategies as st

from regrasp.config.therapy import TherapyConfig
from regrasp.intent.dwell import SelfPacedIntent

CONFIG = TherapyConfig(dwell_s=1.5, release_s=1, pause_s=2, hysteresis=0.2)
LEVELS = {"H": 0.9, "m": 0.7, "l": 0.3, "x": None}  # high, between the thresholds, low, bad


def follow(levels, intent=None):
    intent = intent or SelfPacedIntent(CONFIG, 0.8, 0.5)
    trace = ""
    for level in levels:
        intent.update(LEVELS[level])
        trace += "#" if intent.grasping else "."
    return trace


def test_intent_must_last_the_dwell():
    assert follow("HHlHHmHHxHHH") == "...........#"


def test_hysteresis_holds_a_grasp_through_a_dip():
    assert follow("HHHmmmmlHll") == "..########."


def test_a_bad_signal_lets_go():
    assert follow("HHHxx") == "..##."


def test_a_pause_follows_each_grasp():
    assert follow("HHHll" + "HHHH" + "HHH") == "..##." + "...." + "..#"


def test_after_a_grasp_was_cut_short_only_rest_allows_another():
    intent = SelfPacedIntent(CONFIG, 0.8, 0.5)
    follow("HHH", intent)
    intent.interrupt()
    assert follow("H" * 30 + "x" + "HHH" + "l" + "HHH", intent) == "." * 37 + "#"


@given(st.text("HHHmlx", max_size=80))
def test_every_grasp_follows_a_whole_dwell_of_good_high_windows(levels):
    trace = "." + follow(levels)
    for index in range(len(levels)):
        if trace[index : index + 2] == ".#":
            assert levels[: index + 1].endswith("HHH")
