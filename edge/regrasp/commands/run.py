"""`regrasp run`: therapy on the device."""

import argparse
import os
import shlex
from dataclasses import replace
from pathlib import Path

from regrasp.config import Config, load_config
from regrasp.config.settings import with_settings
from regrasp.console import warn
from regrasp.displays.panel import NO_STOP
from regrasp.errors import InputError, RegraspError

EXAMPLE = "regrasp run --config device.toml --model p01.regrasp"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, required=True, metavar="FILE", help="the device's TOML file"
    )
    parser.add_argument(
        "--model", type=Path, help="a .regrasp file (default: the model that was last flashed)"
    )
    parser.add_argument(
        "--now",
        action="store_true",
        help="run one session without waiting for the start button, then exit; "
        "this clears no fault",
    )


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones spin after every small product

    from regrasp.board.source import Board
    from regrasp.deploy.compatibility import Profile
    from regrasp.displays.terminal import open_terminal
    from regrasp.service.models import FlashedModel, GivenModel, Models
    from regrasp.service.serve import serve
    from regrasp.service.settings import note_device

    board = Board(config.board)  # not connected yet
    therapy, _ = with_settings(config.therapy, config.state_dir)
    profile = Profile.of(replace(config, therapy=therapy), board.info.channels, board.info.rate)
    models: Models
    if args.model:
        models = GivenModel(args.model, therapy, profile)
    else:
        models = FlashedModel(config.state_dir, therapy, profile)
        # The service waits for a better model. Whoever typed --now is there to be told.
        if args.now and models.entries and models.current is None:
            raise InputError(models.problem)
    note_device(config, board.info)
    _warn_of_missing_parts(config, can_start=args.now or config.has_button)
    with open_terminal(_how_to_clear(config)) as terminal:
        last = serve(config, models, board, [terminal], once=args.now)
    if last.fault and (args.now or last.fault.kind == "alarm"):
        raise RegraspError(f"a fault is latched: {last.fault.message}")
    return 0


def _warn_of_missing_parts(config: Config, can_start: bool) -> None:
    if config.panel.stop_pin is None and config.exoskeleton.driver != "simulated":
        warn(NO_STOP)
    if not can_start:
        warn(
            "no start button is configured, so only Enter in a terminal can start a session. "
            "Set button_pin under [panel], or give --now."
        )


def _how_to_clear(config: Config) -> str:
    if config.has_button:
        return "Then press the button to clear the fault."
    path = shlex.quote(str(config.path))
    return f"Then clear the fault with Enter, or with: regrasp open --config {path} --clear-fault"
