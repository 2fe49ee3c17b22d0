"""`regrasp demo`: calibrate, train and give therapy, with no hardware and no download."""

import argparse
import contextlib
import shlex
import tempfile
from pathlib import Path

from regrasp.errors import InputError, RegraspError

EXAMPLE = "regrasp demo --keep demo-files"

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
[screen]
enabled = true
port = 0
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials", type=int, default=3, metavar="N", help="of therapy, in real time (default: 3)"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="which simulated patient (default: 0)"
    )
    parser.add_argument(
        "--screen",
        action="store_true",
        help="show therapy on the patient's screen, in a browser, and start it from there",
    )
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="DIR",
        help="a new folder in which to keep the config, recording, model and state folder",
    )


def run(args: argparse.Namespace) -> int:
    if not 1 <= args.trials <= 1000:
        raise InputError(f"--trials must be from 1 to 1000, not {args.trials}.")
    if not 0 <= args.seed < 2**31:
        raise InputError(f"--seed must be from 0 to {2**31 - 1}, not {args.seed}.")
    if args.keep and args.keep.exists() and (args.keep.is_file() or any(args.keep.iterdir())):
        raise InputError(f"{args.keep} is in use already. Give --keep a new or empty folder.")
    if args.screen:
        from regrasp.displays.screen.link import require_extra

        require_extra()
    import torch  # noqa: F401  # without the extra, say so before the patient is put to work

    with contextlib.ExitStack() as stack:
        folder = args.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        return _demonstrate(folder, args)


def _demonstrate(folder: Path, args: argparse.Namespace) -> int:
    from regrasp.cli import main
    from regrasp.config import load_config
    from regrasp.displays.terminal import summary_line
    from regrasp_training.demo.calibration import calibrate_quickly
    from regrasp_training.demo.device import write_config
    from regrasp_training.demo.therapy import describe_path, give_therapy, has_terminals

    settings = _SETTINGS.format(trials=args.trials) + (_SCREEN if args.screen else "")
    config = load_config(write_config(folder, settings, seed=args.seed))
    recording, model = folder / "calibration.bdf", folder / "simulated.regrasp"
    _say("regrasp demo. The patient and the hand are SIMULATED: no figure here describes a person.")

    _say("\n1. Calibration: imagine the left hand or the right, on cue (faster than real time)")
    summary, seconds = calibrate_quickly(config, recording)
    _say(f"  {summary_line(summary, 'calibration')}, in {seconds / 60:.0f} simulated minutes")

    _say("\n2. Training: fit a decoder, cross-validate it and quantise it to int8")
    if failed := main(["train", str(recording), "--out", str(model)]):
        return failed

    emulated = has_terminals()
    _say("\n3. Therapy, in real time: imagining the right hand closes it")
    _say(f"  {describe_path(emulated)}")
    if args.screen:
        _say("  Open the screen's link in a browser, and press Start there. Ctrl-C ends.")
    last = give_therapy(config, model, emulated)
    completed = last.summary is not None and last.summary.outcome == "completed"
    if last.fault or not (completed or args.screen):  # the screen's Stop is there to be tried
        cause = f": {last.fault.message}" if last.fault else "."
        raise RegraspError(f"the simulated session did not finish{cause}")
    _say("\nAll of that was simulated. docs/therapy.md shows the same steps with real hardware.")
    if args.keep:
        again = ["regrasp", "run", "--config", str(config.path), "--model", str(model), "--now"]
        _say(f"The files are in {folder}. For another session: {shlex.join(again)}")
    return 0


def _say(text: str) -> None:
    print(text, flush=True)
