"""`regrasp setup` from flags, and at a pseudo-terminal as a therapist would use it."""

import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from regrasp.board import connection
from regrasp.config import load_config
from regrasp.displays.screen.pairing import load_token
from regrasp.safety.ownership import claim
from regrasp.safety.probe import latched_fault
from regrasp.safety.stored import make_lock_file
from regrasp.setup import guide, ports, unit
from regrasp.simulation.cyton import CytonEmulator
from regrasp.simulation.maestro import MaestroEmulator
from regrasp.simulation.patient import SimulatedPatient
from support.device import run_command
from support.models import CHANNELS
from support.waiting import until

pytestmark = pytest.mark.system
SHIPPED = (Path(__file__).parents[3] / "board_configs/cyton.toml").read_text()
NO_PANEL = SHIPPED[: SHIPPED.index("[panel]")] + SHIPPED[SHIPPED.index("[learning]") :]


@pytest.fixture
def device(tmp_path):
    maestro = MaestroEmulator(timeout_s=1.0, home={0: 1000, 1: 1800})
    with CytonEmulator(SimulatedPatient(CHANNELS, 250).read) as cyton, maestro.plug_in() as servo:
        config = tmp_path / "config.toml"
        config.write_text(NO_PANEL)
        yield SimpleNamespace(config=config, maestro=maestro, board=cyton.port, servo=servo.port)


@pytest.fixture
def systemctl(device, monkeypatch, tmp_path):
    """Makes the config the installed one, and lists what its running service is told."""
    told = []

    def answer(verb):
        told.append(verb)
        return subprocess.CompletedProcess([], 0, "active\n", "")

    monkeypatch.setattr(unit, "_systemctl", answer)
    monkeypatch.setattr(unit, "_BOOTED_WITH_SYSTEMD", tmp_path)
    monkeypatch.setattr(unit, "DEVICE_CONFIG", device.config)
    return told


@pytest.fixture
def setup(device, capfd, monkeypatch):
    monkeypatch.setattr(connection, "load_problem", lambda: "as on a Pi")
    usb = [
        SimpleNamespace(device="/dev/null", vid=0x1FFB, pid=0x89, location="1-1:1.2"),
        SimpleNamespace(device=device.servo, vid=0x1FFB, pid=0x89, location="1-1:1.0"),
        SimpleNamespace(device=device.board, vid=0x0403, pid=0x6015, location="1-2"),
        SimpleNamespace(device="/dev/zero", vid=None, pid=None, location=None),
    ]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: usb)
    return lambda *flags: run_command(capfd, "setup", "--config", device.config, *flags)


def test_from_flags_it_finds_the_parts_moves_nothing_and_can_be_repeated(device, setup, systemctl):
    flags = ("--yes", "--subject", "p07", "--weak-hand", "Left", "--range", "thumb=1700:1400")
    first = setup(*flags, "--tablet")
    config, text = load_config(device.config), device.config.read_text()
    assert first.code == 0, first.err
    assert (config.subject, config.therapy.close_on, config.screen.host) == (
        "p07",
        "left",
        "0.0.0.0",
    )
    assert (config.board.port, config.exoskeleton.port) == (device.board, device.servo)
    assert [(s.open, s.closed) for s in config.exoskeleton.servo] == [(1000, 1900), (1700, 1400)]
    assert text.count("#") == NO_PANEL.count("#") and "Go to 1700" in first.err
    assert "keeps the range from before for fingers." in first.err
    token = load_token(config.state_dir)
    assert token in (config.state_dir / "screen-link.txt").read_text() and token not in first.err
    assert systemctl == ["is-active", "stop", "restart"]

    assert setup("--yes").code == 0
    assert device.config.read_text() == text and load_token(config.state_dir) == token
    assert setup("--yes", "--no-tablet").code == 0
    assert load_config(device.config).screen.host == "127.0.0.1"
    assert device.maestro.targets == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--yes", "--subject", ""], "short code"),
        (["--yes", "--range", "wrist=1:2"], "are: fingers, thumb"),
        (["--yes", "--range", "thumb=0:90"], "not degrees"),
        (["--subject", "p02"], "no terminal"),
    ],
)
def test_bad_input_touches_neither_the_config_nor_the_service(
    device, setup, systemctl, flags, message
):
    result = setup(*flags)
    assert result.code == 2 and message in result.err
    assert device.config.read_text() == NO_PANEL and systemctl == []


def test_a_missing_part_fails_and_the_answers_are_kept(device, setup, monkeypatch):
    monkeypatch.setattr(ports.list_ports, "comports", list)
    result = setup("--yes", "--subject", "p02", "--board-port", device.board)
    assert result.code == 1 and "not ready: servo controller." in result.err
    assert load_config(device.config).subject == "p02"


def test_an_abandoned_setup_starts_the_service_again(device, setup, systemctl, monkeypatch):
    monkeypatch.setattr(guide.Guide, "run", lambda _: os.kill(os.getpid(), signal.SIGHUP))
    assert setup("--yes", "--subject", "p02").code == 1
    assert device.config.read_text() == NO_PANEL and systemctl[-1] == "restart"


def test_hardware_that_another_regrasp_holds_is_left_alone(device, setup, tmp_path):
    held = claim(make_lock_file(tmp_path / "state"))
    result = setup("--yes")
    held.release()
    assert result.code == 1 and "EEG board" not in result.err


# The command, on mock pins that keep their level: one signal works the stop, another the button.
WITH_A_PANEL = """
import signal, sys
from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPWMPin
from regrasp.cli import main

class Wired(MockPWMPin):
    def _set_pull(self, value):
        self._pull = value

    def close(self):
        self.when_changed, self.function = None, "input"

Device.pin_factory = MockFactory(pin_class=Wired)
stop, button = map(Device.pin_factory.pin, (17, 27))
button.drive_high()
signal.signal(signal.SIGUSR1, lambda *_: stop.drive_low() if stop.state else stop.drive_high())
signal.signal(signal.SIGUSR2, lambda *_: button.drive_low())
sys.exit(main())
"""


class Therapist:
    def __init__(self, *words):
        self._terminal, theirs = os.openpty()
        command = [sys.executable, "-c", WITH_A_PANEL, *map(str, words)]
        self.process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs)
        os.close(theirs)
        self.seen, self._read_to = "", 0

    def sees(self, text, patience_s=30):
        while (found := self.seen.find(text, self._read_to)) < 0:
            if not select.select([self._terminal], [], [], patience_s)[0]:
                return False
            self.seen += os.read(self._terminal, 4096).decode(errors="replace")
        self._read_to = found + len(text)
        return True

    def answers(self, *exchanges):
        for prompt, reply in exchanges:
            assert self.sees(prompt), self.seen
            if isinstance(reply, str):
                os.write(self._terminal, reply.encode())
            else:
                self.process.send_signal(reply)

    def presses(self, key, until):
        """A key counts only while the glove is still."""
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            if self.sees(until, patience_s=0.4):
                return
            os.write(self._terminal, key.encode())
        pytest.fail(self.seen)

    def finds_the_range(self, closed, then):
        self.answers(("Press Enter to", "\n"))
        self.presses("\n", "find CLOSED")
        self.presses("+", f"{closed} µs")
        self.presses("\n", then)


def test_a_therapist_is_led_from_the_questions_to_the_qr_code(device, tmp_path):
    thumb = SHIPPED[SHIPPED.rindex("[[exo") : SHIPPED.index("[safety]")]
    device.config.write_text(SHIPPED.replace(thumb, "").replace("closed_s = 10", "closed_s = 3"))
    stop, button = signal.SIGUSR1, signal.SIGUSR2
    therapist = Therapist("setup", "--config", device.config, "--board-port", device.board)
    try:
        therapist.answers(
            ("never a name: [p01]", "Two Words\n"),
            ("never a name: [p01]", "p07\n"),
            ("[right]", "links\n"),
            ("[right]", "left\n"),
            ("type its port", f"{device.servo}\n"),
            ("[Y/n]", "\n"),
            *[(text, stop) for text in ("Press the em", "Release it", "Unplug", "Plug it in")],
            ("Press the button", button),
            *[(text, "y\n") for text in ("LED lit", "sound?", "new rig", "EMPTY", "one hand")],
        )
        assert device.maestro.targets == []
        therapist.finds_the_range(1040, then="Go to 1000")
        therapist.answers(("plugged in again?", "y\n"), ("press the emergency stop.", "\n"))
        until(lambda: device.maestro.pulse(0) > 1020)
        therapist.process.send_signal(stop)
        therapist.answers(
            ("Release the stop", stop),
            ("no jump?", "y\n"),
            ("Then wait", "\n"),
            ("no jump?", "y\n"),
            ("falls silent", "\n"),
            ("by itself, slowly?", "y\n"),
            ("patient's hand now?", "\n"),
        )
        therapist.finds_the_range(1020, then="min 1000, max 1020")
        device.maestro._home[0] = 1200  # as if it were set for somebody else
        therapist.answers(("plugged in again?", "y\n"))
        assert therapist.sees("FAILED: the fail-safe holds servo 'fingers' at 1200")
        device.maestro._home[0] = 1000
        device.maestro.reset()
        therapist.answers(*[(text, "y\n") for text in ("again?", "in again?", "on a tablet")])
        assert therapist.sees("█") and therapist.sees("Ready. Put the cap on")
        assert therapist.process.wait(60) == 0
    finally:
        therapist.process.kill()
        print(therapist.seen)
    config = load_config(device.config)
    (fingers,) = config.exoskeleton.servo
    assert (config.subject, config.therapy.close_on, fingers.closed) == ("p07", "left", 1020)
    assert max(target.microseconds for target in device.maestro.targets) == 1040
    assert latched_fault(config.state_dir) is None
