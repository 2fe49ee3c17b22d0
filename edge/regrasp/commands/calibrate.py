"""`regrasp calibrate`: record cued trials to train on. The hand is not touched."""

import argparse
import contextlib
import shlex
from pathlib import Path

from regrasp.config import Config, load_config
from regrasp.config.board import SIMULATED
from regrasp.console import note
from regrasp.errors import RegraspError

EXAMPLE = "regrasp calibrate --config device.toml --out p01-day1.bdf"

_CONNECT_S = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, required=True, metavar="FILE", help="the device's TOML file"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="RECORDING", help="a new .bdf file"
    )
    parser.add_argument(
        "--now", action="store_true", help="do not wait for the start button, if there is one"
    )


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)

    from regrasp.acquisition.eeg import Acquisition
    from regrasp.board.source import Board
    from regrasp.displays.terminal import open_terminal
    from regrasp.records.recorder import Recorder, check_destination
    from regrasp.service.calibration import Calibration
    from regrasp.service.loop import open_loop
    from regrasp.service.settings import note_device

    check_destination(args.out)
    board = Board(config.board)
    _refuse_during_therapy(config)
    note_device(config, board.info)
    nobody_wears_it = config.board.kind in (SIMULATED, "playback_file")
    start_now = args.now or nobody_wears_it or not config.has_button
    with contextlib.ExitStack() as stack:
        stack.enter_context(board)
        if not board.wait(_CONNECT_S):
            raise RegraspError(board.problem)
        note(_plan(config, config.calibration_classes))
        terminal = stack.enter_context(open_terminal())
        loop = stack.enter_context(open_loop(config, [terminal]))
        recorder = stack.enter_context(Recorder(config.state_dir, config.subject))
        acquisition = Acquisition(board, recorder)
        calibration = Calibration(
            config, args.out, acquisition, recorder, loop.stop_pressed, start_now=start_now
        )
        last = loop.run(calibration)
    if last.summary is None:
        cause = f": {last.notice.message}" if last.notice else "."
        raise RegraspError(f"nothing was recorded{cause}")
    if recorder.problem:
        raise RegraspError(f"{recorder.problem} The recording may be incomplete.")
    if last.summary.outcome != "completed":
        raise RegraspError(
            f"stopped early. {args.out} holds the {last.summary.trials} clean trials so far; "
            "`regrasp train` takes several recordings, so another can add to them."
        )
    if last.summary.trials == 0:
        raise RegraspError("every trial had a bad signal. Mend what the warnings name, and repeat.")
    train = ["regrasp", "train", str(args.out), "--out", f"{config.subject}.regrasp"]
    note(f"Next: {shlex.join(train)}")
    return 0


def _refuse_during_therapy(config: Config) -> None:
    """Two readers of one serial port would each get half of the samples."""
    from regrasp.safety.ownership import claim
    from regrasp.safety.stored import make_lock_file

    with contextlib.suppress(OSError):  # no state folder, so no therapy either
        claim(make_lock_file(config.state_dir)).release()


def _plan(config: Config, classes: tuple[str, ...]) -> str:
    plan = config.calibration
    trial_s = plan.ready_s + plan.task_s + (plan.min_gap_s + plan.max_gap_s) / 2
    seconds = plan.baseline_s + plan.runs * plan.trials * trial_s + (plan.runs - 1) * plan.break_s
    return (
        f"{plan.runs} × {plan.trials} trials of {' and '.join(classes)}: "
        f"about {max(1, round(seconds / 60))} min. The hand does not move."
    )
