"""The steps of the set-up, in order. Only a key that the person presses moves the glove."""

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path

from regrasp.board import cyton
from regrasp.board.description import CYTONS
from regrasp.board.source import Board
from regrasp.config import Config
from regrasp.config.board import CYTON_INPUTS
from regrasp.config.editing import Draft
from regrasp.config.screen import is_loopback
from regrasp.console import note, warn
from regrasp.displays.panel import NO_STOP
from regrasp.doctor import hardware, servos
from regrasp.doctor.finding import Finding
from regrasp.doctor.limits import board_limits
from regrasp.errors import InputError, RegraspError
from regrasp.safety.hand import Hand
from regrasp.safety.probe import latched_fault
from regrasp.setup import drills, ports
from regrasp.setup.dialogue import Dialogue
from regrasp.setup.keyboard import find_range

HANDS = ("left", "right")
_CONNECT_S = 45.0
_BEFORE_POWER = (
    "Is the glove EMPTY, with nothing on the mains, and the servos on a supply of their own?",
    "With the servos' supply off, could you close the glove and free it with one hand?",
)


def set_tablet(draft: Draft, wanted: bool) -> None:
    on_loopback = is_loopback(draft.config.screen.host)
    if wanted:
        draft.change({("screen", "enabled"): True})
    if wanted == on_loopback:
        draft.change({("screen", "host"): "0.0.0.0" if wanted else "127.0.0.1"})


class Guide:
    def __init__(self, draft: Draft, dialogue: Dialogue) -> None:
        self.failed: list[str] = []
        self.range_found = False
        self._draft, self._dialogue = draft, dialogue
        self._empty_glove: Config | None = None  # never saved: it may be too wide for the patient

    @property
    def _config(self) -> Config:
        return self._draft.config

    def run(self) -> None:
        self._ask_about_the_patient()
        self._step("EEG board", self._find_board)
        controller = self._step("servo controller", self._find_controller)
        if self._step("panel", self._check_panel) and controller and self._dialogue.attended:
            self._set_up_the_glove()
        if self._config.exoskeleton.driver == "maestro":
            if self.range_found or self._empty_glove:
                self._step("the Maestro's fail-safe", self._check_the_fail_safe)
            else:
                note(f"\n{drills.maestro_settings(self._config)}")
        paired = self._config.screen.enabled and not is_loopback(self._config.screen.host)
        question = "\nShow the patient's screen on a tablet, over this network?"
        if self._dialogue.confirm(question, paired) != paired:
            set_tablet(self._draft, not paired)

    def _step(self, name: str, action: Callable[[], None]) -> bool:
        note(f"\n{name[0].upper()}{name[1:]}")
        while True:
            try:
                action()
            except (RegraspError, OSError) as error:
                note(f"FAILED: {error}")
                if self._dialogue.attended and self._dialogue.confirm("Try again?", True):
                    continue
                self.failed.append(name)
                return False
            return True

    def _ask_about_the_patient(self) -> None:
        subject, close_on = self._config.subject, self._config.therapy.close_on

        def take_code(answer: str) -> None:
            if answer != subject and " " in answer:
                raise InputError("That may be a name. It goes into every file: use a code, as p07.")
            self._draft.change({("subject",): answer})

        def take_hand(answer: str) -> None:
            if answer != close_on and answer.lower() not in HANDS:
                raise InputError("Type left or right.")
            hand = close_on if answer == close_on else answer.lower()
            self._draft.change({("therapy", "close_on"): hand})

        self._dialogue.ask("The patient's code, never a name:", subject, take_code)
        self._dialogue.ask("The weak hand, left or right:", close_on, take_hand)

    def _find_port(self, section: str, part: str, port: str) -> None:
        if not ports.is_on_usb(part) or Path(port).is_char_device():
            return
        found = ports.ports_of(part)
        if len(found) == 1:
            self._draft.change({(section, "port"): found[0]})
            return
        note(f"Ports on USB that may be the {part}'s: {', '.join(found) or 'none'}.")
        self._dialogue.ask(
            "Plug it in and press Enter, or type its port:",
            port,
            lambda answer: self._draft.change({(section, "port"): answer}),
        )

    def _find_board(self) -> None:
        _report(board_limits(self._config.board.kind))
        self._find_port("board", self._config.board.kind, self._config.board.port)
        if (port := hardware.board_port(self._config)).status != "ok":
            _report(port)
        if self._config.board.kind in CYTONS and self._dialogue.attended:
            self._match_the_daisy()
        with Board(self._config.board) as board:
            if not board.wait(_CONNECT_S):
                raise RegraspError(board.problem)
        where = f" on {self._config.board.port}" if self._config.board.port else ""
        note(f"ok: {board.info.name}{where} streams at {board.info.rate:g} Hz")

    def _match_the_daisy(self) -> None:
        board = self._config.board
        with contextlib.closing(cyton.open_port(board.port)) as link:
            has_daisy = cyton.greet(link, try_daisy=board.kind == "cyton_daisy")
        kind = "cyton_daisy" if has_daisy else "cyton"
        if has_daisy is None or kind == board.kind or "c" in board.commands:
            return
        question = f"This Cyton has {'a' if has_daisy else 'no'} Daisy. Use it as it is?"
        if self._dialogue.confirm(question, False):
            channels = list(board.channels if has_daisy else board.channels[:CYTON_INPUTS])
            self._draft.change({("board", "kind"): kind, ("board", "channels"): channels})

    def _find_controller(self) -> None:
        exoskeleton = self._config.exoskeleton
        self._find_port("exoskeleton", exoskeleton.driver, exoskeleton.port)
        for _, finding in servos.examine(self._config, range_is_known=False):
            _report(finding)

    def _check_panel(self) -> None:
        panel = self._config.panel
        if not self._dialogue.attended or not panel.pins:
            _report(hardware.emergency_stop(panel))
            return
        if panel.stop_pin is None:
            warn(NO_STOP)
        if self._dialogue.confirm("Try the stop, the button, the LED and the buzzer?", True):
            drills.check_panel(panel, self._dialogue)

    def _set_up_the_glove(self) -> None:
        question = "\nDo the power-up checks, with no hand in the glove? A new rig needs them."
        if self._dialogue.confirm(question, True) and not self._check_the_empty_glove():
            return
        if self._dialogue.confirm("\nFind the range of the patient's hand now?", True):
            self._step("the patient's range", self._find_the_patients_range)

    def _check_the_empty_glove(self) -> bool:
        if not self._step("the empty glove's range", self._find_the_empty_range):
            return False
        return all(
            self._step(f"opening on {drill.ended_by}", partial(self._drill, drill))
            for drill in drills.drills_for(self._config)
        )

    def _find_the_empty_range(self) -> None:
        for question in _BEFORE_POWER:
            self._dialogue.require(question)
        note(
            "On a new rig, take the horns or tendons off until the servos have power. Switch the "
            "servos on. Check that each name moves the right servo, and that nothing strains."
        )
        self._offer_to_clear_a_fault()
        found = tuple(find_range(self._config, empty=True))
        exoskeleton = dataclasses.replace(self._config.exoskeleton, servo=found)
        self._empty_glove = dataclasses.replace(self._config, exoskeleton=exoskeleton)
        if exoskeleton.driver == "maestro":
            note(drills.maestro_settings(self._empty_glove))
            while not self._dialogue.confirm("Are they made, and is it plugged in again?", False):
                note("The checks need them. Ctrl-C ends the set-up.")

    def _drill(self, drill: drills.Drill) -> None:
        self._offer_to_clear_a_fault()
        drills.run_drill(drill, self._empty_glove or self._config, self._dialogue)

    def _find_the_patients_range(self) -> None:
        self._offer_to_clear_a_fault()
        found = find_range(self._empty_glove or self._config)
        self._draft.change_ranges(found)
        self.range_found = True
        note("Have the patient press the stop and work the release themselves.")

    def _check_the_fail_safe(self) -> None:
        note(drills.maestro_settings(self._config))
        self._dialogue.require("Are they made, with the hand out, and is it plugged in again?")
        findings = dict(servos.examine(self._config))
        finding = findings.get("fail-safe", findings["servo link"])
        if finding.status != "ok":
            raise RegraspError(finding.message)
        _report(finding)

    def _offer_to_clear_a_fault(self) -> None:
        config = self._config
        fault = latched_fault(config.state_dir)
        if fault and self._dialogue.confirm(
            f"A fault is latched: {fault.message} Clear it?", False
        ):
            with Hand(config.exoskeleton, config.safety, config.state_dir) as hand:
                hand.acknowledge()


def _report(finding: Finding | None) -> None:
    if finding and finding.status == "failed":
        raise RegraspError(finding.message)
    if finding:
        note(f"{finding.status}: {finding.message}")
