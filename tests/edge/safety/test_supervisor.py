import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    rule,
    run_state_machine_as_test,
)

from regrasp.config.controllers import Travel
from regrasp.config.safety import SafetyConfig
from regrasp.safety.axis import LONGEST_STEP_S, TICK_S
from regrasp.safety.day import DAY_S, Day
from regrasp.safety.fault import Fault
from regrasp.safety.supervisor import Supervisor
from regrasp.servos.driver import Reading

FINGERS = Travel(4000, 7600, 2400)

travels = st.builds(
    lambda start, span, sign, speed: Travel(start, start + sign * span, speed),
    st.integers(4000, 6000),
    st.integers(2, 3600),
    st.sampled_from([1, -1]),
    st.sampled_from([2.0, 15.6, 123.0, 2400.0, 40_000.0]),
)
wants = st.just(1.0) | st.floats(0, 1) | st.sampled_from([0.0, 1.5, -1.0, math.inf, math.nan])


class SupervisedHand(RuleBasedStateMachine):
    """Checks every command against a record kept apart from the supervisor's own."""

    @initialize(
        travels=st.lists(travels, min_size=1, max_size=3),
        max_closed_s=st.sampled_from([1.0, 2.5, 10.0]),
        daily_limit_min=st.sampled_from([0.1, 120.0]),
        safe_state=st.sampled_from(["open", "open", "release"]),
    )
    def start(self, travels, **limits):
        self.travels, self.limits = travels, SafetyConfig(**limits)
        self.supervisor = Supervisor(dict(enumerate(travels)), self.limits, Day(), None)
        self.clock = self.real = self.used = self.left_open_at = 0.0
        self.at = [travel.open for travel in travels]
        self.moved_at = [0.0] * len(travels)
        self.first_fault, self.allowed, self.cut = None, False, False
        self.press_start()

    def wait(self, seconds):
        self.clock += seconds
        self.real += max(0.0, seconds)
        self.used += max(0.0, seconds) if self.allowed else 0.0

    def tick(self, wanted, write_s=0.0):
        command = self.supervisor.decide(self.clock, wanted)
        if self.used >= 60 * self.limits.daily_limit_min + 1e-6:
            self.allowed = False
        assert self.supervisor.fault == self.first_fault
        assert self.allowed or not self.supervisor.armed
        self.allowed = self.supervisor.armed
        if command is None:
            assert not self.allowed
            was_open = self.at == [travel.open for travel in self.travels]
            released = self.limits.safe_state == "release"
            assert was_open or released or self.cut
            self.supervisor.released()
            self.at, self.left_open_at = list(self.supervisor.positions), self.real
            return
        assert self.allowed or self.limits.safe_state == "open"
        for servo, position in enumerate(command):
            self.check(servo, position)
        self.wait(write_s)
        self.supervisor.sent(self.clock, command)
        if self.at == [travel.open for travel in self.travels]:
            self.left_open_at = self.real - write_s
        for servo, position in enumerate(command):
            if position != self.at[servo]:
                self.at[servo], self.moved_at[servo] = position, self.real

    def check(self, servo, position):
        travel, before = self.travels[servo], self.at[servo]
        assert min(travel.open, travel.closed) <= position <= max(travel.open, travel.closed)
        step, waited = abs(position - before), self.real - self.moved_at[servo]
        assert step <= travel.speed * waited + 1e-6
        assert step <= max(1, travel.speed * LONGEST_STEP_S)
        overdue = self.real - self.left_open_at >= self.limits.max_closed_s
        if not self.allowed or (overdue and self.at != [t.open for t in self.travels]):
            assert abs(position - travel.open) <= abs(before - travel.open)

    @rule(wanted=wants, ticks=st.sampled_from([1, 10, 70, 140]), write_s=st.sampled_from([0, 0.03]))
    def decisions(self, wanted, ticks, write_s):
        for _ in range(ticks):
            self.wait(TICK_S)
            self.tick(wanted, write_s)

    @rule(wanted=st.sampled_from([1.0, 1.5, math.inf]))
    def whole_grasp(self, wanted):
        """Left to chance, a run would seldom be armed for long enough to reach the far end."""
        self.press_acknowledge()
        self.press_start()
        self.decisions(wanted, 140, 0)

    @rule(seconds=st.sampled_from([-3600.0, -0.5, 0.0, 0.001, 0.3, 9.0, 600.0]), wanted=wants)
    def clock_jump(self, seconds, wanted):
        self.wait(seconds)
        self.tick(wanted)

    @rule()
    def press_start(self):
        was_powered = self.supervisor.powered
        self.supervisor.arm(self.clock)
        self.allowed = self.first_fault is None and self.supervisor.armed
        if not was_powered:
            self.left_open_at = self.real

    @rule()
    def press_pause(self):
        self.supervisor.disarm()
        self.allowed = False

    @rule()
    def press_acknowledge(self):
        self.supervisor.acknowledge()
        self.first_fault = None

    @rule(kind=st.sampled_from(["stop", "stream"]))
    def fault(self, kind):
        self.supervisor.trip(Fault(kind, ""))
        self.first_fault, self.allowed = self.first_fault or Fault(kind, ""), False

    @rule(lag=st.integers(-500, 500), load=st.sampled_from([0.1, 1.0]), ticks=st.integers(1, 40))
    def readings(self, lag, load, ticks):
        for _ in range(ticks):
            self.wait(TICK_S)
            self.supervisor.observe(self.clock, {0: Reading(self.at[0] + lag, load, 30)})
            if self.supervisor.fault:
                self.first_fault, self.allowed = self.first_fault or self.supervisor.fault, False
            self.cut |= self.supervisor.strained
            self.tick(1.0)

    def teardown(self):
        """From any state, a disarmed hand reaches the safe state."""
        if hasattr(self, "supervisor"):
            self.press_pause()
            for _ in range(4000):
                self.wait(0.6)
                self.tick(1.0)
                if not self.supervisor.powered:
                    break
            assert not self.supervisor.powered and (self.supervisor.is_open or self.cut)


def test_no_sequence_of_events_breaks_a_limit():
    run_state_machine_as_test(
        SupervisedHand, settings=settings(max_examples=100, stateful_step_count=20)
    )


def armed(travel=FINGERS, day=None, **limits):
    supervisor = Supervisor({"fingers": travel}, SafetyConfig(**limits), day or Day(), None)
    supervisor.arm(0.0)
    return supervisor


def drive(supervisor, wanted, start, end):
    """The position at each tick, or None for torque off."""
    seen = {}
    for tick in range(round(start / TICK_S) + 1, round(end / TICK_S) + 1):
        now = round(tick * TICK_S, 2)
        if command := supervisor.decide(now, wanted):
            supervisor.sent(now, command)
        seen[now] = command and command[0]
    return seen


@given(speed=st.sampled_from([400, 1200, 2400, 20_000]), limit=st.sampled_from([2.0, 10.0]))
def test_endless_intent_gives_one_grasp_that_is_over_within_the_limit(speed, limit):
    supervisor = armed(Travel(4000, 7600, speed), max_closed_s=limit)
    seen = drive(supervisor, 1.0, 0, 30)
    closed = [now for now, position in seen.items() if position != 4000]
    assert 0.9 * limit < closed[-1] - closed[0] < limit
    assert supervisor.held_too_long and supervisor.fault is None
    drive(supervisor, 0.0, 30, 30.02)
    assert drive(supervisor, 1.0, 30.02, 30.5)[30.5] > 4000


def test_opening_a_little_does_not_restart_the_time_limit():
    supervisor = armed()
    for second in range(11):
        last = drive(
            supervisor, 1.0 if second % 2 else 0.05 + 0.5 * (second < 1), second, second + 1
        )
    assert supervisor.held_too_long and last[11.0] == FINGERS.open


def test_a_fault_starts_the_opening_on_the_next_tick_and_then_cuts_the_torque():
    supervisor = armed()
    drive(supervisor, 1.0, 0, 2)
    supervisor.trip(Fault("stop", ""))
    seen = drive(supervisor, 1.0, 2, 5)
    assert seen[2.02] < FINGERS.closed
    opened = min(now for now, position in seen.items() if position == FINGERS.open)
    limp = min(now for now, position in seen.items() if position is None)
    assert 1.5 <= opened - 2 < 1.65 and limp - opened == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("wanted", [math.nan, -math.inf, -1.0])
def test_nonsense_from_intent_opens(wanted):
    supervisor = armed()
    drive(supervisor, 1.0, 0, 1)
    assert drive(supervisor, wanted, 1, 3)[3.0] == FINGERS.open


def test_the_first_fault_stays_and_acknowledging_does_not_arm():
    supervisor = armed()
    supervisor.trip(Fault("stream", "first"))
    supervisor.trip(Fault("stop", "second"))
    supervisor.arm(1.0)
    assert (supervisor.fault.message, supervisor.armed) == ("first", False)
    supervisor.acknowledge()
    assert (supervisor.fault, supervisor.armed) == (None, False)
    supervisor.arm(2.0)
    assert supervisor.armed


def test_the_days_use_ends_the_session_until_a_new_day():
    supervisor = armed(daily_limit_min=0.1)
    seen = drive(supervisor, 1.0, 0, 9)
    assert (seen[5.9], seen[9.0]) == (FINGERS.closed, None) and supervisor.is_open
    supervisor.acknowledge()
    supervisor.arm(DAY_S - 1)
    assert not supervisor.armed
    supervisor.arm(DAY_S + 1)
    assert supervisor.armed


def test_a_person_can_vouch_only_for_use_from_before_the_switch_on():
    supervisor = armed(day=Day(4.0, age_s=5.0).after_switch_on(), daily_limit_min=0.1)
    supervisor.acknowledge()
    assert supervisor.day.used_s == 4
    drive(supervisor, 0.0, 0, 3)
    assert supervisor.day_spent
    supervisor.acknowledge()
    assert supervisor.day.used_s == pytest.approx(2, abs=0.03)


def test_a_servo_that_goes_quiet_under_strain_still_loses_its_torque():
    supervisor = armed()
    supervisor.observe(0.0, {0: Reading(FINGERS.open, 1.0, 30)})
    supervisor.disarm()
    seen = drive(supervisor, 0.0, 0, 4)
    assert (seen[2.0], seen[4.0]) == (FINGERS.open, None)
