"""`regrasp open`, on pseudo-terminals and against real processes."""

import contextlib
import itertools
import signal
import subprocess
import sys

import pytest

from regrasp.cli import main
from regrasp.safety import ownership, rescue, stored
from regrasp.safety.day import Day
from regrasp.safety.fault import Fault
from regrasp.safety.probe import latched_fault
from regrasp.servos import firmata
from regrasp.simulation.terminal import Terminal
from support.rigs import (
    BUS_DRIVERS,
    DRIVERS,
    FINGERS,
    PWM_DRIVERS,
    SERIAL_DRIVERS,
    SERVOS,
    THUMB,
    ended_open,
    leave_held,
    on,
    serial_device,
    track,
    write_config,
)
from support.waiting import until

OWNER = """
import sys, time
from regrasp.config import load_hand_config
from regrasp.safety.hand import Hand
from regrasp.safety.interrupts import deferred_interrupts

config = load_hand_config(sys.argv[1])
hand = Hand(config.exoskeleton, config.safety, config.state_dir)
with deferred_interrupts() as told, hand:
    hand.connect()
    hand.arm()
    while not told.received:
        hand.tick(0.3)
        if hand.closure > 0.29 and sys.argv[2] == "hangs":
            print(flush=True)
            time.sleep(600)
        time.sleep(0.02)
"""


@contextlib.contextmanager
def plugged_in(driver):
    device = serial_device(driver)
    terminal = Terminal(lambda data: terminal.write(device.receive(data)))
    with terminal:
        yield device, terminal.port


@contextlib.contextmanager
def grasping(config, device, manner):
    with subprocess.Popen([sys.executable, "-c", OWNER, config, manner], stdout=-1) as owner:
        try:
            until(lambda: (device.holding(FINGERS.channel) or 0) > 1260)
            if manner == "hangs":
                owner.stdout.readline()
            yield owner
        finally:
            owner.kill()


def regrasp_open(config, *options):
    return main(["open", "--config", str(config), *options])


@pytest.mark.parametrize("driver", SERIAL_DRIVERS)
def test_opens_through_a_real_serial_port(tmp_path, driver, monkeypatch):
    monkeypatch.setattr(firmata, "BOOT_S", 0.0)
    with plugged_in(driver) as (device, port):
        leave_held(device, 0.1)
        assert regrasp_open(write_config(tmp_path, driver, port)) == 0
        until(lambda: ended_open(device))


def test_run_opens_a_hand_found_closed_with_no_model_and_no_state(tmp_path):
    with plugged_in("feetech") as (device, port):
        leave_held(device, 0.5)
        config = write_config(tmp_path, "feetech", port)
        config.write_text(config.read_text().replace("synthetic", "simulated"))
        command = [sys.executable, "-m", "regrasp", "run", "--config", config]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as run:
            try:
                until(lambda: device.moves and device.holding(THUMB.channel) is None)
            finally:
                run.terminate()
        assert ended_open(device) and run.returncode == 0


@pytest.mark.parametrize(
    ("manner", "folder"), [("hangs", "."), ("stopped", "."), ("hangs", "another config")]
)
def test_takes_the_hand_from_a_hung_or_stopped_owner(tmp_path, manner, folder):
    with plugged_in("maestro") as (device, port):
        with grasping(write_config(tmp_path, "maestro", port), device, manner) as owner:
            if manner == "stopped":
                owner.send_signal(signal.SIGSTOP)
            assert regrasp_open(write_config(tmp_path / folder, "maestro", port)) == 0
            assert owner.wait() == -signal.SIGKILL
        until(lambda: ended_open(device))
    positions = [move.position for move in track(device, FINGERS)]
    opening = positions[positions.index(max(positions)) :]
    assert opening == sorted(opening, reverse=True) and len(opening) > 260 / 30


def test_an_owner_that_is_well_is_left_to_open_the_hand_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(ownership, "_ANSWER_S", 5.0)  # this machine may be busy
    monkeypatch.setattr(rescue, "_TIDYING_S", 60.0)
    with plugged_in("maestro") as (device, port):
        config = write_config(tmp_path, "maestro", port)
        with grasping(config, device, "well") as owner:
            assert regrasp_open(config) == 0
            assert owner.wait() == 0
        until(lambda: ended_open(device))


def test_another_program_that_locks_the_port_is_left_alone(tmp_path, capsys):
    with plugged_in("maestro") as (device, port):
        lock = ownership.claim(tmp_path / port)
        assert regrasp_open(write_config(tmp_path, "maestro", port)) == 1
        lock.release()
    assert "other than regrasp" in capsys.readouterr().err and device.moves == []


@pytest.fixture
def config(rig, monkeypatch):
    return rig.write_config(monkeypatch)


@pytest.fixture(autouse=True)
def typed(monkeypatch):
    monkeypatch.delenv("SERVICE_RESULT", raising=False)


@on(*PWM_DRIVERS)
@pytest.mark.parametrize("was_shut", [False, True])
def test_only_a_typed_open_sends_a_limp_controller_its_first_pulse(
    rig, config, was_shut, monkeypatch, capsys
):
    if was_shut:
        hand = rig.armed_hand()
        rig.run(hand, 1.0, 2)
        rig.kill(hand)
        rig.device.reset()
        rig.device.moves.clear()
    monkeypatch.setenv("SERVICE_RESULT", "signal")
    assert regrasp_open(config) == was_shut
    assert ("mechanical release" if was_shut else "none was sent") in capsys.readouterr().err
    assert rig.device.moves == []
    monkeypatch.delenv("SERVICE_RESULT")
    assert regrasp_open(config) == 0
    assert "The hand is open" in capsys.readouterr().err and ended_open(rig.device)
    for servo in SERVOS:
        assert all(abs(move.position - servo.open) < 5 for move in track(rig.device, servo))


@on(*DRIVERS)
@pytest.mark.parametrize("held", [False, True])
def test_with_release_it_only_cuts_the_torque(rig, held, monkeypatch):
    if held:
        leave_held(rig.device, 1.0)
    assert regrasp_open(rig.write_config(monkeypatch, '[safety]\nsafe_state = "release"\n')) == 0
    assert rig.device.moves == [] and rig.holding() == [None, None]


@on(*BUS_DRIVERS)
def test_only_a_typed_open_pulls_on_a_spastic_hand_again(rig, config, monkeypatch):
    motor = rig.device.motors[FINGERS.channel]
    with rig.armed_hand() as hand:
        rig.run(hand, 1.0, 2)
        motor.stops = (1850, 1950)
    rig.device.moves.clear()
    monkeypatch.setenv("SERVICE_RESULT", "success")
    assert regrasp_open(config) == 1 and rig.device.moves == []
    monkeypatch.delenv("SERVICE_RESULT")
    assert regrasp_open(config) == 1 and rig.device.moves and rig.holding() == [None, None]
    motor.stops = (0, 4095)
    assert regrasp_open(config) == 0 and motor.position == FINGERS.open


@on(*BUS_DRIVERS)
@pytest.mark.parametrize(("position", "end"), [(400, "open"), (2600, "closed")])
def test_from_beyond_its_range_it_warns_and_says_open_only_once_there(
    rig, config, position, end, capsys
):
    rig.device.leave_at(FINGERS.channel, position)
    assert regrasp_open(config) == 0
    assert f"at {position} counts, beyond its {end} position" in capsys.readouterr().err
    assert rig.device.motors[FINGERS.channel].position == FINGERS.open
    positions = [position] + [move.position for move in track(rig.device, FINGERS)]
    assert max(abs(a - b) for a, b in itertools.pairwise(positions)) <= 30


@on(*BUS_DRIVERS)
@pytest.mark.parametrize("trouble", ["silent", "unsuitable"])
def test_a_slow_servo_opens_fully_beside_a_faulty_one_with_nothing_stored(
    rig, config, trouble, capsys
):
    config.write_text(config.read_text().replace("max_speed = 600", "max_speed = 200"))
    leave_held(rig.device, 1.0)
    thumb = rig.device.motors[THUMB.channel]
    if trouble == "silent":
        thumb.unplugged = True
    else:
        thumb.set(*{"dynamixel": (10, 1, 4), "feetech": (33, 1, 1)}[rig.config.driver])
    assert regrasp_open(config) == 1
    assert "may not be open: servo 'thumb'" in capsys.readouterr().err
    assert rig.device.motors[FINGERS.channel].position == FINGERS.open
    assert rig.holding() == [None, THUMB.closed if trouble == "silent" else None]


@on("dynamixel")
def test_a_latched_shutdown_is_named_with_the_step_that_clears_it(rig, config, capsys):
    leave_held(rig.device, 1.0)
    rig.device.shut_down(THUMB.channel, cause=0x04)
    assert regrasp_open(config, "--clear-fault") == 1
    said = capsys.readouterr().err
    assert "latched shutdown" in said and "overheating" in said and "supply off and on" in said
    assert rig.device.motors[FINGERS.channel].position == FINGERS.open
    rig.device.reset()
    assert regrasp_open(config, "--clear-fault") == 0
    assert rig.device.motors[THUMB.channel].position == THUMB.open


@pytest.mark.parametrize("damage", ["a file", "garbage", "newer", "folders", "read-only"])
def test_opens_whatever_has_become_of_the_state_folder(rig, config, damage, monkeypatch):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 2)
    rig.kill(hand)
    for path in list(rig.state_dir.iterdir()):
        if damage in ("garbage", "newer"):
            path.write_bytes(b'{"version": 9}' if damage == "newer" else b"\xff\x00{")
        else:
            path.unlink()
        if damage == "folders":
            path.mkdir()
    if damage in ("a file", "read-only"):
        rig.state_dir.rmdir()
    if damage == "a file":
        rig.state_dir.touch()
    if damage == "read-only":  # permissions would not stop root
        config.write_text('state_dir = "/proc/self/fdinfo"\n' + config.read_text())
    assert regrasp_open(config) == 0
    assert ended_open(rig.device)


def test_opens_despite_a_mistake_elsewhere_in_the_config(rig, config):
    config.write_text(config.read_text() + "[therapy]\nmoed = 3\n")
    leave_held(rig.device, 1.0)
    assert regrasp_open(config) == 0
    assert ended_open(rig.device)


def test_only_clear_fault_clears_the_latch_and_it_keeps_the_days_use(rig, config, capsys):
    rig.state_dir.mkdir()
    fault = Fault("stream", "no data.")
    stored.write_ledger(rig.state_dir, stored.Ledger(fault, Day(90, 0, 95), rig.clock()))
    assert regrasp_open(config) == 0
    assert latched_fault(rig.state_dir) == fault
    assert regrasp_open(config, "--clear-fault") == 0
    assert "Cleared the fault: no data." in capsys.readouterr().err
    hand = rig.hand()
    assert (hand.fault, hand.used_today_s) == (None, 90)


@on("dynamixel", "feetech")
def test_one_missing_servo_does_not_keep_the_other_closed(rig, config, capsys):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 3)
    rig.kill(hand)
    rig.device.motors[FINGERS.channel].unplugged = True
    assert regrasp_open(config) == 1
    assert "may not be open: servo 'fingers'" in capsys.readouterr().err
    assert rig.device.motors[THUMB.channel].position == THUMB.open


def test_a_missing_port_fails_and_leaves_no_reason_to_move_later(rig, config, tmp_path, capsys):
    (tmp_path / "port").unlink()
    assert regrasp_open(config) == 1
    assert "does not exist" in capsys.readouterr().err
    (tmp_path / "port").touch()
    hand = rig.hand()
    hand.connect()
    rig.run(hand, 0.0, 1)
    assert rig.device.moves == [] and hand.fault is None


def test_needs_neither_numpy_nor_brainflow(tmp_path):
    config = write_config(tmp_path, "simulated", "")
    script = (
        "import sys; from regrasp.cli import main\n"
        "sys.modules.update(numpy=None, brainflow=None, ai_edge_litert=None)\n"
        "sys.exit(main(['open', '--config', sys.argv[1]]))"
    )
    assert subprocess.run([sys.executable, "-c", script, config]).returncode == 0
