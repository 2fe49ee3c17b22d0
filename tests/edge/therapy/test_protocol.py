import random
from collections import Counter
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.config.calibration import CalibrationConfig
from regrasp.config.panel import PanelConfig
from regrasp.config.therapy import TherapyConfig
from regrasp.therapy.protocol import Step, Timeline, plan_trials, shuffled_cues
from regrasp.therapy.status import Phase


def test_the_default_calibration_is_the_papers():
    steps = plan_trials(CalibrationConfig(), ("left", "right"), 250, random.Random(1))
    tasks = [step for step in steps if step.phase is Phase.TASK]
    assert Counter((task.run, task.cue) for task in tasks) == {
        (run, cue): 20 for run in (1, 2) for cue in ("left", "right")
    }
    lengths = {phase: {s.samples for s in steps if s.phase is phase} for phase in Phase}
    assert (lengths[Phase.READY], lengths[Phase.TASK]) == ({750}, {1250})
    assert 500 <= min(lengths[Phase.GAP]) < max(lengths[Phase.GAP]) <= 750
    assert [step.trial for step in steps if step.phase is Phase.BREAK] == [40]
    assert [task.cue for task in tasks[:40]] != [task.cue for task in tasks[40:]]


@given(st.integers(2, 5), st.integers(1, 60), st.integers(0, 1000))
def test_cues_are_balanced_and_never_monotonous(n_classes, count, seed):
    classes = "abcde"[:n_classes]
    cues = shuffled_cues(classes, count, random.Random(seed))
    counts = [cues.count(name) for name in classes]
    assert sum(counts) == count and max(counts) - min(counts) <= 1
    assert max(len(list(run)) for _, run in groupby(cues)) <= 4


@given(st.integers(1, 12), st.integers(0, 1000))
def test_the_first_cue_can_be_chosen_without_upsetting_the_balance(trials, seed):
    config = TherapyConfig(trials=trials, baseline_s=0)
    steps = plan_trials(config, ("left", "right"), 125, random.Random(seed), first="right")
    cues = [step.cue for step in steps if step.phase is Phase.TASK]
    assert steps[0].phase is Phase.READY and cues[0] == "right" and len(cues) == trials
    assert abs(cues.count("left") - cues.count("right")) <= 1


def test_a_pause_keeps_the_time_spent_in_free_practice():
    timeline = Timeline([Step(Phase.FREE, 1000)], rate=100)
    timeline.resume(50)
    timeline.interrupt(450)
    assert timeline.progress(9000).seconds_left == 6
    timeline.resume(9000)
    assert timeline.ends == 9600


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: TherapyConfig(close_on="Rest"), "rest must never close"),
        (lambda: TherapyConfig(min_gap_s=4), "more than max_gap_s"),
        (lambda: CalibrationConfig(classes=("right",)), "2 to 8 different"),
        (lambda: CalibrationConfig(classes=("right", "right")), "2 to 8 different"),
        (lambda: CalibrationConfig(classes=("a/b", "rest")), "letters, digits"),
        (lambda: CalibrationConfig(classes=("BAD_hand", "rest")), "letters, digits"),
        (lambda: PanelConfig(stop_pin=17, led_pin=17), "GPIO 17 is named twice"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
