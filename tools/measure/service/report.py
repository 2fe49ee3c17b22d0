"""Train a model for the simulated patient, take the measurements and print them."""

import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

import numpy as np

from measure.service import measure
from measure.service.soak import soak
from regrasp import cli
from regrasp.config import load_config
from regrasp_training.demo.calibration import calibrate_quickly
from regrasp_training.demo.device import write_config

PARTS = ("load", "latency", "reactions", "soak")
_LOADS = {
    "through BrainFlow": {},
    "through pyserial, as on a Pi": {"brainflow": False},
    "through BrainFlow, with the screen": {"screen": True},
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Measure `regrasp run` on Linux, with a simulated patient. Takes 25 minutes."
    )
    parser.add_argument("--only", choices=PARTS, action="append", help="may be given repeatedly")
    parser.add_argument("--load-s", type=float, default=90, help="(default: 90)")
    parser.add_argument("--latency-s", type=float, default=240, help="idle and loaded, each (240)")
    parser.add_argument("--repeats", type=int, default=4, help="of each failure (default: 4)")
    parser.add_argument("--hours", type=float, default=8, help="simulated, for the soak (8)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = _train(folder)
        parts = args.only or PARTS
        if "load" in parts:
            _print_load(model, args.load_s)
        if "latency" in parts:
            _print_latency(model, args.latency_s)
        if "reactions" in parts:
            _print_reactions(model, args.repeats)
        if "soak" in parts:
            _print_soak(folder, model, args.hours)


def _train(folder: Path) -> Path:
    recording, model = folder / "calibration.bdf", folder / "model.regrasp"
    config = load_config(write_config(folder, '[calibration]\nclasses = ["right", "rest"]'))
    calibrate_quickly(config, recording)
    with contextlib.redirect_stdout(sys.stderr):
        if failed := cli.main(["train", str(recording), "--out", str(model)]):
            raise SystemExit(failed)
    return model


def _print_load(model: Path, seconds: float) -> None:
    print(f"cued therapy for {seconds:g} s each; the screen's own server is not counted")
    for name, options in _LOADS.items():
        load = measure.load(model, seconds, **options)
        print(
            f"  {name}: {load.core_percent:.2f}% of one core, {load.peak_mb:.1f} MB at the peak, "
            f"{load.grasps} grasps, ready after {load.ready_s:.2f} s",
            flush=True,
        )


def _print_latency(model: Path, seconds: float) -> None:
    for loaded, name in ((False, "idle"), (True, "a core busy and the disk syncing")):
        delays = 1000 * measure.latencies_s(model, seconds, loaded)
        median, p99, worst = np.percentile(delays, [50, 99, 100])
        figures = f"median {median:.1f}, 99th percentile {p99:.1f}, worst {worst:.1f} ms"
        print(f"last sample to servo command, {name}: {figures} ({len(delays)} steps)", flush=True)


def _print_reactions(model: Path, repeats: int) -> None:
    for failure in measure.FAILURES:
        # From while the hand still closes to when it holds, at different points of a hop.
        delays = [measure.reaction_s(model, failure, at) for at in np.linspace(0.2, 1.75, repeats)]
        spread = f"{1000 * min(delays):.0f} to {1000 * max(delays):.0f} ms"
        print(f"{failure}: starts to open after {spread} ({repeats} grasps)", flush=True)


def _print_soak(folder: Path, model: Path, hours: float) -> None:
    print(f"{hours:g} simulated hours of cued therapy, with an electrode pop about once a minute")
    sessions = soak(folder, model, hours)
    for number, session in enumerate(sessions, 1):
        summary, growth = session.summary, session.resident_mb - sessions[0].resident_mb
        print(
            f"  session {number}: {session.blips} blips, closed on {summary.successes} of "
            f"{summary.tries} tries; {session.decisions} decisions of {session.decisions_due} "
            f"due, at most {session.drift_samples} samples from their place; {session.learnt} "
            f"after {session.learning_s:.1f} s; memory {growth:+.1f} MB"
        )
