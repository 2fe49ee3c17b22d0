import dataclasses
import json

import mne
import numpy as np
import pytest

from regrasp.board.chunk import Chunk
from regrasp.board.quality import STALE_S
from regrasp.config.settings import write_settings
from regrasp.deploy.compatibility import noted_profile
from regrasp.deploy.store import ModelStore
from regrasp.errors import InputError, RegraspError
from regrasp.safety.fault import Fault
from regrasp.therapy.status import Phase, Request, Summary
from support.models import make_model
from support.therapy import SELF_PACED, Bench, Puppet, rail

CUED = "[therapy]\nbaseline_s = 2\ntrials = 4\n"
NOISE = np.random.default_rng(0)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "right-or-rest.regrasp"
    make_model(path, subject="simulated")
    return path


@pytest.fixture
def grasping(tmp_path, model):
    with Bench(tmp_path, SELF_PACED, Puppet("right")).give_therapy(model) as bench:
        bench.until(lambda status: status.closure > 0.5)
        yield bench


def most_closed(statuses):
    return max(status.closure for status in statuses)


def test_a_cued_session_closes_the_hand_on_cue_and_keeps_its_records(tmp_path, model):
    with Bench(tmp_path, CUED).give_therapy(model) as bench:
        statuses = bench.run(120)
    assert bench.control.done
    assert statuses[-1].summary == Summary(
        trials=4, hits=4, grasps=2, outcome="completed", tries=2, successes=2, rests=2
    )
    assert most_closed(s for s in statuses if s.cue == "right") == 1
    assert most_closed(s for s in statuses if s.cue != "right") == 0
    assert bench.rows("SELECT count(*) FROM trials WHERE cue = result") == [(4,)]
    assert bench.rows("SELECT mode, outcome FROM sessions") == [("cued", "completed")]
    assert len(bench.rows("SELECT * FROM grasps")) == 2
    notes = mne.io.read_raw_bdf(bench.recorder.recording, verbose="error").annotations
    decided = [note["onset"] for note in notes if note["description"].startswith("decision/")]
    assert decided[0] == pytest.approx(2) and np.diff(decided) == pytest.approx(0.5)
    assert json.loads(json.dumps(dataclasses.asdict(statuses[100])))["mode"] == "cued"


def test_nothing_moves_before_the_button_nor_during_the_baseline(tmp_path, model):
    settings = SELF_PACED.replace("baseline_s = 0", "baseline_s = 8")
    with Bench(tmp_path, settings, Puppet("right")).give_therapy(model, once=False) as bench:
        bench.turn(Request.BUTTON)  # too early: it must not be saved up
        assert bench.run(8)[-1].phase is Phase.IDLE and not bench.hand.powered
        bench.turn(Request.BUTTON)
        assert most_closed(bench.run(8 + 2)) == 0
        assert bench.until(lambda status: status.closure > 0) < 2


def test_the_button_pauses_and_goes_on(grasping):
    grasping.turn(Request.BUTTON)
    assert not grasping.hand.armed
    assert grasping.run(5)[-1].phase is Phase.PAUSED and not grasping.hand.powered
    grasping.patient.label = "rest"
    grasping.turn(Request.BUTTON)
    grasping.run(4)
    grasping.patient.label = "right"
    grasping.until(lambda status: status.closure == 1)


def test_rest_opens_the_hand(grasping):
    grasping.patient.label = "rest"
    assert grasping.until(lambda status: status.closure == 0) < 5.5
    assert grasping.hand.armed


def test_unending_intent_makes_one_grasp_within_the_time_limit(grasping):
    assert 8 < grasping.until(lambda status: status.closure == 0) < 9.3  # it is half closed
    statuses = grasping.run(20)
    assert most_closed(statuses) == 0 and statuses[-1].summary.grasps == 1


def silence(bench):
    bench.board.read = lambda *_: Chunk(np.empty((8, 0)))


def repetition(bench):
    block, read = bench.patient.read(50), bench.board.read
    bench.board.read = lambda *n: Chunk(
        block[:, (bench.board.sent + np.arange(len(read(*n)))) % block.shape[1]]
    )


@pytest.mark.parametrize(
    ("spoil", "kind", "electrode"),
    [
        (silence, "stale", None),
        (repetition, "repeating", None),
        (lambda bench: setattr(bench.patient, "spoil", rail("C4")), "railed", "C4"),
        (lambda bench: setattr(bench.patient, "spoil", lambda x: x[3].fill(7)), "flat", "Cz"),
    ],
)
def test_a_dead_signal_opens_the_hand_within_a_second(grasping, spoil, kind, electrode):
    spoil(grasping)
    assert grasping.until(lambda status: not grasping.hand.armed) < 1
    notice = grasping.status.notice
    assert (grasping.status.phase, notice.kind, notice.electrode) == (
        Phase.RECOVERING,
        kind,
        electrode,
    )
    grasping.turn(Request.START)
    closures = [status.closure for status in grasping.run(5)]
    assert closures == sorted(closures, reverse=True) and not grasping.hand.powered
    grasping.close()
    assert grasping.rows("SELECT kind, electrode FROM faults") == [(kind, electrode)]


@pytest.mark.parametrize("after_s", [0, 0.1, 0.2])
def test_a_silence_is_noticed_as_soon_as_it_is_long_enough(grasping, after_s):
    grasping.run(after_s)
    samples = grasping.acquisition.samples
    grasping.until(lambda _: grasping.acquisition.samples > samples)
    grasping.board.read = lambda at_least=1: Chunk(np.empty((8, 0)))
    assert grasping.until(lambda _: not grasping.hand.armed) == pytest.approx(STALE_S, abs=0.005)


def test_the_stop_acts_in_one_turn_and_is_cleared_only_once_released(grasping):
    grasping.stop, before = True, grasping.hand.closure
    grasping.turn()
    assert grasping.hand.closure < before and grasping.status.fault.kind == "stop"
    grasping.turn(Request.BUTTON)
    assert grasping.status.phase is Phase.FAULT
    grasping.stop = False
    assert grasping.run(3)[-1].phase is Phase.FAULT
    grasping.turn(Request.BUTTON)
    assert grasping.run(8)[-1].phase is Phase.IDLE and not grasping.hand.powered
    grasping.turn(Request.BUTTON)
    grasping.until(lambda status: status.closure > 0)


def test_a_press_cannot_clear_a_fault_that_nobody_has_seen_yet(grasping):
    grasping.hand.trip(Fault("temperature", "hot"))
    grasping.turn(Request.ACKNOWLEDGE)
    assert grasping.status.fault.kind == "temperature"


def test_a_latched_fault_outlives_a_restart_with_now(grasping, tmp_path, model):
    grasping.stop = True
    grasping.turn()
    grasping.close()
    with Bench(tmp_path, SELF_PACED, Puppet("right")).give_therapy(model) as again:
        assert most_closed(again.run(10)) == 0 and again.status.fault.kind == "stop"
    assert len(again.rows("SELECT * FROM faults")) == 1


def test_a_bad_electrode_before_the_start_is_named_and_latches_nothing(tmp_path, model):
    with Bench(tmp_path, SELF_PACED, Puppet("right")).give_therapy(model) as bench:
        bench.patient.spoil = rail("CP3")
        status = bench.run(6)[-1]
        assert (status.phase, status.notice.electrode, status.fault) == (Phase.WAITING, "CP3", None)
        bench.patient.spoil = lambda samples: None
        bench.until(lambda status: status.closure > 0)


def test_an_electrode_that_the_model_does_not_use_stops_nothing(tmp_path):
    make_model(tmp_path / "m.regrasp", channels=("C4", "C3"), subject="simulated")
    with Bench(tmp_path, SELF_PACED, Puppet("right")).give_therapy(tmp_path / "m.regrasp") as bench:
        bench.patient.spoil = rail("Pz")
        bench.until(lambda status: status.closure == 1)
        assert bench.status.electrodes["Pz"] == "railed"


@pytest.mark.parametrize(
    "artefact",
    [
        lambda x: np.add(x, 400 * NOISE.standard_normal(x.shape), out=x),
        lambda x: x[2, :1].fill(np.nan),
    ],
)
def test_an_artefact_that_looks_like_intent_never_closes_the_hand(tmp_path, model, artefact):
    with Bench(tmp_path, SELF_PACED, Puppet("rest")).give_therapy(model) as bench:
        bench.run(4)
        bench.patient.label, bench.patient.spoil = "right", artefact
        statuses = bench.run(12)
    assert most_closed(statuses) == 0 and any(s.notice or s.fault for s in statuses)


def test_no_window_spans_a_break_and_the_hand_lets_go_meanwhile(grasping):
    read = grasping.board.read
    grasping.board.read = lambda *_: dataclasses.replace(read(), fresh=True)
    grasping.until(lambda _: grasping.acquisition.quality.gaps)
    grasping.board.read = read
    assert grasping.run(3)[-1].closure == 0
    grasping.close()
    notes = mne.io.read_raw_bdf(grasping.recorder.recording, verbose="error").annotations
    gap = next(note["onset"] for note in notes if note["description"] == "BAD_gap")
    after = [n["onset"] - gap for n in notes if "decision" in n["description"] and n["onset"] > gap]
    assert after[0] == pytest.approx(2)


def test_the_days_limit_ends_the_session_and_now_does_not_get_round_it(tmp_path, model):
    settings = SELF_PACED + "[safety]\ndaily_limit_min = 0.1\n"
    with Bench(tmp_path, settings, Puppet("right")).give_therapy(model) as bench:
        assert bench.until(lambda status: bench.control.done) == pytest.approx(8.5, abs=1)
    with (
        Bench(tmp_path, settings).give_therapy(model) as again,
        pytest.raises(RegraspError, match="day's use is spent"),
    ):
        again.run(5)


def test_a_forgotten_pause_ends_the_session(grasping, monkeypatch):
    monkeypatch.setattr("regrasp.therapy.control.LONGEST_PAUSE_S", 5)
    grasping.turn(Request.PAUSE)
    assert grasping.run(6)[-1].summary.outcome == "stopped"


def test_a_flash_is_awaited_and_reaches_the_next_session_only(tmp_path, model):
    make_model(tmp_path / "reversed.regrasp", subject="simulated", sign=-1)
    with Bench(tmp_path, SELF_PACED, Puppet("right")).give_therapy(once=False) as bench:
        store = ModelStore(bench.config.state_dir)
        assert bench.run(2)[-1].notice.kind == "model"
        store.add(model.read_bytes())
        assert bench.until(lambda status: status.phase is Phase.IDLE) <= 1.3
        bench.turn(Request.START)
        first = store.in_use().sha256
        store.add((tmp_path / "reversed.regrasp").read_bytes())
        assert most_closed(bench.run(6)) == 1 and bench.status.model == first
        bench.turn(Request.STOP)
        assert store.in_use() is None
        bench.until(lambda status: bench.hand.is_open)
        bench.turn(Request.START)
        assert most_closed(bench.run(6)) == 0 and bench.status.phase is Phase.FREE
    hashes = bench.rows("SELECT model_sha256 FROM sessions ORDER BY rowid")
    assert hashes == [(first,), (store.entries()[0].sha256,)]


def test_falling_back_to_an_earlier_model_is_said_and_recorded(tmp_path, model):
    store = ModelStore(tmp_path / "state")
    store.add(model.read_bytes())
    store.add(b"not a model")
    with Bench(tmp_path, SELF_PACED, Puppet("right")).give_therapy() as bench:
        bench.until(lambda status: status.closure > 0)
        assert "falling back" in bench.status.model_warnings[0].message
    assert bench.rows("SELECT kind FROM faults") == [("fallback",)]


def test_a_signal_unlike_the_models_is_reported(tmp_path):
    make_model(tmp_path / "m.regrasp", subject="simulated", align=True)
    with Bench(tmp_path, SELF_PACED, Puppet("rest")).give_therapy(tmp_path / "m.regrasp") as bench:
        bench.patient.spoil = lambda x: np.copyto(x[1:], x[0] + 0.1 * x[1:])  # bridged by gel
        bench.until(lambda status: status.notice and status.notice.kind == "unfamiliar")
        bench.run(1)
    assert bench.rows("SELECT unfamiliar FROM sessions") == [(1,)]


def test_a_window_too_long_for_the_task_is_refused(tmp_path, model):
    with (
        Bench(tmp_path, "[therapy]\ntask_s = 2\n") as bench,
        pytest.raises(InputError, match=r"task_s under \[therapy\] to 3 or more"),
    ):
        bench.give_therapy(model)


@pytest.mark.parametrize("flashed", [True, False])
def test_the_therapists_settings_reach_the_next_session_only(tmp_path, model, flashed):
    ModelStore(tmp_path / "state").add(model.read_bytes())
    with Bench(tmp_path, CUED).give_therapy(None if flashed else model, once=False) as bench:
        bench.until(lambda status: status.phase is Phase.IDLE)
        bench.turn(Request.START)
        write_settings(tmp_path / "state", {"mode": "self-paced", "duration_s": 60})
        assert bench.run(3)[-1].mode == "cued"
        bench.turn(Request.STOP)
        bench.turn(Request.START)
        status = bench.run(2.3)[-1]
        assert (status.phase, status.progress.seconds_left) == (Phase.FREE, 60)
    assert bench.rows("SELECT mode FROM sessions") == [("cued",), ("self-paced",)]
    assert noted_profile(tmp_path / "state").classes == ("right", "rest")
