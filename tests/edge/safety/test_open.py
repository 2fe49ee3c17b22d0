"""`regrasp open`, on pseudo-terminals and against real processes."""

import contextlib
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
    FINGERS,
    SERIAL_DRIVERS,
    THUMB,
    ended_open,
    leave_held,
    on,
    serial_device,
    track,
    wait_until,
    write_config,
)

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
            wait_until(lambda: (device.holding(FINGERS.channel) or 0) > 1260)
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
        wait_until(lambda: ended_open(device))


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
        wait_until(lambda: ended_open(device))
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
        wait_until(lambda: ended_open(device))


def test_another_program_that_locks_the_port_is_left_alone(tmp_path, capsys):
    with plugged_in("maestro") as (device, port):
        lock = ownership.claim(tmp_path / port)
        assert regrasp_open(write_config(tmp_path, "maestro", port)) == 1
        lock.release()
    assert "other than regrasp" in capsys.readouterr().err and device.moves == []


@pytest.fixture
def config(rig, tmp_path, monkeypatch):
    """A config for the rig, on whose clock the command then runs."""
    monkeypatch.setattr(rescue.Hand.__init__, "__defaults__", (rig.clock, rig.clock.sleep))
    return write_config(tmp_path, rig.config.driver, rig.config.port)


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
