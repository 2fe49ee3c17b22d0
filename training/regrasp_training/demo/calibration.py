"""The device's own calibration of the simulated patient, with the waiting taken out."""

import random
from pathlib import Path

from regrasp.acquisition.eeg import Acquisition
from regrasp.board.clocked import Clock, DirectBoard
from regrasp.board.description import describe_board
from regrasp.config import Config
from regrasp.errors import RegraspError
from regrasp.records.recorder import Recorder
from regrasp.service.calibration import Calibration
from regrasp.service.offline import turns
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.status import Summary


def calibrate_quickly(config: Config, out: Path) -> tuple[Summary, float]:
    """Write the recording. Returns how it went, and its length in seconds."""
    clock, info, seed = Clock(), describe_board(config.board), config.board.seed
    board = DirectBoard(info, SimulatedPatient(info.channels, info.rate, seed), clock)
    with Recorder(config.state_dir, config.subject) as recorder:
        acquisition, rng = Acquisition(board, recorder), random.Random(seed)
        control = Calibration(
            config, out, acquisition, recorder, lambda: False, start_now=True, rng=rng
        )
        *_, seconds = turns(control, clock)
        control.close()
    if recorder.problem:
        raise RegraspError(recorder.problem)
    return control.status().summary or Summary(), seconds
