"""The measurements: reaction times, load, and the delay from a window's end to the servo."""

import contextlib
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from measure.service.browser import SCREEN
from measure.service.rig import PANEL, Rig
from regrasp.config.board import CYTON_RAIL_UV
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.demo.device import CHANNELS

RATE = 250.0

# The shortest way to a grasp, and one that then lasts.
_GRASP_AT_ONCE = """[therapy]
mode = "self-paced"
baseline_s = 0
dwell_s = 0
threshold = 0.5
hysteresis = 0.45
release_s = 5
"""
# Long tasks, in which each window moves the hand by a step that is over before the next. The
# evidence rule takes the same path, but gives one delay to measure in a trial, not a hundred.
_MANY_STEPS = """[therapy]
rule = "steps"
baseline_s = 0
trials = 1000
task_s = 30
ready_s = 0.5
min_gap_s = 2
max_gap_s = 2
[safety]
max_closed_s = 60
"""
_BUSY_CORE = "while True: pass"
_BUSY_DISK = """
import os, sys
with open(sys.argv[1], "wb", buffering=0) as file:
    while True:
        file.seek(0); file.write(bytes(2**22)); os.fsync(file.fileno())
"""

FAILURES: dict[str, Callable[[Rig], object]] = {
    "the stream stops": lambda rig: setattr(rig.cyton, "silent", True),
    "the stream repeats": lambda rig: rig.cyton.repeat(256),
    "an electrode rails": lambda rig: rig.cyton.hold(2, CYTON_RAIL_UV),
    "an electrode goes flat": lambda rig: rig.cyton.hold(2, 1000.0),
    "the board is unplugged": lambda rig: rig.cyton.close(),
    "emergency stop": Rig.toggle_stop,
    "SIGTERM": lambda rig: rig.process.send_signal(signal.SIGTERM),
    "SIGINT": lambda rig: rig.process.send_signal(signal.SIGINT),
}


@dataclass(frozen=True)
class Load:
    ready_s: float  # from the start of the process to READY
    core_percent: float
    peak_mb: float
    grasps: int  # a moving hand costs the most


class Tape:
    """A patient who mostly imagines the right hand, and a note of when each sample was sent."""

    def __init__(self) -> None:
        self.tries: Callable[[], bool] = lambda: self._sent / RATE % 11 < 8
        self._patient = SimulatedPatient(CHANNELS, RATE, effort=1.5)
        self._sent = 0
        self._chunks: list[tuple[float, NDArray[np.float64]]] = []

    def read(self, count: int) -> NDArray[np.float64]:
        self._patient.imagine("right" if self.tries() else None)
        samples = self._patient.read(count)
        self._sent += count
        self._chunks.append((time.monotonic(), samples))  # a little before they reach the port
        return samples

    def sent_at(self, raw: mne.io.BaseRaw) -> NDArray[np.float64]:
        """When each sample was sent, from the first of that recording on."""
        chunks = self._chunks.copy()
        sent = np.hstack([samples for _, samples in chunks])
        first = int(np.abs(sent - 1e6 * raw.get_data(stop=1)).sum(axis=0).argmin())
        return np.concatenate([np.full(samples.shape[1], at) for at, samples in chunks])[first:]


@contextlib.contextmanager
def _running(model: Path, settings: str, tape: Tape, brainflow: bool = True) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), tape.read, settings) as rig:
        if not brainflow:
            rig.hide_brainflow()
        rig.plug_in_board()
        rig.plug_in_servos()
        rig.start("run", "--model", model, "--now")
        yield rig


def reaction_s(model: Path, failure: str, after_s: float) -> float:
    """From the failure, `after_s` into a grasp, to the first command towards open."""
    with _running(model, _GRASP_AT_ONCE + PANEL, Tape()) as rig:
        rig.wait_until_closed_by(100)
        time.sleep(after_s)
        failed_at = time.monotonic()
        FAILURES[failure](rig)
        rig.wait_until_limp()
    moves = list(pairwise(rig.fingers))
    opening = next(i for i, (a, b) in enumerate(moves) if b.microseconds < a.microseconds)
    delay = moves[opening][1].time - failed_at
    if delay < 0 or any(b.microseconds > a.microseconds for a, b in moves[opening:]):
        raise RuntimeError(f"{failure}: the hand opened before that, or closed again after it")
    return delay


def load(model: Path, seconds: float, *, brainflow: bool = True, screen: bool = False) -> Load:
    """During cued therapy with its default timing, recording on, over all of its threads."""
    tape, settings = Tape(), "[therapy]\nbaseline_s = 0\ntrials = 1000\n" + SCREEN * screen
    with _running(model, settings, tape, brainflow) as rig:
        tape.tries = lambda: "imagine right" in rig.headline
        rig.wait_to_hear("get ready")
        process = Path(f"/proc/{rig.process.pid}")
        began, spent = time.monotonic(), _processor_s(process)
        time.sleep(seconds)
        share = (_processor_s(process) - spent) / (time.monotonic() - began)
        peak_kb = int((process / "status").read_text().split("VmHWM:")[1].split()[0])
        _check_no_fault(rig)
        grasps = rig.said.count("the glove closed")
    ready_at = next(at for at, message in rig.notified if message == "READY=1")
    return Load(ready_at - rig.started_at, 100 * share, peak_kb * 1024 / 1e6, grasps)


def latencies_s(model: Path, seconds: float, loaded: bool) -> NDArray[np.float64]:
    """For each step of the hand: from its window's last sample leaving the board to its command."""
    tape = Tape()
    with _running(model, _MANY_STEPS, tape) as rig:
        rig.wait_to_hear("get ready")
        with _disturbance(rig.folder) if loaded else contextlib.nullcontext():
            time.sleep(seconds)
        _check_no_fault(rig)
        commands = np.array([target.time for target in rig.fingers])
        rig.process.terminate()
        rig.process.wait()
        ends = _feedback_windows_sent_at(next(rig.folder.rglob("*.bdf")), tape)
    # A step's first command follows a rest. It is charged to the last window before it.
    starts = commands[1:][np.diff(commands) > 0.2]
    delays = starts - ends[np.searchsorted(ends, starts) - 1]
    return np.asarray(delays[_begins_a_step(starts, ends)])


def _begins_a_step(starts: NDArray[np.float64], ends: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Leaves out what follows a task's last window: the end of the trial opens the hand too."""
    following = np.searchsorted(ends, starts)
    spacing = np.diff(ends, prepend=-np.inf, append=np.inf)
    return np.asarray(spacing[following] < 1)


def _feedback_windows_sent_at(recording: Path, tape: Tape) -> NDArray[np.float64]:
    """The recording says at which sample each window ended, and the tape when that was sent."""
    raw = mne.io.read_raw_bdf(recording, verbose="error")
    notes = raw.annotations
    tasks = [(n["onset"], n["onset"] + n["duration"]) for n in notes if n["description"] == "right"]
    ends = [
        round(note["onset"] * RATE)
        for note in notes
        if note["description"].startswith("decision/")
        and any(start < note["onset"] <= stop for start, stop in tasks)
    ]
    return np.asarray(tape.sent_at(raw)[np.array(ends) - 1])


@contextlib.contextmanager
def _disturbance(folder: Path) -> Iterator[None]:
    """One process keeps a core busy, and another syncs the disk that the records go to."""
    with contextlib.ExitStack() as stack:
        for script in (_BUSY_CORE, _BUSY_DISK):
            process = subprocess.Popen([sys.executable, "-c", script, folder / "ballast"])
            stack.callback(process.wait)
            stack.callback(process.kill)
        yield


def _processor_s(process: Path) -> float:
    threads = process.glob("task/*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def _check_no_fault(rig: Rig) -> None:
    if "FAULT" in rig.said or rig.process.poll() is not None:
        raise RuntimeError(f"therapy did not go on, so there is nothing to measure:\n{rig.said}")
