"""Hours of unbroken self-paced therapy on a fake clock: does memory grow, or timing drift?"""

import random
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from regrasp.acquisition.eeg import Acquisition
from regrasp.board.clocked import Clock, DirectBoard
from regrasp.board.description import describe_board
from regrasp.config import load_config
from regrasp.deploy.compatibility import Profile
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import Hand
from regrasp.service.device import Device
from regrasp.service.models import GivenModel
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.demo.device import write_config

_SETTINGS = '[therapy]\nmode = "self-paced"\nduration_s = {}\n[safety]\ndaily_limit_min = 1200\n'
_READINGS = 8


@dataclass(frozen=True)
class Soak:
    resident_mb: list[float]  # at the end of each eighth of the time
    grasps: int
    decisions: int  # in the recording
    decisions_due: int  # by its count of samples
    drift_samples: int  # the furthest that a decision lies from the end of its hop


class _OwnWill:
    """A patient who takes no cue, and imagines a grasp for 5 s in every 20."""

    def __init__(self, patient: SimulatedPatient, clock: Clock) -> None:
        self._patient, self._clock = patient, clock

    def read(self, count: int) -> NDArray[np.float64]:
        self._patient.imagine("right" if self._clock.now % 20 > 15 else None)
        return self._patient.read(count)

    def imagine(self, label: str | None) -> None:
        """Self-paced therapy gives no cues."""


def soak(folder: Path, model: Path, hours: float) -> Soak:
    """Everything is the device's own code, but the board's port and the servo driver."""
    config = load_config(write_config(folder, _SETTINGS.format(hours * 3600)))
    clock, info = Clock(), describe_board(config.board)
    board = DirectBoard(info, _OwnWill(SimulatedPatient(info.channels, info.rate), clock), clock)
    models = GivenModel(model, config.therapy, Profile.of(config, info.channels, info.rate))
    hand = Hand(config.exoskeleton, config.safety, config.state_dir, clock)
    hand.connect()
    resident: list[float] = []
    with Recorder(config.state_dir, config.subject) as recorder, hand:
        parts = config, models, Acquisition(board, recorder), hand, recorder
        control = Device(*parts, lambda: False, once=True, rng=random.Random(0))
        while not (control.done or (hand.fault and not hand.powered)):
            clock.now = control.turn(clock.now, [])
            status = control.status()
            if clock.now >= (len(resident) + 1) * hours * 3600 / _READINGS:
                resident.append(_resident_mb())
        control.close()
    if trouble := status.fault or recorder.problem:
        raise RuntimeError(f"the session did not run its course: {trouble}")
    assert models.current and recorder.recording and status.summary
    front = models.current.model.front
    ends, samples = _decision_samples(recorder.recording)
    drift = np.abs(ends - (front.window + front.hop * np.arange(len(ends)))).max()
    due = (samples - front.window) // front.hop + 1
    return Soak(resident, status.summary.grasps, len(ends), due, int(drift))


def _decision_samples(recording: Path) -> tuple[NDArray[np.int64], int]:
    """Where MNE finds the decisions, and how many samples it finds."""
    raw = mne.io.read_raw_bdf(recording, verbose="error")
    notes, rate = raw.annotations, raw.info["sfreq"]
    decided = notes.onset[[text.startswith("decision/") for text in notes.description]]
    padding = notes.onset[notes.description == "BAD_padding"]
    samples = round(padding[0] * rate) if len(padding) else raw.n_times
    return np.rint(decided * rate).astype(np.int64), int(samples)


def _resident_mb() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) * 1024 / 1e6
