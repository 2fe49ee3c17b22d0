"""The power-up checks that a program can lead: the panel, and the empty glove's ways to open."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from regrasp.config import Config
from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.config.panel import PanelConfig
from regrasp.console import note
from regrasp.displays.panel.gpio import open_pins
from regrasp.errors import RegraspError
from regrasp.safety.hand import TICK_S
from regrasp.safety.range_finding import ACCEPT
from regrasp.setup.dialogue import Dialogue
from regrasp.setup.keyboard import Controls, controls

_PATIENCE_S = 60.0
_TEST_TONE_HZ = 880
_CLOSURE, _NEARLY_OPEN = 0.6, 0.15
_SILENCE_S = 1.5  # three times the Maestro's timeout, before the time that opening takes
_STOP, _TIME_LIMIT, _FAULT, _SILENCE = "the stop", "the time limit", "a fault", "silence"


class Drill(NamedTuple):
    instruction: str
    ended_by: str
    question: str


def check_panel(panel: PanelConfig, dialogue: Dialogue) -> None:
    with open_pins(panel) as pins:
        if panel.stop_pin is not None:
            wiring = f"It must be a normally closed contact from GPIO {panel.stop_pin} to ground."
            if pins.stop_pressed():
                _await("Release the emergency stop.", lambda: not pins.stop_pressed(), wiring)
            for do, undo in (("Press", "Release it."), ("Unplug", "Plug it in again.")):
                _await(f"{do} the emergency stop.", pins.stop_pressed, wiring)
                _await(undo, lambda: not pins.stop_pressed(), wiring)
        if panel.button_pin is not None:
            pressed = threading.Event()
            pins.on_press = pressed.set
            _await("Press the button.", pressed.is_set, f"Check GPIO {panel.button_pin}.")
        if panel.led_pin is not None:
            pins.light(True)
            dialogue.require("Is the LED lit?")
        if panel.buzzer_pin is not None:
            pins.buzz(_TEST_TONE_HZ)
            dialogue.require("Does the buzzer sound?")


def _await(instruction: str, done: Callable[[], bool], advice: str) -> None:
    note(instruction)
    deadline = time.monotonic() + _PATIENCE_S
    while not done():
        if time.monotonic() > deadline:
            raise RegraspError(f"nothing was seen for {_PATIENCE_S:g} s. {advice}")
        time.sleep(0.05)


def maestro_settings(config: Config) -> str:
    springs_open = config.safety.safe_state == "release"
    channels = (
        f"  channel {servo.channel} ({servo.name}): on startup or error "
        + ("Off" if springs_open else f"Go to {servo.open:g}")
        + f", speed {servo.max_speed // 25:g}, min {min(servo.open, servo.closed):g}, "
        f"max {max(servo.open, servo.closed):g}"
        for servo in config.exoskeleton.servo
    )
    heading = (
        "Only these stored settings let the Maestro open the hand if the Pi dies. Make them in the "
        "Maestro Control Center:\n  serial mode USB Dual Port, serial timeout 0.5 s"
    )
    return "\n".join((heading, *channels))


def drills_for(config: Config) -> list[Drill]:
    opened = "Did it open, or go limp, with no jump?"
    drills = [Drill(f"Then wait, for up to {config.safety.max_closed_s:g} s.", _TIME_LIMIT, opened)]
    if config.panel.stop_pin is not None:
        drills.insert(0, Drill("Then press the emergency stop.", _STOP, opened))
    if config.exoskeleton.controller.measures:
        block = "Block it as it closes, with something other than your fingers."
        drills.append(Drill(block, _FAULT, "Did it open, and was its force harmless?"))
    if config.exoskeleton.driver == "maestro":
        silence = "Then regrasp falls silent, as if the Pi had died."
        drills.append(Drill(silence, _SILENCE, "Did it open by itself, slowly?"))
    return drills


def run_drill(drill: Drill, config: Config, dialogue: Dialogue) -> None:
    with controls(config) as held:
        hand = held.hand
        note(f"Press Enter to close the EMPTY glove part of the way, or q. {drill.instruction}")
        hand.connect()
        while held.next_key(True) != ACCEPT:
            hand.pause()
        if held.stop_pressed() or not hand.arm():
            raise RegraspError(hand.refusal or "the emergency stop is pressed. Release it.")
        ended_by = _close(held, config.exoskeleton, fall_silent=drill.ended_by == _SILENCE)
        hand.disarm()
        hand.tick(0.0)  # after a silence, this asks the controller where the glove is
        stayed_shut = hand.closure > _NEARLY_OPEN and config.safety.safe_state != "release"
        hand.make_safe()
        fault = hand.fault
        if ended_by != drill.ended_by:
            cause = f": {fault.message}" if fault else "."
            raise RegraspError(f"{ended_by} ended it, and not {drill.ended_by}{cause}")
        if ended_by == _SILENCE and stayed_shut:
            raise RegraspError(f"the Maestro did not open the glove. {maestro_settings(config)}")
        if hand.alarm:
            raise RegraspError(hand.refusal)
        hand.acknowledge()  # the person asked for this fault
    if ended_by == _STOP:
        note("Release the stop.")
    dialogue.require(drill.question)


def _close(held: Controls, exoskeleton: ExoskeletonConfig, fall_silent: bool) -> str:
    """Hold the glove part closed, and return what ended that."""
    hand = held.hand
    while hand.armed:
        held.next_key(False)
        if held.stop_pressed():
            return _STOP
        if hand.held_too_long:
            return _TIME_LIMIT
        if fall_silent and hand.has_reached(_CLOSURE):
            return _keep_silent(held, exoskeleton)
        hand.tick(_CLOSURE)
        hand.pause()
    return _FAULT


def _keep_silent(held: Controls, exoskeleton: ExoskeletonConfig) -> str:
    opening_s = max(abs(way.closed - way.open) / way.speed for way in exoskeleton.travels)
    for _ in range(round((_SILENCE_S + opening_s) / TICK_S)):
        held.next_key(False)
        if held.stop_pressed():
            return _STOP
        held.hand.pause()
    return _SILENCE
