"""regrasp pull: copy a device's recordings and session database to this computer."""

import argparse
import dataclasses
from pathlib import Path

from regrasp.console import print_json, printable, warn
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
    if args.json:
        print_json(dataclasses.asdict(pulled))
        return 0
    deleted = f", {len(pulled.deleted)} deleted from the device" if args.delete else ""
    database = "database updated" if pulled.database else "the device has no database yet"
    counts = f"{len(pulled.copied)} copied, {len(pulled.unchanged)} already here{deleted}"
    print(printable(f"{args.out}: recordings: {counts}; {database}"))
    return 0
