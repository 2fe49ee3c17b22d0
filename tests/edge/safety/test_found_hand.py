"""The hardware is not as it was left: at start-up, after a lost link and after a reset."""

import pytest

from regrasp.errors import InputError
from regrasp.safety import stored
from regrasp.safety.fault import Fault
from regrasp.servos.driver import ServoError
from support import servo_emulators as emulators
from support.rigs import (
    BUS_DRIVERS,
    DRIVERS,
    FINGERS,
    PWM_DRIVERS,
    SERVOS,
    THUMB,
    assert_within_limits,
    ended_open,
    leave_held,
    on,
    track,
)

STOP = Fault("stop", "pressed")


def connected(rig, **limits):
    hand = rig.hand(**limits)
    hand.connect()
    return hand


def hold_the_stop(rig, hand, seconds):
    for _ in range(round(seconds / 0.02)):
        hand.trip(STOP)
        rig.run(hand, 1.0, 0.02)


@on(*DRIVERS)
@pytest.mark.parametrize("state", ["missing", "says open", "damaged", "a fault"])
def test_a_hand_found_held_closed_opens_whatever_the_state_files_say(rig, state, capsys):
    if state != "missing":
        rig.armed_hand().close()
        rig.device.moves.clear()
    if state == "damaged":
        for name in (stored.LEDGER, stored.LAST_COMMAND):
            (rig.state_dir / name).write_bytes(bytes(4096))
    if state == "a fault":
        stored.write_ledger(rig.state_dir, stored.Ledger(STOP))
    leave_held(rig.device, 1.0)
    hand = connected(rig)
    rig.run(hand, 1.0, 3)
    assert ended_open(rig.device) and not hand.alarm
    assert hand.fault or "was not open" in capsys.readouterr().err
    assert abs(track(rig.device, FINGERS)[0].position - FINGERS.closed) < 20
    assert_within_limits(rig.device)


def test_a_start_that_fails_still_opens_the_hand(rig):
    leave_held(rig.device, 1.0)
    with pytest.raises(InputError), rig.hand():
        raise InputError("the records are of a newer regrasp")
    assert ended_open(rig.device)
    leave_held(rig.device, 1.0)
    (rig.state_dir / stored.LEDGER).write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer regrasp"):
        rig.hand()
    assert ended_open(rig.device)


@on(*DRIVERS)
def test_with_release_a_hand_found_closed_only_loses_its_torque(rig):
    leave_held(rig.device, 1.0)
    rig.run(connected(rig, safe_state="release"), 1.0, 0.1)
    assert rig.device.moves == [] and rig.holding() == [None, None]


@on(*BUS_DRIVERS)
def test_a_hand_that_resisted_before_the_restart_loses_its_torque_and_raises_the_alarm(rig):
    rig.state_dir.mkdir()
    stored.write_ledger(rig.state_dir, stored.Ledger(Fault("stall", ""), strained=True))
    leave_held(rig.device, 1.0)
    hand = connected(rig)
    hold_the_stop(rig, hand, 1)
    assert rig.device.moves == [] and rig.holding() == [None, None] and hand.alarm


@on(*DRIVERS)
def test_the_stop_opens_a_hand_that_closed_while_nothing_drove_it(rig):
    hand = connected(rig)
    rig.run(hand, 0.0, 0.2)
    leave_held(rig.device, 1.0)
    hold_the_stop(rig, hand, 3)
    assert ended_open(rig.device) and not hand.alarm


@on("maestro", *BUS_DRIVERS)
def test_the_stop_raises_the_alarm_if_the_servos_have_never_answered(rig):
    leave_held(rig.device, 1.0)
    rig.deaf, hand = True, rig.hand()
    with pytest.raises(ServoError):
        hand.connect()
    assert not hand.alarm  # or every start with the servos' battery off would sound it
    hold_the_stop(rig, hand, 0.1)
    assert hand.alarm


def test_a_fail_safe_that_holds_the_hand_open_is_left_alone_and_any_other_is_not(rig):
    home = {servo.channel: servo.open for servo in SERVOS}
    rig.device = emulators.Maestro(timeout_s=0.5, home=home, clock=rig.clock)
    hand = connected(rig)
    rig.run(hand, 0.0, 1)
    assert rig.device.moves == [] and rig.holding() == [FINGERS.open, THUMB.open]
    leave_held(rig.device, 0.5, [FINGERS])
    rig.run(hand, 0.0, 2)
    assert track(rig.device, FINGERS)[-1].position == FINGERS.open


@on(*PWM_DRIVERS)
@pytest.mark.parametrize("restarts", [False, True])
def test_a_controller_that_comes_back_without_pulses_stays_limp(rig, restarts):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 1)
    rig.plug(False)
    rig.run(hand, 1.0, 0.2)
    rig.device.reset()
    rig.device.moves.clear()
    if restarts:
        rig.kill(hand)
        hand = rig.hand()
    rig.plug(True)
    hand.connect()
    hold_the_stop(rig, hand, 1)
    assert rig.device.moves == [] and hand.alarm
    hand.acknowledge()
    assert hand.arm()
    assert rig.holding() == pytest.approx([FINGERS.open, THUMB.open], abs=5)


@on(*BUS_DRIVERS)
def test_a_hand_that_was_freed_while_the_link_was_down_is_not_closed_again(rig):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 2)
    rig.plug(False)
    rig.run(hand, 1.0, 0.2)
    rig.device.reset()
    rig.device.motors[FINGERS.channel].position = 1100
    rig.device.moves.clear()
    rig.plug(True)
    hand.connect()
    rig.run(hand, 1.0, 3)
    assert max(move.position for move in track(rig.device, FINGERS)) == 1100
    assert ended_open(rig.device)


@on(*BUS_DRIVERS)
@pytest.mark.parametrize("wanted", [0.0, 1.0])
@pytest.mark.parametrize("deaf_s", [0.0, 0.2])
def test_a_servo_that_was_reset_never_moves_without_its_limits(rig, wanted, deaf_s):
    hand = rig.armed_hand()
    rig.run(hand, wanted, 2)
    rig.device.reset(FINGERS.channel, deaf_s=deaf_s)
    for next_wanted in (wanted, 0.0, 1.0):
        rig.run(hand, next_wanted, 2)
    assert "as after a reset" in hand.fault.message and ended_open(rig.device)
    limits = {(move.force_limit, round(move.speed_limit)) for move in track(rig.device, FINGERS)}
    assert limits == {(300, 594) if rig.config.driver == "dynamixel" else (40, 600)}


@on(*BUS_DRIVERS)
def test_the_limits_are_read_back_before_each_grasp(rig):
    hand = rig.armed_hand()
    rig.run(hand, 0.0, 0.5)
    rig.device.motors[THUMB.channel].set(
        {"dynamixel": 102, "feetech": 48}[rig.config.driver], 2, 999
    )
    hand.tick(1.0)
    assert "its limits" in hand.fault.message
    assert {move.position for move in track(rig.device, THUMB)} == {THUMB.open}


@on(*DRIVERS)
@pytest.mark.parametrize(("position", "end"), [(600, "open"), (2300, "closed")])
def test_a_position_beyond_either_end_is_a_fault_and_is_brought_back(rig, position, end):
    rig.device.leave_at(FINGERS.channel, position)
    hand = connected(rig)
    assert hand.fault.kind == "range" and f"beyond its {end} position" in hand.fault.message
    assert not hand.is_open
    rig.run(hand, 1.0, 4)
    moves = track(rig.device, FINGERS)
    assert all(abs(move.position - move.start) < 31 for move in moves)
    assert abs(moves[-1].position - FINGERS.open) < 5 and rig.holding() == [None, None]


@on("firmata")
@pytest.mark.parametrize("wanted_s", [0.5, 2.0])
def test_an_arduino_that_restarts_in_mid_grasp_is_noticed_by_its_greeting(rig, wanted_s):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, wanted_s)
    rig.device.reset(deaf_s=0.4, bootloader_s=0)
    rig.device.moves.clear()
    rig.run(hand, 1.0, 0.6)
    assert "restarted" in hand.fault.message and hand.alarm and rig.device.moves == []


@on("firmata")
def test_a_sketch_that_cannot_be_asked_is_opened_from_the_stored_command_and_never_attached(rig):
    rig.device.tells_pins = False
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 2)
    rig.kill(hand)
    rig.sent = b""
    rig.run(connected(rig), 1.0, 3)
    assert ended_open(rig.device) and b"\xf0\x70" not in rig.sent
    assert_within_limits(rig.device)
