import contextlib
import functools
from pathlib import Path
from types import SimpleNamespace

import pytest

from regrasp.board import connection, library
from regrasp.config.board import CYTON_RAIL_UV
from regrasp.config.panel import PanelConfig
from regrasp.deploy.compatibility import noted_profile
from regrasp.deploy.store import ModelStore
from regrasp.doctor import hardware, limits, state
from regrasp.safety.ownership import claim
from regrasp.safety.stored import make_lock_file
from regrasp.simulation.cyton import CytonEmulator
from regrasp.simulation.maestro import MaestroEmulator
from regrasp.simulation.patient import SimulatedPatient
from support.device import PROFILE, run_command, write_config
from support.models import CHANNELS, make_model


@pytest.fixture
def doctor(capfd):
    def examine(config):
        result = run_command(capfd, "doctor", "--config", config, "--json")
        checks = {check["name"]: SimpleNamespace(**check) for check in result.json["checks"]}
        assert result.json["ok"] == (result.code == 0)
        return result.code, checks

    return examine


@pytest.fixture
def rig(tmp_path):
    maestro = MaestroEmulator()
    with CytonEmulator(SimulatedPatient(CHANNELS, 250).read) as cyton, maestro.plug_in() as servo:
        config = write_config(tmp_path, cyton.port, servo.port)
        make_model(tmp_path / "model", channels=("C3", "C4"))
        ModelStore(tmp_path / "state").add((tmp_path / "model").read_bytes())
        yield SimpleNamespace(cyton=cyton, maestro=maestro, config=config)


def test_each_part_is_checked_a_dead_electrode_is_named_and_nothing_moves(doctor, rig, tmp_path):
    for name in ("C3", "Pz"):
        rig.cyton.hold(CHANNELS.index(name), CYTON_RAIL_UV)
    code, checks = doctor(rig.config)
    assert code == 1 and rig.maestro.targets == []
    assert checks["electrode C3"].status == "failed" and "railed" in checks["electrode C3"].message
    assert checks["electrode Pz"].status == "warning"  # the model does not use it
    sound = ("config", "kernel", "runtime", "brainflow", "model", "fault", "board port")
    for name in (*sound, "servo port", "servo link", "electrode Cz"):
        assert checks[name].status == "ok", checks[name]
    assert "once every 500 ms" in checks["decision time"].message
    assert checks["emergency stop"].status == "warning"
    assert noted_profile(tmp_path / "state") == PROFILE


def test_a_bare_device_is_told_each_next_step(doctor, tmp_path):
    code, checks = doctor(write_config(tmp_path, tmp_path / "no-board", tmp_path / "no-servo"))
    failed = {name: check.message for name, check in checks.items() if check.status == "failed"}
    assert code == 1 and failed.keys() == {"model", "board port", "servo port"}
    assert "regrasp flash" in failed["model"] and "Plug" in failed["board port"]
    assert checks["board"].status == checks["servo link"].status == "skipped"


@pytest.mark.parametrize(
    ("first", "last", "advice"),
    [
        ("", "", "put `version = 2` on its first line"),
        ("version = 2\n", "[therapy]\ndwell_s = 2", "asks for the dwell rule"),
    ],
)
def test_an_older_config_or_rule_is_told_how_to_move_on(doctor, tmp_path, first, last, advice):
    config = write_config(tmp_path, tmp_path / "no-board", tmp_path / "no-servo", last)
    config.write_text(first + config.read_text())
    found = doctor(config)[1]["config"]
    assert found.status == "ok" and advice in found.message
    assert ("version 1" in found.message) == (not first)


def test_hardware_in_use_is_left_alone(doctor, rig, tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "Board", lambda config: pytest.fail("the board was opened"))
    with contextlib.ExitStack() as therapy:
        therapy.callback(claim(make_lock_file(tmp_path / "state")).release)
        code, checks = doctor(rig.config)
    assert code == 1 and "systemctl stop regrasp" in checks["hardware"].message
    assert "servo link" not in checks and checks["model"].status == "ok"


def test_without_brainflows_library_only_a_cyton_is_read(doctor, rig, monkeypatch):
    for module in (library, connection):
        monkeypatch.setattr(module, "load_problem", lambda: "no native library")
    monkeypatch.setattr(hardware, "_LISTEN_S", 1.0)
    _, checks = doctor(rig.config)
    assert checks["brainflow"].status == "ok" and "pyserial" in checks["brainflow"].message
    assert checks["electrode C3"].status == "ok"

    rig.config.write_text(rig.config.read_text().replace('"cyton"', '"cyton_daisy"'))
    assert "has no Daisy" in doctor(rig.config)[1]["board"].message

    rig.config.write_text(rig.config.read_text().replace('"cyton_daisy"', '"pieeg"'))
    code, checks = doctor(rig.config)
    assert code == 1 and checks["brainflow"].message == "no native library"
    assert "drops each sample's sign" in checks["board limits"].message
    assert checks["board"].status == "skipped" and checks["servo link"].status == "ok"


@pytest.mark.parametrize(
    ("machine", "bluetooth", "status", "words"),
    [
        ("aarch64", True, "failed", "32-bit"),
        ("x86_64", False, "failed", "libbluetooth3"),
        ("x86_64", True, "warning", "no pins for an emergency stop"),
    ],
)
def test_the_unicorns_limits(monkeypatch, machine, bluetooth, status, words):
    monkeypatch.setattr(limits.platform, "machine", lambda: machine)
    monkeypatch.setattr(limits.ctypes.util, "find_library", lambda name: bluetooth)
    finding = limits.board_limits("unicorn")
    assert finding.status == status and words in finding.message


def test_the_headphone_jack_is_warned_of_only_beside_pwm_servos(monkeypatch, tmp_path):
    (tmp_path / "Headphones").touch()
    monkeypatch.setattr(hardware, "_JACK", tmp_path / "Headphones")
    monkeypatch.setattr(hardware.shutil, "which", lambda name: name)
    jack, usb = PanelConfig(alsa_device="default"), PanelConfig(alsa_device="plughw:CARD=Speaker")
    cases = ((jack, "pwm"), (usb, "pwm"), (jack, "maestro"))
    assert [hardware.sound(*case).status for case in cases] == ["warning", "ok", "ok"]


@pytest.mark.parametrize(("right", "wrong"), [("subject", "subjct"), ('"cyton"', '"cytin"')])
def test_a_bad_config_is_bad_input(doctor, tmp_path, right, wrong):
    config = write_config(tmp_path, tmp_path / "a", tmp_path / "b")
    config.write_text(config.read_text().replace(right, wrong))
    code, checks = doctor(config)
    assert code == 2 and right.strip('"') in checks["config"].message


def test_the_emergency_stop(monkeypatch):
    gpiozero = pytest.importorskip("gpiozero")
    from gpiozero.pins.mock import MockFactory

    monkeypatch.setattr(gpiozero.Device, "pin_factory", MockFactory())
    panel = PanelConfig(stop_pin=17)
    assert "Release the stop" in hardware.emergency_stop(panel).message
    pin = gpiozero.Device.pin_factory.pin(17)
    monkeypatch.setattr(pin, "_get_state", lambda: False)  # tied to ground
    assert hardware.emergency_stop(panel).status == "ok"


def test_ports(tmp_path, monkeypatch):
    port = functools.partial(hardware.port, section="[board]", usb_serial=tmp_path)
    (tmp_path / "null").mkdir()
    for latency, status in (("16\n", "warning"), ("1\n", "ok")):
        (tmp_path / "null/latency_timer").write_text(latency)
        assert port(Path("/dev/null")).status == status
    assert "ordinary file" in port(tmp_path / "null/latency_timer").message
    monkeypatch.setattr(hardware.os, "access", lambda *_: False)  # root may open anything
    assert "adduser $USER root" in port(Path("/dev/null")).message


@pytest.mark.parametrize(
    ("megabytes", "private", "status"),
    [(10, True, "failed"), (300, True, "warning"), (9000, False, "warning"), (9000, True, "ok")],
)
def test_disk(megabytes, private, status):
    assert state.judge_disk(Path("s"), megabytes * 10**6, 8 * 250, private).status == status


@pytest.mark.parametrize(("ms", "status"), [(0.5, "ok"), (30, "warning"), (120, "failed")])
def test_decision_time(ms, status):
    assert state.judge_decision_time(ms, 500).status == status


def test_one_blink_does_not_condemn_an_electrode():
    states = ["unknown"] * 20 + ["good"] * 10 + ["movement"] * 3
    assert hardware.judge_electrode("C3", states, relied_on=True).status == "ok"
    assert hardware.judge_electrode("C3", ["mains"], relied_on=True).status == "warning"
