"""A lost signal and an accidental stop, on the whole device with a fake clock."""

import numpy as np
import pytest

from regrasp.board.chunk import Chunk
from regrasp.decoding.self_test import save_model
from regrasp.deploy.store import ModelStore
from regrasp.therapy.status import Cause, Phase, Request
from support.models import make_model, with_detector
from support.therapy import Bench, Puppet, rail

CUED = "[therapy]\nbaseline_s = 0\ntrials = 2\n"
SELF_PACED = '[therapy]\nmode = "self-paced"\nbaseline_s = 0\n'


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.regrasp"
    save_model(with_detector(make_model(subject="simulated", window_hops=2)), path)
    return path


def in_phase(phase):
    return lambda status: status.phase is phase


def pop(bench, seconds=0.5):
    bench.patient.spoil = rail("C3")
    statuses = bench.run(seconds)
    bench.patient.spoil = lambda samples: None
    return statuses + bench.run(0.3)


def radio_silence(bench, seconds=1):
    read = bench.board.read
    bench.board.read = lambda *_: Chunk(np.empty((8, 0)), fresh=not read())
    statuses = bench.run(seconds)
    bench.board.read = read
    return statuses


@pytest.mark.parametrize(("blip", "kind"), [(pop, "railed"), (radio_silence, "stale")])
def test_a_blip_costs_one_trial(tmp_path, model, blip, kind):
    with Bench(tmp_path, CUED).give_therapy(model) as bench:
        bench.until(lambda status: status.closure > 0.2)
        assert any(s.phase is Phase.RECOVERING and s.notice.kind == kind for s in blip(bench))
        assert bench.until(lambda status: not status.notice) < 1
        assert 1 < bench.until(lambda status: status.phase is not Phase.RECOVERING) < 3
        status = bench.status
        assert (status.phase, status.progress.trial, status.closure) == (Phase.READY, 1, 0)
        summary = bench.run(60)[-1].summary
    assert (summary.trials_done, summary.successes, summary.outcome) == (2, 1, "completed")
    trials = [("right", kind), ("right", None), ("rest", None)]
    assert bench.rows("SELECT cue, left_out FROM trials") == trials
    assert bench.rows("SELECT outcome FROM sessions") == [("completed",)]


def test_a_notice_names_only_an_electrode_that_is_shown_as_bad(tmp_path, model):
    with Bench(tmp_path, CUED).give_therapy(model) as bench:
        bench.until(in_phase(Phase.TASK))
        statuses = pop(bench, 0.3) + bench.run(4)
    named = [(s, notice) for s in statuses for notice in (s.notice, s.signal) if notice]
    assert named and all(s.electrodes[notice.electrode] == notice.kind for s, notice in named)


def test_self_paced_therapy_goes_on_only_after_a_countdown_and_rest(tmp_path, model):
    with Bench(tmp_path, SELF_PACED, Puppet("right")).give_therapy(model) as bench:
        bench.until(lambda status: status.closure > 0.2)
        pop(bench)
        statuses = bench.run(20)
        counted = [s.progress.seconds_left for s in statuses if s.phase is Phase.COUNTDOWN]
        assert list(dict.fromkeys(counted)) == [3, 2, 1]
        free = [status for status in statuses if status.phase is Phase.FREE]
        assert free and all(status.awaiting_rest and not status.closure for status in free)
        bench.patient.label = "rest"
        bench.run(3)
        bench.patient.label = "right"
        assert bench.until(lambda status: status.closure > 0) < 5


def test_a_long_loss_waits_for_one_press(tmp_path, model):
    with Bench(tmp_path, CUED).give_therapy(model) as bench:
        bench.until(lambda status: status.phase is Phase.TASK and status.progress.trial == 2)
        assert pop(bench, 11)[-2].phase is Phase.WAITING
        status = bench.run(20)[-1]
        assert (status.phase, status.notice, status.fault) == (Phase.PAUSED, None, None)
        assert not bench.hand.powered
        bench.turn(Request.BUTTON)
        assert (bench.status.phase, bench.status.progress.trial) == (Phase.READY, 2)


def test_the_fourth_loss_in_two_minutes_latches(tmp_path, model):
    with Bench(tmp_path, CUED).give_therapy(model) as bench:
        for _ in range(4):
            bench.until(in_phase(Phase.TASK))
            *_, lost = (status for status in pop(bench, 1) if status.signal)
        assert (lost.phase, lost.fault.electrode, lost.cause) == (Phase.FAULT, "C3", Cause.PRESENT)
        status = bench.run(10)[-1]
        assert (status.phase, status.cause, status.signal) == (Phase.FAULT, Cause.GONE, None)
        assert (status.summary.outcome, status.offers) == ("fault", (Request.ACKNOWLEDGE,))
    in_session = "SELECT kind, electrode FROM faults WHERE session IS NOT NULL"
    assert bench.rows(in_session) == [("railed", "C3")] * 4


def test_an_accidental_stop_is_continued_from_the_same_trial(tmp_path, model):
    with Bench(tmp_path, CUED).give_therapy(model, once=False) as bench:
        bench.until(in_phase(Phase.IDLE))
        bench.turn(Request.START)
        bench.until(lambda status: status.phase is Phase.TASK and status.progress.trial == 2)
        bench.turn(Request.STOP)
        assert not bench.hand.armed
        status = bench.run(30)[-1]
        assert (status.phase, status.summary.outcome) == (Phase.IDLE, "stopped")
        assert status.offers == (Request.CONTINUE, Request.START)
        bench.turn(Request.BUTTON)
        assert (bench.status.phase, bench.status.progress.trial) == (Phase.READY, 2)
        assert bench.status.summary.outcome is None
        bench.until(in_phase(Phase.IDLE))
    assert bench.status.summary.trials_done == 2
    assert bench.rows("SELECT outcome FROM sessions") == [("completed",)]


@pytest.mark.parametrize("what", ["time", "a flash", "the emergency stop"])
def test_what_makes_a_stop_final(tmp_path, model, what, monkeypatch):
    monkeypatch.setattr("regrasp.therapy.control.CONTINUE_WITHIN_S", 2 if what == "time" else 60)
    store = ModelStore(tmp_path / "state")
    store.add(model.read_bytes())
    with Bench(tmp_path, CUED).give_therapy(once=False) as bench:
        bench.until(in_phase(Phase.IDLE))
        bench.turn(Request.START)
        bench.turn(Request.STOP)
        if what == "a flash":
            make_model(tmp_path / "new.regrasp", subject="simulated")
            store.add((tmp_path / "new.regrasp").read_bytes())
        bench.stop = what == "the emergency stop"
        bench.run(3)
        bench.stop = False
        bench.turn(Request.ACKNOWLEDGE)
        bench.turn(Request.CONTINUE)
        assert (bench.status.phase, bench.status.offers) == (Phase.IDLE, (Request.START,))
    assert bench.rows("SELECT outcome FROM sessions") == [("stopped",)]


def test_with_now_a_stop_ends_the_loop(tmp_path, model):
    with Bench(tmp_path, CUED).give_therapy(model) as bench:
        bench.until(lambda status: status.closure > 0.2)
        bench.turn(Request.STOP)
        assert bench.until(lambda _: bench.control.done) < 2 and not bench.hand.powered


@pytest.mark.parametrize("permitted", [True, False])
def test_switching_off_waits_for_the_hand_to_open(tmp_path, model, permitted):
    with Bench(tmp_path, CUED).give_therapy(model, can_switch_off=permitted) as bench:
        bench.until(lambda status: status.closure == 1)
        bench.turn(Request.SWITCH_OFF)
        assert (bench.status.phase is Phase.SWITCHING_OFF) is permitted and not bench.control.done
        bench.run(3)
        assert bench.control.done is permitted
        assert not permitted or (bench.hand.is_open and not bench.hand.powered)
