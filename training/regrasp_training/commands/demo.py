"""`regrasp demo`: calibrate, train and give therapy, with no hardware and no download."""

import argparse
import contextlib
import shlex
import shutil
import tempfile
from pathlib import Path

from regrasp.config import Config, load_config
from regrasp.config.screen import missing_library
from regrasp.errors import InputError, RegraspError

EXAMPLE = "regrasp demo --keep demo-files"

_TRIALS, _TRIALS_ON_SCREEN = 4, 8
_EFFORT = 1.5  # keener than the default patient, so that a few trials show what a grasp is like
_RECORDING, _MODEL = "calibration.bdf", "simulated.regrasp"
_SIMULATED = (
    "regrasp demo. The patient and the hand are SIMULATED: no figure here describes a person."
)
_SETTINGS = """\
[therapy]
mode = "cued"
close_on = "right"
baseline_s = 4
trials = {trials}
ready_s = 1.5
min_gap_s = 2
max_gap_s = 2
"""
_SCREEN = """
[calibration]
baseline_s = 4
ready_s = 1.5
break_s = 8

[screen]
enabled = true
port = 0
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials",
        type=int,
        metavar="N",
        help=f"of therapy, in real time (default: {_TRIALS}, or {_TRIALS_ON_SCREEN} with --screen)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="which simulated patient (default: 0)"
    )
    parser.add_argument(
        "--screen",
        action="store_true",
        help="be the patient in a browser: check the cap, calibrate, and start therapy there",
    )
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="DIR",
        help="a new folder in which to keep the config, recording, model and state folder",
    )


def run(args: argparse.Namespace) -> int:
    if args.trials is not None and not 1 <= args.trials <= 1000:
        raise InputError(f"--trials must be from 1 to 1000, not {args.trials}.")
    if not 0 <= args.seed < 2**31:
        raise InputError(f"--seed must be from 0 to {2**31 - 1}, not {args.seed}.")
    if args.keep and args.keep.exists() and (args.keep.is_file() or any(args.keep.iterdir())):
        raise InputError(f"{args.keep} is in use already. Give --keep a new or empty folder.")
    if args.screen and (name := missing_library()):
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    import scipy  # noqa: F401  # without it, say so before the patient is put to work

    from regrasp_training.demo.device import write_config

    trials = args.trials or (_TRIALS_ON_SCREEN if args.screen else _TRIALS)
    settings = _SETTINGS.format(trials=trials) + (_SCREEN if args.screen else "")
    with contextlib.ExitStack() as stack:
        folder = args.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        path = write_config(folder, settings, seed=args.seed, version=2, effort=_EFFORT)
        config = load_config(path)
        _say(_SIMULATED)
        if failed := _on_the_screen(config) if args.screen else _in_the_terminal(config):
            return failed
    _say("\nAll of that was simulated. docs/therapy.md shows the same steps with real hardware.")
    if args.keep and (model := folder / _MODEL).exists():
        again = ["regrasp", "run", "--config", str(config.path), "--model", str(model), "--now"]
        _say(f"The files are in {folder}. For another session: {shlex.join(again)}")
    return 0


def _in_the_terminal(config: Config) -> int:
    from regrasp.cli import main
    from regrasp.displays.terminal import summary_line
    from regrasp_training.demo.calibration import calibrate_quickly
    from regrasp_training.demo.therapy import describe_path, give_therapy, has_terminals

    recording, model = config.path.with_name(_RECORDING), config.path.with_name(_MODEL)
    _say("\n1. Calibration: imagine the right hand, or rest, on cue (faster than real time)")
    summary, seconds = calibrate_quickly(config, recording)
    _say(f"  {summary_line(summary, 'calibration')}, in {seconds / 60:.0f} simulated minutes")

    _say("\n2. Training: fit a decoder, cross-validate it and quantise it to int8")
    if failed := main(["train", str(recording), "--out", str(model)]):
        return failed

    emulated = has_terminals()
    _say("\n3. Therapy, in real time: the glove closes once there is enough evidence of a try")
    _say(f"  {describe_path(emulated)}")
    last = give_therapy(config, model, emulated)
    if last.fault or last.summary is None or last.summary.outcome != "completed":
        cause = f": {last.fault.message}" if last.fault else "."
        raise RegraspError(f"the simulated session did not finish{cause}")
    return 0


def _on_the_screen(config: Config) -> int:
    from regrasp.deploy.store import ModelStore
    from regrasp_training.demo.journey import make_journey

    _say(
        "\nOpen the screen's link in a browser, and press Calibrate. Most of the calibration runs "
        "faster than real time.\nWhen the device has learnt, press Start. An electrode comes off "
        "halfway through therapy. Ctrl-C ends."
    )
    last = make_journey(config)
    if last.fault:
        raise RegraspError(f"the simulated session did not finish: {last.fault.message}")
    if entries := ModelStore(config.state_dir).standing():
        shutil.copyfile(entries[0].path, config.path.with_name(_MODEL))
    if calibrations := sorted(config.state_dir.glob("recordings/*calibration*.bdf")):
        shutil.copyfile(calibrations[-1], config.path.with_name(_RECORDING))
    return 0


def _say(text: str) -> None:
    print(text, flush=True)
