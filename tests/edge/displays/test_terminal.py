import threading
from dataclasses import replace

from regrasp.displays.relay import Relay
from regrasp.displays.terminal import Narrator, headline
from regrasp.notice import Notice
from regrasp.therapy.status import Phase, Progress, Request, Status, Summary

IDLE = Status(Phase.IDLE, "cued", "right")


def test_every_phase_has_a_headline():
    notice = Notice("board", "plug it in.")
    assert all(headline(replace(IDLE, phase=p, notice=notice, fault=notice)) for p in Phase)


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
