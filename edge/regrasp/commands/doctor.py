"""regrasp doctor: check a device from its config to its servos, moving nothing."""

import argparse
from pathlib import Path

from regrasp.config import load_config
from regrasp.console import note, print_json, printable
from regrasp.errors import InputError

EXAMPLE = "regrasp doctor --config /etc/regrasp/config.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the device's")
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(args: argparse.Namespace) -> int:
    show = note if args.json else lambda line: print(printable(line), flush=True)
    checks = []
    try:
        config = load_config(args.config)
        from regrasp.doctor.examination import examine

        for name, (status, message) in examine(config):
            show(f"{status.upper() if status == 'failed' else status:8}{name:16}{message}")
            checks.append({"name": name, "status": status, "message": message})
    except InputError as error:
        if args.json:
            failure = {"name": "config", "status": "failed", "message": str(error)}
            print_json({"ok": False, "checks": [failure]})
        raise
    failed = [check["name"] for check in checks if check["status"] == "failed"]
    show(f"\nFailed: {', '.join(failed)}." if failed else "\nNo check failed.")
    if args.json:
        print_json({"ok": not failed, "checks": checks})
    return 1 if failed else 0
