"""What `doctor` makes of the servos. It moves none, and leaves their torque as it is."""

from types import SimpleNamespace

import pytest

from regrasp.config import load_config
from regrasp.doctor.servos import examine
from regrasp.servos import maestro
from support import rigs
from support import servo_emulators as emulators
from support.rigs import BUS_DRIVERS, DRIVERS, FINGERS, THUMB, on

rig = rigs.rig

HOME = {FINGERS.channel: FINGERS.open, THUMB.channel: THUMB.open}


@pytest.fixture
def findings(rig, monkeypatch):
    monkeypatch.setattr(maestro, "time", SimpleNamespace(sleep=rig.clock.sleep))

    def look(extra=""):
        before = rig.holding()
        found = dict(examine(load_config(rig.write_config(monkeypatch, extra))))
        assert rig.device.moves == [] and rig.holding() == before
        return found

    return look


@on(*DRIVERS)
@pytest.mark.parametrize(
    ("position", "status", "words"),
    [
        (None, "ok", "answers"),
        (1000, "ok", "fingers is open"),
        (1900, "failed", "100% closed"),
        (1200, "failed", "under power"),
        (600, "failed", "beyond its open position"),
        (2300, "failed", "beyond its closed position"),
    ],
)
def test_doctor_fails_on_a_hand_that_is_closed_or_out_of_range(
    rig, findings, position, status, words
):
    if position:
        rig.device.leave_at(FINGERS.channel, position)
    found = findings()["servo link"]
    assert found.status == status and words in found.message


@on(*BUS_DRIVERS)
@pytest.mark.parametrize(("position", "status"), [(1150, "warning"), (1800, "failed")])
def test_a_limp_hand_may_curl_but_not_be_shut(rig, findings, position, status):
    rig.device.motors[FINGERS.channel].position = position
    found = findings()["servo link"]
    assert found.status == status and "without power. Run: regrasp open" in found.message


@on(*BUS_DRIVERS)
def test_doctor_fails_on_a_hardware_alert(rig, findings):
    address = {"dynamixel": 70, "feetech": 65}[rig.config.driver]
    rig.device.motors[THUMB.channel].memory[address] = 0x20
    found = findings()["servo link"]
    assert found.status == "failed" and "'thumb'" in found.message and "overload" in found.message


@pytest.mark.parametrize(
    ("timeout_s", "home", "safe_state", "status", "words"),
    [
        (0.5, HOME, "open", "ok", "at its open position"),
        (0.5, HOME | {FINGERS.channel: 900}, "open", "failed", 'channel 2 to "Go to" 1000 µs'),
        (None, HOME | {FINGERS.channel: 1200}, "open", "warning", "did not time out"),
        (0.5, {}, "open", "warning", "does not open the hand"),
        (None, {}, "open", "warning", "serial timeout to 0.5 s"),
        (0.5, {}, "release", "ok", "ends the pulses"),
        (0.5, HOME, "release", "warning", "channel 2 to Off"),
    ],
)
def test_the_maestros_fail_safe_is_held_against_todays_open(
    rig, findings, timeout_s, home, safe_state, status, words
):
    rig.device = emulators.Maestro(timeout_s=timeout_s, home=home, clock=rig.clock)
    found = findings(f'[safety]\nsafe_state = "{safe_state}"\n')["fail-safe"]
    assert found.status == status and words in found.message
