import threading
from dataclasses import replace

import pytest

from measure.screen.statuses import STATUSES
from regrasp.displays.relay import Relay
from regrasp.displays.terminal import Narrator, headline
from regrasp.notice import Notice
from regrasp.therapy.status import Phase, Progress, Request, Status, Summary

IDLE = Status(Phase.IDLE, "cued", "right")


def test_every_phase_has_a_headline_of_its_own():
    lines = {status.phase: headline(status) for status in STATUSES.values()}
    assert len(set(lines.values())) == len(Phase)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("new", "press the button to calibrate"),
        ("new, bad electrode", "electrode C3"),
        ("another try", "it needs another calibration"),
        ("good", "trial 10 of 24: the glove closed"),
        ("near miss", "the glove stayed open (evidence 85% of a grasp)"),
        ("restless", "the glove would have closed"),
        ("hint", "hint: "),
        ("pop", "signal lost: electrode C3"),
        ("countdown", "going on in 3 s"),
        ("stopped", "go on from the same trial"),
        ("star", "closed on 10 of 12 tries; it would have closed on 1 of 12 rests"),
        ("fault gone", "its cause is gone"),
    ],
)
def test_what_is_told(name, words):
    assert words in "\n".join(Narrator().lines(STATUSES[name], 0))


def test_one_of_a_kind_is_in_the_singular():
    summary = Summary(1, 1, 0, 1, "completed", tries=1, successes=1)
    assert Narrator().lines(replace(IDLE, summary=summary), 0)[:2] == [
        "session completed: 1 hit in 1 trial, 0 left out, 1 grasp",
        "the glove closed on 1 of 1 try; it would have closed on 0 of 0 rests",
    ]


def test_only_changes_are_told():
    narrator = Narrator()
    task = replace(IDLE, phase=Phase.TASK, cue="left", progress=Progress(trial=2, trials=9))
    assert narrator.lines(task, 0) == ["trial 2 of 9: imagine left"]
    assert narrator.lines(replace(task, closure=0.5), 1) == []
    gap = replace(task, phase=Phase.GAP, result="right")
    assert narrator.lines(gap, 2) == ["trial 2 of 9: decoded right (miss)"]
    done = replace(IDLE, summary=Summary(9, 7, 0, 3, "completed"))
    assert narrator.lines(done, 3)[0].startswith("session completed: 7 hits in 9 trials")
    assert narrator.lines(done, 4) == []


def test_a_flickering_warning_is_told_once():
    narrator, warned = Narrator(), replace(IDLE, notice=Notice("noisy", "C3 is noisy."))
    lines = [line for t in range(20) for line in narrator.lines(warned if t % 2 else IDLE, t)]
    assert lines.count("warning: C3 is noisy.") == 1
    assert narrator.lines(warned, 100) == ["warning: C3 is noisy."]


def test_a_stuck_display_never_blocks_the_loop_and_ends_on_the_newest_status():
    unstuck, seen = threading.Event(), []

    def work(status):
        unstuck.wait()
        seen.append(status.closure)

    relay = Relay(work, motion=True)
    for closure in range(5000):
        relay.show(replace(IDLE, closure=closure))
    unstuck.set()
    relay.close()
    assert seen[-1] == 4999 and len(seen) < 300


def test_a_shaky_press_is_one_press(monkeypatch):
    times = iter([0, 10, 10.2, 10.5, 12])
    monkeypatch.setattr("regrasp.displays.relay.monotonic", lambda: next(times))
    relay = Relay(lambda status: None)
    for _ in range(4):
        relay.press()
    relay.close()
    assert list(iter(relay.request, None)) == [Request.BUTTON] * 2
