"""A new patient's first day on the screen: the real service, from an empty state folder."""

import signal
import time

import numpy as np
from numpy.typing import NDArray

from regrasp.board.clocked import DirectBoard
from regrasp.board.description import describe_board
from regrasp.config import Config
from regrasp.config.board import CYTON_RAIL_UV
from regrasp.deploy.compatibility import Profile
from regrasp.service.models import FlashedModel
from regrasp.service.serve import serve
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.status import Phase, Request, Status
from regrasp_training.demo.view import open_view

_FAST = 12.0
_TRIALS_IN_REAL_TIME = 2  # of the calibration, to show what it is like
_POPPED, _POP_S = "C3", 1.5
_IN_TRIAL = (Phase.READY, Phase.TASK, Phase.GAP)


def make_journey(config: Config) -> Status:
    """Returns once a therapy session is over, or at Ctrl-C."""
    info = describe_board(config.board)
    models = FlashedModel(
        config.state_dir, config.therapy, Profile.of(config, info.channels, info.rate)
    )
    script = Script(SimulatedPatient.of(config.board, info.rate))
    with open_view(lambda status: status.closure) as view:
        board = DirectBoard(info, script, script.clock)
        return serve(config, models, board, [view, script], once=False)


class Script:
    """The simulated patient, who follows the device as a display does.

    The calibration's trials pass quickly, and an electrode comes off once during therapy.
    """

    def __init__(self, patient: SimulatedPatient) -> None:
        self._patient = patient
        self._row, self._pop_samples = patient.channels.index(_POPPED), round(_POP_S * patient.rate)
        self._popping = False
        self._speed, self._now, self._real_now = 1.0, 0.0, time.monotonic()

    def clock(self) -> float:
        before, self._real_now = self._real_now, time.monotonic()
        self._now += self._speed * (self._real_now - before)
        return self._now

    def imagine(self, label: str | None) -> None:
        self._patient.imagine(label)

    def read(self, count: int) -> NDArray[np.float64]:
        samples = self._patient.read(count)
        if self._popping:
            samples[self._row, : self._pop_samples] = CYTON_RAIL_UV
            self._pop_samples = max(0, self._pop_samples - count)
        return samples

    def show(self, status: Status) -> None:
        progress, calibrating = status.progress, status.mode == "calibration"
        fast = calibrating and status.phase in _IN_TRIAL and progress.trial > _TRIALS_IN_REAL_TIME
        self.clock()
        self._speed = _FAST if fast else 1.0
        if not calibrating and status.phase is Phase.TASK and progress.trial > progress.trials // 2:
            self._popping = True
        ended = status.summary and status.summary.outcome and status.summary_mode != "calibration"
        if ended and status.phase is Phase.IDLE and Request.CONTINUE not in status.offers:
            signal.raise_signal(signal.SIGINT)  # the service itself would wait for tomorrow

    def request(self) -> Request | None:
        """The buttons are the viewer's to press."""
        return None
