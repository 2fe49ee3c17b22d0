"""Checks of ports, board, electrodes and panel."""

import os
import shutil
import stat
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from regrasp.board.electrodes import GOOD
from regrasp.board.quality import UNKNOWN, Problem, Quality, SignalMonitor
from regrasp.board.source import Board
from regrasp.config import Config
from regrasp.config.panel import PanelConfig
from regrasp.displays.panel import NO_STOP
from regrasp.displays.panel.gpio import open_pins
from regrasp.doctor.finding import Finding, Named, needs
from regrasp.servos.driver import device_of

_CONNECT_S = 20
_LISTEN_S = 3.0
_DEAD = ("railed", "flat", "invalid")  # therapy stops for these; other states only spoil windows
_JACK = Path("/proc/asound/Headphones")  # a Pi 5 has none
_USB_SERIAL = Path("/sys/bus/usb-serial/devices")


def board_port(config: Config) -> Finding:
    return port(Path(config.board.port) if config.board.port else None, "[board]")


def servo_port(config: Config) -> Finding:
    return port(device_of(config.exoskeleton), "[exoskeleton]")


def port(path: Path | None, section: str, usb_serial: Path = _USB_SERIAL) -> Finding:
    if path is None or os.name != "posix":
        return Finding("ok", "no device file is needed")
    if not path.exists():
        return Finding(
            "failed",
            f"{path} does not exist. Plug the part in, or correct port under {section}; "
            "/dev/serial/by-id lists what is plugged in.",
        )
    if stat.S_ISREG(path.stat().st_mode):
        return Finding("failed", f"{path} is an ordinary file. Correct port under {section}.")
    if not os.access(path, os.R_OK | os.W_OK):
        return Finding(
            "failed",
            f"no permission to use {path}. Join its group, then log in again: "
            f"sudo adduser $USER {_group_of(path)}",
        )
    timer = usb_serial / path.resolve().name / "latency_timer"
    if timer.exists() and (latency := int(timer.read_text())) > 1:
        return Finding(
            "warning",
            f"{path} holds bytes back for {latency} ms. Run tools/install.sh, whose udev rule "
            "sets 1 ms, and plug it in again.",
        )
    return Finding("ok", f"{path} can be read and written")


def _group_of(path: Path) -> str:
    try:
        return path.group()
    except KeyError:
        return "dialout"


def board_and_electrodes(config: Config, relied_on: Sequence[str]) -> Iterator[Named]:
    with Board(config.board) as board:
        if not board.wait(_CONNECT_S):
            yield (
                "board",
                Finding("failed", board.problem or "it came and went. Check its battery."),
            )
            yield "electrodes", needs("the board")
            return
        monitor, heard = SignalMonitor(board.info, watched=()), []
        end = time.monotonic() + _LISTEN_S
        while (now := time.monotonic()) < end:
            heard.append(monitor.update(now, board.read()))
            time.sleep(0.05)
    yield "board", judge_stream(heard, f"{board.info.name} at {board.info.rate:g} Hz")
    for name in board.info.channels:
        states = [quality.electrodes[name] for quality in heard]
        yield f"electrode {name}", judge_electrode(name, states, name in relied_on)


def judge_stream(heard: Sequence[Quality], board: str) -> Finding:
    if fault := next((quality.fault for quality in heard if quality.fault), None):
        return Finding("failed", fault.message)
    if not any(quality.ready for quality in heard):
        return Finding("failed", Problem("stale").message)
    if artefact := next((quality.artefact for quality in heard if quality.artefact), None):
        return Finding("warning", artefact.message)
    return Finding("ok", f"{board} is streaming")


def judge_electrode(name: str, states: Sequence[str], relied_on: bool) -> Finding:
    """By the state it was in for longest, so that one blink does not condemn it."""
    seen = Counter(state for state in states if state != UNKNOWN)
    if not seen:
        return needs("samples from the board")
    state = seen.most_common(1)[0][0]
    if state == GOOD:
        return Finding("ok", "good")
    stops_therapy = relied_on and state in _DEAD
    return Finding("failed" if stops_therapy else "warning", Problem(state, name).message)


def emergency_stop(panel: PanelConfig) -> Finding:
    with open_pins(panel) as pins:  # also proves that the button's and the LED's pins can be had
        if panel.stop_pin is None:
            return Finding("warning", NO_STOP)
        if pins.stop_pressed():
            return Finding(
                "failed",
                f"the loop on GPIO {panel.stop_pin} is open. Release the stop, and check that it "
                "is a normally closed contact between that pin and ground.",
            )
    return Finding("ok", f"the loop on GPIO {panel.stop_pin} is closed")


def sound(panel: PanelConfig, servo_driver: str) -> Finding:
    if panel.alsa_device is not None and not shutil.which("aplay"):
        return Finding("failed", "aplay is not installed. Run: sudo apt install alsa-utils")
    if servo_driver == "pwm" and _may_be_the_jack(panel.alsa_device):
        return Finding(
            "warning",
            "sound through a Pi's headphone jack can disturb its PWM outputs, and so the servos. "
            "Name a USB speaker in alsa_device, as `aplay -L` lists it, or use the buzzer.",
        )
    if panel.alsa_device is None and panel.buzzer_pin is None:
        return Finding(
            "warning", "cues and alarms are silent. Set buzzer_pin or alsa_device under [panel]."
        )
    return Finding("ok", "configured")


def _may_be_the_jack(alsa_device: str | None) -> bool:
    if alsa_device is None or not _JACK.exists():
        return False
    return _JACK.name in alsa_device or "CARD=" not in alsa_device
