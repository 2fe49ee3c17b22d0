"""regrasp pull: copy a device's recordings and session database to this computer."""

import argparse
from pathlib import Path

from regrasp.console import note, print_json, printable, warn
from regrasp.deploy import offer, target, wire
from regrasp.errors import InputError

EXAMPLE = "regrasp pull therapist@hand-01.local --out p01"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", nargs="?", metavar="DIR|[USER@]HOST", help="a state folder, a card or a host"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="use the same folder each time")
    parser.add_argument(
        "--delete",
        action="store_true",
        help="delete each finished recording from the device once its copy here is verified",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    target.add_ssh_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.serve:
        return wire.serve(offer.OPERATIONS)
    if args.source is None or args.out is None:
        raise InputError(f"give a device and --out. As in: {EXAMPLE}")
    from regrasp.deploy.pull import check_destination, pull

    place = target.locate(args.source)
    check_destination(args.out, place)
    with target.connect(place, "pull", offer.OPERATIONS, args) as device:
        pulled = pull(device, args.out, args.delete)
    for warning in pulled.warnings:
        warn(warning)
    for failure in pulled.failures:
        note(f"regrasp pull: {failure}")
    if args.json:
        print_json(vars(pulled) | {"failures": [str(failure) for failure in pulled.failures]})
    else:
        deleted = f", {len(pulled.deleted)} deleted from the device" if args.delete else ""
        counts = f"{len(pulled.copied)} copied, {len(pulled.unchanged)} already here{deleted}"
        database = "database updated" if pulled.database else "the device has no database yet"
        state = "NOT all could be copied, as said above" if pulled.failures else database
        print(printable(f"{args.out}: recordings: {counts}; {state}"))
    return max((failure.exit_code for failure in pulled.failures), default=0)
