"""`regrasp open`: the safe state, from outside the therapy process."""

import argparse
import os
from pathlib import Path

from regrasp.config import load_hand_config
from regrasp.console import note
from regrasp.safety.interrupts import deferred_interrupts
from regrasp.safety.rescue import Rescue

EXAMPLE = "regrasp open --config /etc/regrasp/config.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        required=True,
        type=Path,
        metavar="FILE",
        help="the device's config; a regrasp that holds its hand is ended first",
    )
    parser.add_argument(
        "--clear-fault",
        action="store_true",
        help="once the hand is open, clear a latched fault, as the button would",
    )


def run(args: argparse.Namespace) -> int:
    config = load_hand_config(args.config)
    attended = "SERVICE_RESULT" not in os.environ  # systemd sets it for ExecStopPost
    with deferred_interrupts(), Rescue(config, attended) as hand:
        note(hand.open())
        if args.clear_fault:
            fault = hand.clear_fault()
            note(f"Cleared the fault: {fault.message}" if fault else "No fault was latched.")
    return 0
