"""The pure rules, against any run of events."""

import random

import pytest

from regrasp.notice import Notice
from regrasp.therapy.control import Control, Do, Facts, Lesson, Policy, State
from regrasp.therapy.recovery import Recovery
from regrasp.therapy.status import Learnt, Phase, Request

DEAD = Notice("railed", "", "C3")
TURN_S = 0.25
PRESSES = {Request.START, Request.CONTINUE, Request.BUTTON}


class World:
    """Random mishaps and requests, and a hand and a session that do as they are told."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.self_paced = seed % 2 == 1
        self.control = Control(
            Policy(can_learn=True, learns_after_therapy=True, can_switch_off=seed % 5 == 0)
        )
        self.now = self.dead_until = self.servos_back_at = self.last_bad_at = 0.0
        self.fault = self.armed = False
        self.session = None
        self.losses = []
        self.pressing = rng.choice([0.01, 0.05])

    def turn(self):
        """Returns the requests of this turn, and what was done."""
        rng = self.rng
        self.now += TURN_S
        if rng.random() < 0.015:
            self.dead_until = self.now + rng.choice([0.5, 1, 3, 9, 12])
        if rng.random() < 0.002:
            self.servos_back_at, self.fault, self.armed = self.now + 2, True, False
        if self.now < max(self.dead_until, self.servos_back_at):
            self.last_bad_at = self.now
        asked = [rng.choice([*Request, *PRESSES])] if rng.random() < self.pressing else []
        events = {
            "session_over": rng.random() < 0.002,
            "learnt": rng.choice(list(Learnt)) if rng.random() < 0.02 else None,
        }
        done, requests = [], asked
        while actions := self.control.step(self.now, self.facts(**events), requests):
            for action in actions:
                self.apply(action.do)
            done += [action.do for action in actions]
            requests, events = [], {}
            assert len(done) < 10
        return asked, done

    def facts(self, **events):
        dead = DEAD if self.now < self.dead_until else None
        return Facts(
            no_signal=dead,
            lost=dead,
            self_paced=self.self_paced,
            no_servos=Notice("servo", "") if self.now < self.servos_back_at else None,
            fault=self.fault,
            armed=self.armed,
            session_phase=Phase.TASK if self.session else None,
            runs_done=int(self.now // 20),
            **events,
        )

    def apply(self, do):
        match do:
            case Do.BEGIN_THERAPY | Do.BEGIN_CALIBRATION:
                assert self.session is None
                self.session, self.losses = do, []
            case Do.RESUME:
                assert self.session and not self.fault and self.now >= self.dead_until
                self.armed = self.session is Do.BEGIN_THERAPY
            case Do.PAUSE | Do.STOP:
                self.armed = False
            case Do.END:
                assert self.session
                self.session, self.armed = None, False
            case Do.RECORD_LOSS | Do.LATCH_LOSS:
                self.losses.append(self.now)
                self.fault |= do is Do.LATCH_LOSS
            case Do.ACKNOWLEDGE:
                self.fault = False


def test_the_hand_is_armed_only_by_a_person_or_after_a_short_loss():
    seen = set()
    for seed in range(30):
        world, may_go_on = World(seed), False
        for _ in range(1500):
            asked, done = world.turn()
            control, therapy = world.control, world.session is Do.BEGIN_THERAPY
            recent = [at for at in world.losses if world.now - at <= 120]
            if Do.RESUME in done and therapy and not PRESSES & set(asked):
                seen.add("by itself")
                assert may_go_on and world.last_bad_at - world.losses[-1] <= 10
                good_s = world.now - world.last_bad_at
                assert good_s == pytest.approx(5.25 if world.self_paced else 2.25)
            if Do.RECORD_LOSS in done and therapy:
                may_go_on = True
                assert len(recent) < 4
            elif Do.LATCH_LOSS in done:
                seen.add("latched")
                assert len(recent) == 4 and control.phase is Phase.FAULT
            if {Request.PAUSE, Request.STOP} & set(asked) or world.fault or Do.RESUME in done:
                may_go_on = False
            if may_go_on and control.state is State.PAUSED and Request.BUTTON not in asked:
                seen.add("waits for a press")
                assert world.last_bad_at - world.losses[-1] > 10 or Do.PAUSE not in done
            assert not (world.armed and (world.fault or world.now < world.dead_until))
            assert not (world.armed and {Request.PAUSE, Request.STOP} & set(asked))
            assert not (therapy and control.lesson)
            assert control.button not in (Request.STOP, Request.SWITCH_OFF, Request.CALIBRATE)
            seen |= {control.phase, control.lesson, control.state}
    assert seen >= {"by itself", "latched", "waits for a press", Phase.COUNTDOWN, *Lesson}
    assert seen >= set(State) - {State.LEAVING}


@pytest.mark.parametrize(("apart_s", "too_many"), [(39.9, True), (40.1, False)])
def test_losses_count_for_two_minutes(apart_s, too_many):
    recovery = Recovery(counts_down=False)
    for number in range(4):
        assert not recovery.too_many
        recovery.lose(number * apart_s)
    assert recovery.too_many is too_many


def test_a_signal_that_flickers_is_one_loss_and_its_time_adds_up():
    control = Control(Policy(start_now=True))
    control.step(0, Facts(), [])
    done = []
    for second in range(1, 20):
        dead = DEAD if second % 2 else None
        facts = Facts(no_signal=dead, lost=dead, armed=not done)
        done += [action.do for action in control.step(second, facts, [])]
    assert done == [Do.RECORD_LOSS, Do.PAUSE] and control.state is State.PAUSED


def test_an_alarm_keeps_the_device_on():
    control, stuck = Control(Policy(can_switch_off=True)), Facts(fault=True, alarm=True)
    control.step(0, Facts(), [Request.SWITCH_OFF])
    assert control.ending
    control.step(1, stuck, [Request.SWITCH_OFF])
    assert (control.ending, control.phase) == (False, Phase.FAULT)
    assert Request.SWITCH_OFF not in control.offers


def test_a_calibration_that_never_gets_a_signal_gives_up():
    control = Control(Policy(once=True, start_now=True, calibration_only=True))
    for now, ending in ((5000, False), (5599, False), (5601, True)):
        assert control.step(now, Facts(no_signal=DEAD), []) == [] and control.ending is ending
