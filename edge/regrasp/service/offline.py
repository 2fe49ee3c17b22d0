"""The control loop on a fake clock: no turn waits for the next."""

import contextlib
import random
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Protocol

from regrasp.acquisition.eeg import Acquisition
from regrasp.board.clocked import Clock, DirectBoard, Patient
from regrasp.board.description import describe_board
from regrasp.config import Config
from regrasp.deploy.compatibility import Profile
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import Hand
from regrasp.service.calibration import Calibration
from regrasp.service.device import Device
from regrasp.service.learner import Learner
from regrasp.service.models import FlashedModel, GivenModel, Models
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.status import Request, Status


class Turning(Protocol):
    @property
    def done(self) -> bool: ...
    def turn(self, now: float, requests: list[Request]) -> float: ...


class FakeLoop:
    """Stands in for `Loop`. Each turn is taken at the time that the one before asked for."""

    control: Turning

    def __init__(self) -> None:
        self.clock = Clock()
        self._next_turn = 0.0

    def turn(self, *requests: Request) -> None:
        self.clock.now = max(self.clock.now, self._next_turn)
        self._next_turn = self.control.turn(self.clock.now, list(requests))

    def finish(self) -> None:
        while not self.control.done:
            self.turn()


class OfflineDevice(FakeLoop, contextlib.ExitStack):
    """All is the real thing but the clock and the board. Leaving a `with` block opens the hand."""

    control: Device | Calibration

    def __init__(
        self,
        config: Config,
        patient: Patient | None = None,
        *,
        seed: int = 0,  # of the order of the cues
        wall_clock: Callable[[], datetime] = datetime.now,
    ) -> None:
        FakeLoop.__init__(self)
        contextlib.ExitStack.__init__(self)
        self.config, self.info = config, describe_board(config.board)
        self.patient = patient or SimulatedPatient.of(config.board, self.info.rate)
        self.board = DirectBoard(self.info, self.patient, self.clock)
        self.recorder = self.enter_context(Recorder(config.state_dir, config.subject, wall_clock))
        self.acquisition = Acquisition(self.board, self.recorder)
        self.stop = False  # the emergency stop
        self._rng = random.Random(seed)

    @property
    def status(self) -> Status:
        return self.control.status()

    def calibrate(self, out: Path, start_now: bool = True) -> None:
        """As `regrasp calibrate` does."""
        parts = self.config, out, self.acquisition, self.recorder, lambda: self.stop
        self.control = Calibration(*parts, start_now=start_now, rng=self._rng)
        self.callback(self.control.close)

    def give_therapy(
        self,
        model: Path | None = None,
        once: bool = True,
        *,
        learner: Learner | None = None,
        can_switch_off: bool = False,
    ) -> None:
        """As `regrasp run` does: with the given model, or else the flashed one."""
        config, clock = self.config, self.clock
        profile = Profile.of(config, self.info.channels, self.info.rate)
        self.models: Models = (
            GivenModel(model, config.therapy, profile)
            if model
            else FlashedModel(config.state_dir, config.therapy, profile)
        )
        self.hand = hand = Hand(
            config.exoskeleton, config.safety, config.state_dir, clock, clock.sleep
        )
        self.callback(hand.close)
        hand.connect()
        if isinstance(self.patient, SimulatedPatient):
            self.patient.glove_is_moved = lambda: not hand.is_open
        parts = config, self.models, self.acquisition, hand, self.recorder, lambda: self.stop
        self.control = Device(
            *parts, once=once, learner=learner, can_switch_off=can_switch_off, rng=self._rng
        )
        self.callback(self.control.close)
