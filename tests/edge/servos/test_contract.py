"""What every driver must do, seen from the far side of its wire."""

import pytest

from regrasp.errors import RegraspError
from regrasp.safety.fault import Fault
from regrasp.safety.probe import probing
from regrasp.servos.driver import ServoError
from support.rigs import (
    BUS_DRIVERS,
    DRIVERS,
    FINGERS,
    SERIAL_DRIVERS,
    SERVOS,
    THUMB,
    assert_within_limits,
    ended_open,
    on,
    track,
)

CLOSED = pytest.approx([FINGERS.closed, THUMB.closed], abs=5)


def survey(rig):
    with probing(rig.config) as driver:
        return driver.survey()


@on(*DRIVERS)
def test_a_grasp_keeps_to_range_and_speed_and_ends_open_and_limp(rig):
    with rig.armed_hand() as hand:
        rig.run(hand, 1.0, 3)
        assert rig.holding() == CLOSED
    assert hand.fault is None
    assert ended_open(rig.device)
    assert_within_limits(rig.device)


@on(*DRIVERS)
def test_nothing_moves_before_the_hand_is_armed(rig):
    assert not any(found.problem for found in survey(rig))
    with rig.hand() as hand:
        hand.connect()
        rig.run(hand, 1.0, 1)
        hand.trip(Fault("stop", "pressed"))
        rig.run(hand, 1.0, 1)
    assert rig.device.moves == []
    assert rig.holding() == [None, None]


@on(*DRIVERS)
def test_a_loop_that_was_held_up_makes_no_jump(rig):
    hand = rig.armed_hand()
    for pause in (0.1, 0.2, 0.6):
        rig.run(hand, 1.0, 0.3)
        rig.clock.sleep(pause)
    rig.run(hand, 1.0, 2)
    assert rig.holding() == CLOSED
    assert_within_limits(rig.device)


@on(*DRIVERS)
def test_release_cuts_the_torque_in_one_tick(rig):
    hand = rig.armed_hand(safe_state="release")
    rig.run(hand, 1.0, 1)
    moves = len(rig.device.moves)
    hand.trip(Fault("stop", "pressed"))
    hand.tick(1.0)
    assert rig.holding() == [None, None]
    assert len(rig.device.moves) == moves


@on(*DRIVERS)
def test_the_next_process_opens_a_hand_left_closed_without_a_jump(rig):
    killed = rig.armed_hand()
    rig.run(killed, 1.0, 3)
    rig.kill(killed)
    rig.clock.sleep(5)  # long enough to trip a Dynamixel's watchdog
    assert not any(found.problem for found in survey(rig))
    assert rig.holding() == CLOSED
    hand = rig.hand()
    hand.connect()
    rig.run(hand, 1.0, 3)
    assert (hand.armed, hand.fault) == (False, None)
    assert ended_open(rig.device)
    assert_within_limits(rig.device)


@on(*DRIVERS)
def test_unplugging_is_a_fault_and_the_hand_opens_when_the_link_is_back(rig):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 1)
    rig.plug(False)
    rig.run(hand, 1.0, 0.1)
    assert hand.fault.kind == "servo" and hand.alarm and not hand.connected
    rig.plug(True)
    hand.connect()
    rig.run(hand, 1.0, 3)
    assert not hand.arm()
    assert ended_open(rig.device)
    assert_within_limits(rig.device)


@on(*SERIAL_DRIVERS)
def test_a_controller_that_stops_answering_is_still_told_to_open(rig):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 2)
    rig.mute = True
    rig.run(hand, 1.0, 1.1)
    assert "does not answer" in hand.fault.message and hand.alarm
    rig.run(hand, 1.0, 3)
    assert ended_open(rig.device) and not hand.connected


@on(*SERIAL_DRIVERS)
def test_a_cut_wire_that_is_mended_lets_the_hand_open(rig):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 3)
    rig.deaf = True
    rig.run(hand, 1.0, 4)
    assert rig.holding() == CLOSED
    rig.deaf = False
    hand.connect()
    rig.run(hand, 1.0, 3)
    assert ended_open(rig.device)


@on(*SERIAL_DRIVERS)
def test_a_port_with_nothing_behind_it_is_refused(rig):
    rig.deaf = True
    with pytest.raises(ServoError, match="does not answer"):
        rig.hand().connect()


@on(*DRIVERS)
def test_a_missing_port_is_named(rig):
    rig.change(port=rig.config.port + "-absent")
    for attempt in (rig.hand().connect, lambda: survey(rig)):
        with pytest.raises(RegraspError, match="port-absent does not exist"):
            attempt()


@on("maestro", *BUS_DRIVERS)
def test_the_controllers_own_speed_limit_is_set(rig):
    rig.run(rig.armed_hand(), 0.0, 0.1)
    for servo in SERVOS:
        assert 0.85 * servo.max_speed < rig.device.own_speed_limit(servo.channel) <= servo.max_speed


@on(*BUS_DRIVERS)
def test_the_force_is_capped(rig):
    rig.change(current_limit_ma=25, torque_limit_percent=25)
    rig.run(rig.armed_hand(), 0.0, 0.1)
    assert [rig.device.force_limit(servo.channel) for servo in SERVOS] == [25, 25]


@on(*BUS_DRIVERS)
@pytest.mark.parametrize(("reports_load", "kind"), [(True, "overload"), (False, "stall")])
def test_a_blocked_grasp_is_a_fault_and_opens(rig, reports_load, kind):
    motor = rig.device.motors[FINGERS.channel]
    motor.stops, motor.reports_load = (0, 1300), reports_load
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 5)
    assert hand.fault.kind == kind and "while closing" in hand.fault.message
    assert ended_open(rig.device) and not hand.alarm
    assert motor.position == FINGERS.open


@on(*BUS_DRIVERS)
@pytest.mark.parametrize("reports_load", [True, False])
@pytest.mark.parametrize("servo", SERVOS, ids=lambda servo: servo.name)
def test_a_spastic_hand_is_not_forced_open(rig, reports_load, servo):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 3)
    motor = rig.device.motors[servo.channel]
    motor.stops, motor.reports_load = (servo.closed - 50, servo.closed + 50), reports_load
    rig.run(hand, 0.0, 0.8 if reports_load else 1.4)
    assert rig.holding() == [None, None]
    assert "while opening" in hand.fault.message and hand.alarm
    moves = len(rig.device.moves)
    hand.close()
    restarted = rig.hand()
    restarted.connect()
    rig.run(restarted, 0.0, 1)
    assert len(rig.device.moves) == moves


@on(*BUS_DRIVERS)
def test_a_hot_servo_is_a_fault(rig):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 1)
    rig.device.motors[THUMB.channel].temperature = 61
    rig.run(hand, 1.0, 3)
    assert hand.fault.kind == "temperature" and "'thumb' is at 61" in hand.fault.message
    assert ended_open(rig.device)


@on(*BUS_DRIVERS)
def test_a_servos_own_alert_is_a_fault(rig):
    hand = rig.armed_hand()
    address = {"dynamixel": 70, "feetech": 65}[rig.config.driver]
    rig.device.motors[THUMB.channel].memory[address] = 1
    rig.run(hand, 1.0, 0.3)
    assert "hardware error" in hand.fault.message


@on(*BUS_DRIVERS)
def test_one_unplugged_servo_does_not_keep_the_other_closed(rig):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 2)
    rig.device.motors[FINGERS.channel].unplugged = True
    rig.run(hand, 1.0, 4)
    assert "'fingers'" in hand.fault.message and hand.alarm
    assert rig.device.motors[THUMB.channel].position == THUMB.open
    assert rig.device.holding(THUMB.channel) is None


@on(*BUS_DRIVERS)
def test_a_servo_that_has_not_confirmed_its_limits_is_never_moved(rig):
    rig.device.motors[FINGERS.channel].position = 1500
    store = rig.device.store
    limit = {"dynamixel": 102, "feetech": 48}[rig.config.driver]
    rig.device.store = lambda motor, at, data: 0 if at == limit else store(motor, at, data)
    hand = rig.hand()
    hand.connect()
    rig.run(hand, 0.0, 2)
    assert "does not keep its limits" in hand.fault.message
    assert hand.alarm and rig.device.moves == []


@on(*BUS_DRIVERS)
def test_a_few_lost_replies_are_no_fault(rig):
    hand = rig.armed_hand()
    for mute in [False, True] * 5:
        rig.mute = mute
        rig.run(hand, 1.0, 0.3)
    assert hand.fault is None


@on(*BUS_DRIVERS)
def test_a_hand_that_curled_while_limp_starts_from_where_it_is(rig):
    hand = rig.hand()
    hand.connect()
    rig.device.motors[FINGERS.channel].position = 1500
    assert hand.arm()
    rig.run(hand, 0.0, 2)
    assert track(rig.device, FINGERS)[0].position == 1500
    assert hand.is_open and hand.fault is None


@on(*BUS_DRIVERS)
@pytest.mark.parametrize("position", [4090, -1100])
def test_a_servo_that_would_turn_the_wrong_way_round_is_refused(rig, position):
    rig.device.motors[FINGERS.channel].position = position
    with pytest.raises(ServoError, match=f"is at {position}, over half a turn"):
        rig.hand().connect()
