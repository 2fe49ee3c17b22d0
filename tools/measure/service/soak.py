"""A day of therapy on a fake clock, with blips and learning: does memory grow, or timing drift?"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from regrasp.board.description import describe_board
from regrasp.config import load_config
from regrasp.config.board import CYTON_RAIL_UV
from regrasp.deploy.store import ModelStore
from regrasp.model.spec import FrontEndSpec
from regrasp.service.learner import Learner, learn_command
from regrasp.service.offline import OfflineDevice
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.status import Learnt, Phase, Request, Summary
from regrasp_training.demo.device import write_config

_SETTINGS = """[therapy]
baseline_s = 0
trials = {}
[learning]
after_sessions = true
[safety]
daily_limit_min = 1200
"""
_TRIAL_S = 10.5  # by default
_POP_S, _POP_EVERY_S = 0.5, 61.0


@dataclass(frozen=True)
class Soak:
    """Of one session."""

    summary: Summary
    blips: int
    decisions: int  # in the recording
    decisions_due: int  # by its count of samples
    drift_samples: int  # the furthest that a decision lies from the end of its hop
    learnt: Learnt
    learning_s: float
    resident_mb: float  # of the service, afterwards


class _LooseCap(SimulatedPatient):
    """One electrode pops about once a minute."""

    _sent = 0

    def read(self, count: int) -> NDArray[np.float64]:
        samples = super().read(count)
        seconds = (self._sent + np.arange(count)) / self.rate
        samples[2, seconds % _POP_EVERY_S > _POP_EVERY_S - _POP_S] = CYTON_RAIL_UV
        self._sent += count
        return samples


def soak(
    folder: Path, model: Path, hours: float, sessions: int = 8, learn: Sequence[str] = ()
) -> list[Soak]:
    """All is the device's own code, but the ports. `learn` stands in for `regrasp learn`."""
    trials = round(3600 * hours / sessions / _TRIAL_S)
    config = load_config(write_config(folder, _SETTINGS.format(trials)))
    info, state_dir = describe_board(config.board), config.state_dir
    ModelStore(state_dir).add(model.read_bytes())
    learner = Learner(learn or learn_command(config.path), state_dir)
    with OfflineDevice(config, _LooseCap(info.channels, info.rate)) as device:
        device.give_therapy(once=False, learner=learner)
        recorder, done = device.recorder, []
        for _ in range(sessions):
            summary, blips = _give_session(device)
            assert device.models.current and recorder.recording
            front, recording = device.models.current.model.front, recorder.recording
            done.append((recording, front, summary, blips, *_await(learner), _resident_mb()))
    if recorder.problem:
        raise RuntimeError(recorder.problem)
    # Only now, or the memory that MNE takes would be counted.
    return [
        Soak(summary, blips, *_check_decisions(recording, front), learnt, learning_s, resident_mb)
        for recording, front, summary, blips, learnt, learning_s, resident_mb in done
    ]


def _give_session(device: OfflineDevice) -> tuple[Summary, int]:
    """Returns its summary, and how often it lost the signal."""
    device.turn()
    while Request.START not in device.status.offers:
        device.turn()
    device.turn(Request.START)
    blips, before = 0, Phase.IDLE
    while Request.PAUSE in (status := device.status).offers:
        blips += status.phase is Phase.RECOVERING and before is not Phase.RECOVERING
        before = status.phase
        device.turn()
    if not (status.summary and status.summary.outcome == "completed"):
        raise RuntimeError(f"the session did not run its course: {status}")
    return status.summary, blips


def _await(learner: Learner) -> tuple[Learnt, float]:
    """The child runs in real time, while the fake clock stands still."""
    began = time.monotonic()
    while (outcome := learner.progress.outcome) is None:
        time.sleep(0.02)
    return outcome, time.monotonic() - began


def _check_decisions(recording: Path, front: FrontEndSpec) -> tuple[int, int, int]:
    """How many decisions MNE finds, how many are due, and the furthest from its place."""
    raw = mne.io.read_raw_bdf(recording, verbose="error")
    notes, rate = raw.annotations, raw.info["sfreq"]
    decided = notes.onset[[text.startswith("decision/") for text in notes.description]]
    padding = notes.onset[notes.description == "BAD_padding"]
    samples = round(padding[0] * rate) if len(padding) else raw.n_times
    drift = np.rint(decided * rate) - (front.window + front.hop * np.arange(len(decided)))
    return len(decided), int(samples - front.window) // front.hop + 1, int(np.abs(drift).max())


def _resident_mb() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) * 1024 / 1e6
