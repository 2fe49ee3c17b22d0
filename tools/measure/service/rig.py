"""A real `regrasp` process between a Cyton emulator and a Maestro emulator."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from regrasp.simulation.cyton import CytonEmulator
from regrasp.simulation.maestro import MaestroEmulator, Target
from regrasp_training.demo.device import OPEN_US, write_config

Found = TypeVar("Found")

PANEL = "[panel]\nstop_pin = 17\nbutton_pin = 27\n"

# gpiozero's mock pins live inside the process, so signals work the switches of PANEL.
_WITH_MOCK_PINS = """
import signal, sys
from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPin
from regrasp.cli import main

class Wired(MockPin):
    def _set_pull(self, pull):
        super()._set_pull(pull)
        if self.info.name == "GPIO17":
            self.drive_low()  # a normally closed stop

Device.pin_factory = MockFactory(pin_class=Wired)
stop, button = Device.pin_factory.pin(17), Device.pin_factory.pin(27)
signal.signal(signal.SIGUSR1, lambda *_: stop.drive_low() if stop.state else stop.drive_high())
signal.signal(signal.SIGUSR2, lambda *_: (button.drive_low(), button.drive_high()))
signal.signal(signal.SIGRTMIN, lambda *_: button.drive_low())
sys.exit(main())
"""


class Rig:
    """`settings` is TOML for the config's sections other than the board and the exoskeleton."""

    def __init__(
        self,
        folder: Path,
        source: Callable[[int], NDArray[np.floating]],
        settings: str,
        version: int = 1,
    ) -> None:
        self.folder = folder
        self.maestro = MaestroEmulator()
        self.notified: list[tuple[float, str]] = []  # what systemd would have heard, and when
        self.config = write_config(
            folder, settings, folder / "eeg", folder / "servo", version=version
        )
        self.python: str | Path = sys.executable
        self._environment: dict[str, str] = {}
        self._source, self._mock_pins = source, PANEL in settings
        self.switch_off_file = folder / "switch-off"  # nothing watches it
        self._log = folder / "stderr.txt"
        self._has_ended: Callable[[], bool] = lambda: False
        self._resources = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def plug_in_board(self, speed: float = 1.0) -> None:
        cyton = CytonEmulator(self._source, speed=speed, link=self.folder / "eeg")
        self.cyton = self._resources.enter_context(cyton)

    def plug_in_servos(self) -> None:
        self.servo_port = self._resources.enter_context(self.maestro.plug_in(self.folder / "servo"))

    def hide_brainflow(self) -> None:
        """The Cyton is then read through pyserial, as on a Raspberry Pi."""
        (self.folder / "brainflow.py").write_text("raise ImportError('hidden by the rig')")
        self._environment["PYTHONPATH"] = str(self.folder)

    def start(self, command: str, *arguments: str | Path) -> None:
        python = ["-c", _WITH_MOCK_PINS] if self._mock_pins else ["-m", "regrasp"]
        service = {"NOTIFY_SOCKET": self._listen(), "WATCHDOG_USEC": "1000000"}
        service["REGRASP_SWITCH_OFF"] = str(self.switch_off_file)
        self.started_at = time.monotonic()
        with self._log.open("wb") as log:
            self.process = process = subprocess.Popen(
                [self.python, *python, command, "--config", self.config, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | service | self._environment,
            )
        self._has_ended = lambda: process.poll() is not None
        self._resources.callback(process.wait)
        self._resources.callback(process.kill)

    @property
    def said(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def headline(self) -> str:
        """What the service last told systemd of its state."""
        return next((text for _, text in reversed(self.notified) if "STATUS=" in text), "")

    @property
    def fingers(self) -> list[Target]:
        """Every command to the first servo."""
        return [target for target in self.maestro.targets.copy() if target.channel == 0]

    def toggle_stop(self) -> None:
        self.process.send_signal(signal.SIGUSR1)

    def press_button(self) -> None:
        self.process.send_signal(signal.SIGUSR2)

    def hold_button(self) -> None:
        self.process.send_signal(signal.SIGRTMIN)

    def wait_for(self, condition: Callable[[], Found | None], patience_s: float = 90) -> Found:
        deadline, ended = time.monotonic() + patience_s, False
        while not (found := condition()):
            if ended or time.monotonic() > deadline:
                raise TimeoutError(f"regrasp never got there. It said:\n{self.said}")
            ended = self._has_ended()
            time.sleep(0.2 if ended else 0.01)
        return found

    def wait_to_hear(self, words: str, times: int = 1) -> None:
        self.wait_for(lambda: self.said.count(words) >= times)

    def wait_until_closed_by(self, microseconds: float) -> None:
        self.wait_for(lambda: self.maestro.pulse(0) >= OPEN_US + microseconds)

    def wait_until_limp(self) -> None:
        self.wait_for(lambda: self.fingers[-1].microseconds == 0)

    def _listen(self) -> str:
        address = f"regrasp-rig-{os.urandom(8).hex()}"
        listener = self._resources.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        listener.bind(f"\0{address}")
        self._resources.callback(listener.shutdown, socket.SHUT_RD)

        def hear() -> None:
            with contextlib.suppress(OSError):
                while message := listener.recv(4096):
                    self.notified.append((time.monotonic(), message.decode()))

        threading.Thread(target=hear, daemon=True).start()
        return f"@{address}"
