"""`regrasp range`: find a patient's open and closed positions from the keyboard."""

import argparse
import json
from pathlib import Path

from regrasp.config import load_config
from regrasp.config.editing import Draft
from regrasp.console import note, warn
from regrasp.displays.panel import NO_STOP
from regrasp.errors import InputError
from regrasp.setup.drills import maestro_settings
from regrasp.setup.keyboard import STEP, find_range

EXAMPLE = "regrasp range --config p01.toml --save"
_LARGEST_STEP = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", required=True, type=Path, metavar="FILE", help="the device's config"
    )
    parser.add_argument(
        "--step",
        type=int,
        default=STEP,
        metavar="N",
        help="how far one key moves, in the driver's unit (default %(default)s, about 2 degrees)",
    )
    parser.add_argument("--save", action="store_true", help="write the positions into the config")


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    if not 1 <= args.step <= _LARGEST_STEP:
        raise InputError(f"--step must be from 1 to {_LARGEST_STEP}, not {args.step}.")
    draft = Draft(args.config) if args.save else None
    if config.panel.stop_pin is None:
        warn(NO_STOP)
    servos = find_range(config, args.step)
    if draft is None:
        note(f"Replace the servo tables in {args.config} with these, or next time give --save:")
    for servo in servos:
        print(
            f"\n[[exoskeleton.servo]]\nname = {json.dumps(servo.name, ensure_ascii=False)}\n"
            f"channel = {servo.channel}\nopen = {servo.open:g}\nclosed = {servo.closed:g}\n"
            f"max_speed = {servo.max_speed:g}"
        )
    if draft:
        draft.change_ranges(servos)
        draft.save()
        note(f"\nSaved in {args.config}. The service reads it when it next starts.")
        if config.exoskeleton.driver == "maestro":
            note(maestro_settings(draft.config))
    return 0
