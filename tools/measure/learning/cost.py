"""Time whole processes on a simulated patient's recordings, made by the device's own loop."""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from regrasp.config import Config, load_config
from regrasp.safety.stored import LEDGER
from regrasp.service.offline import OfflineDevice
from regrasp_training.demo.device import write_config
from regrasp_training.updating.device import learn

REGRASP = [sys.executable, "-m", "regrasp"]


class Cost(NamedTuple):
    seconds: float
    cpu_s: float
    megabytes: float


def cost_of(*command: str | Path) -> Cost:
    began = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def calibrated(folder: Path, settings: str) -> tuple[Config, Path]:
    config, recording = load_config(write_config(folder, settings, version=2)), folder / "day0.bdf"
    with OfflineDevice(config) as device:
        device.calibrate(recording)
        device.finish()
    return config, recording


def train_and_peer(recording: Path, rounds: int) -> tuple[float, float]:
    """The median seconds of each, run in turn."""
    train = [*REGRASP, "train", str(recording), "--out", str(recording.with_suffix(".regrasp"))]
    peer = [sys.executable, str(Path(__file__).with_name("peer.py")), str(recording)]
    pairs = [(cost_of(*train).seconds, cost_of(*peer).seconds) for _ in range(rounds)]
    ours, theirs = zip(*pairs, strict=True)
    return statistics.median(ours), statistics.median(theirs)


def learn_after(config: Config, days: range) -> Cost:
    """Give therapy on those days and learn before each, then measure the next `regrasp learn`."""
    for day in days:
        with contextlib.redirect_stderr(io.StringIO()):
            result = learn(config, early=False, progress=lambda _: None)
        if not result.usable:
            sys.exit(result.reason)
        (config.state_dir / LEDGER).unlink(missing_ok=True)  # the day's limit starts anew
        today = replace(config, board=replace(config.board, day=day))
        with OfflineDevice(today, seed=day) as device:
            device.give_therapy()
            device.finish()
    return cost_of(*REGRASP, "learn", "--config", config.path)
