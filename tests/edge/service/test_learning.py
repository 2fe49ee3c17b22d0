"""Calibration and learning on the device, with a stand-in for `regrasp learn`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from regrasp.deploy.store import ModelStore
from regrasp.service.learner import DUE_FILE, Learner, outcome_of
from regrasp.therapy.status import Cause, Learnt, Phase, Request
from support.models import make_model
from support.therapy import Bench, rail
from support.waiting import until

TRIALS = "baseline_s = 0\ntrials = 2\nready_s = 0.5\ntask_s = 3\nmin_gap_s = 0.5\nmax_gap_s = 0.5\n"
SHORT = f"[therapy]\n{TRIALS}[calibration]\n{TRIALS}break_s = 2\n"
AFTER_SESSIONS = SHORT + "[learning]\nafter_sessions = true\n"

# It says who it is, waits for the test to write its answer, and gives that.
STAND_IN = """
import json, os, sys, time
folder = sys.argv[1]
with open(f"{folder}/started", "a") as log:
    print(json.dumps([os.getpid(), os.nice(0), sys.argv[2:]]), file=log)
print("progress 0.40 fitting", file=sys.stderr, flush=True)
while not os.path.exists(answer := f"{folder}/answer-{os.getpid()}"):
    time.sleep(0.005)
code, result = json.load(open(answer))
print(json.dumps(result))
sys.exit(code)
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Home(Bench):
    def __init__(self, folder, settings=SHORT, model=None, once=False):
        super().__init__(folder, settings)
        self.folder, self.store = folder, ModelStore(folder / "state")
        if model:
            self.store.add(model)
        (folder / "started").write_text("")
        command = [sys.executable, "-IS", "-c", STAND_IN, str(folder)]
        self.learner = Learner(command, folder / "state")
        self.give_therapy(once=once, learner=self.learner)
        self.until(lambda status: status.electrodes["C3"] == "good")

    def child(self, number):
        """Its pid, niceness and arguments."""
        until(lambda: (self.folder / "started").read_text().count("\n") >= number)
        return json.loads((self.folder / "started").read_text().splitlines()[number - 1])

    def answer(self, number, model=None, code=0):
        if model:
            self.store.add(model)
        draft = self.folder / "draft"
        draft.write_text(json.dumps([code, {"installed": bool(model), "reason": "because"}]))
        draft.rename(self.folder / f"answer-{self.child(number)[0]}")
        until(lambda: self.learner.progress.outcome)
        return self.run(0.5)[-1]

    def reach(self, phase):
        self.until(lambda status: status.phase is phase)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.regrasp"
    make_model(path, subject="simulated")
    return path.read_bytes()


def test_one_button_leads_from_an_empty_device_to_a_grasp(tmp_path, model):
    with Home(tmp_path) as home:
        home.patient.spoil = rail("Pz")
        status = home.run(1)[-1]
        assert (status.notice.kind, status.signal.electrode, status.offers) == ("model", "Pz", ())
        home.patient.spoil = lambda samples: None
        home.until(lambda status: status.button is Request.CALIBRATE)
        home.turn(Request.BUTTON)
        home.reach(Phase.BREAK)
        _, niceness, arguments = home.child(1)
        assert niceness >= 10 and arguments == ["--early"]
        until(lambda: home.learner.progress.fraction)
        assert home.run(0.3)[-1].learning.fraction == 0.4
        status = home.answer(1, code=1)
        assert (status.phase, status.mode, status.learning) == (Phase.BREAK, "calibration", None)
        home.reach(Phase.LEARNING)
        assert home.child(2)[2] == [] and not home.hand.powered
        until(lambda: home.run(0.3)[-1].learning.fraction == 0.4)
        status = home.answer(2, model)
        assert (status.phase, status.learning.outcome) == (Phase.IDLE, Learnt.NEW_MODEL)
        assert (status.summary_mode, status.summary.trials) == ("calibration", 4)
        assert max(status.closure for status in home.history) == 0
        home.turn(Request.BUTTON)
        home.until(lambda status: status.closure > 0)
        assert home.status.learning is None
        home.reach(Phase.IDLE)
        assert not home.learner.due  # a version 1 config does not learn from therapy
    sessions = [("calibration", '["right", "rest"]'), ("cued", '["rest", "right"]')]
    assert home.rows("SELECT mode, classes FROM sessions") == sessions


def test_a_clearly_good_model_ends_the_calibration_early(tmp_path, model):
    with Home(tmp_path) as home:
        home.turn(Request.CALIBRATE)
        home.reach(Phase.BREAK)
        status = home.answer(1, model)
        assert (status.button, status.learning.outcome) == (Request.START, Learnt.NEW_MODEL)
        assert (status.summary.trials, status.summary.outcome) == (2, "completed")
        assert not (tmp_path / "state" / DUE_FILE).exists()


def test_a_model_at_chance_leads_to_another_try(tmp_path, model):
    with Home(tmp_path, SHORT + "runs = 1") as home:
        home.turn(Request.CALIBRATE)
        home.reach(Phase.LEARNING)
        status = home.answer(1, code=1)
        assert (status.learning.outcome, status.button) == (Learnt.TRY_AGAIN, Request.CALIBRATE)
        home.store.add(model)
        assert home.run(1.5)[-1].learning is None


def test_version_ones_long_runs_are_split(tmp_path):
    with Home(tmp_path, "") as home:
        home.turn(Request.CALIBRATE)
        assert (home.status.progress.runs, home.status.progress.trials) == (5, 80)


def test_the_emergency_stop_latches_in_a_calibration_and_loses_none_of_it(tmp_path):
    with Home(tmp_path) as home:
        home.turn(Request.CALIBRATE)
        home.until(lambda status: status.progress.trial == 2)
        home.stop = True
        assert home.run(1)[-1].cause is Cause.PRESENT
        home.stop = False
        assert home.run(1)[-1].cause is Cause.GONE
        for phase in (Phase.PAUSED, Phase.READY):
            home.turn(Request.BUTTON)
            assert (home.status.phase, home.status.progress.trial) == (phase, 2)


def test_learning_gives_way_to_therapy_and_is_made_up_for(tmp_path, model):
    with Home(tmp_path, AFTER_SESSIONS, model) as home:
        home.turn(Request.START)
        home.reach(Phase.IDLE)
        first = home.child(1)[0]
        home.turn(Request.START)
        assert home.status.phase is Phase.READY
        until(lambda: not is_running(first))
        home.reach(Phase.IDLE)
        second = home.child(2)[0]
    until(lambda: not is_running(second))
    with Home(tmp_path, AFTER_SESSIONS) as after_a_restart:
        assert after_a_restart.answer(1).learning is None
    assert not (tmp_path / "state" / DUE_FILE).exists()


def test_a_calibration_that_a_switch_off_kept_from_learning_is_not_asked_for_again(tmp_path, model):
    with Home(tmp_path, SHORT + "runs = 1") as home:
        home.turn(Request.CALIBRATE)
        home.reach(Phase.LEARNING)
        home.child(1)
    with Home(tmp_path) as after_a_restart:
        assert after_a_restart.status.phase is Phase.LEARNING
        assert after_a_restart.answer(1, model).button is Request.START


def test_with_now_it_learns_before_it_exits(tmp_path, model):
    with Home(tmp_path, AFTER_SESSIONS, model, once=True) as home:
        home.reach(Phase.LEARNING)
        home.answer(1)
        assert home.until(lambda _: home.control.done) < 2


def test_the_child_dies_with_a_service_that_is_killed(tmp_path):
    script = (
        "import pathlib, sys; from regrasp.service.learner import Learner, Lesson\n"
        "Learner(sys.argv[1:], pathlib.Path()).follow(Lesson.FULL); input()"
    )
    command = [sys.executable, "-c", script, sys.executable, "-IS", "-c", STAND_IN, tmp_path]
    log = tmp_path / "started"
    with subprocess.Popen(command, stdin=subprocess.PIPE) as service:
        until(lambda: log.exists() and log.read_text())
        service.kill()
    pid = json.loads(log.read_text())[0]
    try:
        until(lambda: not is_running(pid), 10)
    except AssertionError:
        os.kill(pid, 9)
        raise


NO_EXTRA = "regrasp learn: this needs the 'learn' extra (scipy is not installed)."


@pytest.mark.parametrize(
    ("code", "answer", "said", "expected"),
    [
        (0, '{"installed": false, "reason": "as good"}', "", (Learnt.KEPT_MODEL, "as good")),
        (1, "", NO_EXTRA, (Learnt.UNAVAILABLE, NO_EXTRA)),
        (1, "", "MemoryError", (Learnt.FAILED, "MemoryError")),
        (0, '{"installed": "yes"}', "done", (Learnt.FAILED, "done")),
        (-9, '{"installed": true, "reason": ""}', "fitting", (Learnt.FAILED, "fitting")),
    ],
)
def test_what_the_child_said_becomes_an_outcome(code, answer, said, expected):
    assert outcome_of(code, answer, said) == expected
