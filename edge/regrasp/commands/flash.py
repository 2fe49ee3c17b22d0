"""regrasp flash: put a model on one or more devices, list their models, or roll back."""

import argparse
import hashlib
from pathlib import Path
from typing import Any

from regrasp.console import note, print_json, printable, warn
from regrasp.deploy import target, wire
from regrasp.errors import InputError, RegraspError

EXAMPLE = "regrasp flash p01.regrasp --to therapist@hand-01.local"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", type=Path, metavar="MODEL", help="from `regrasp train`")
    parser.add_argument(
        "--to",
        action="append",
        default=[],
        metavar="DIR|[USER@]HOST",
        help="a state folder, a mounted card or a host; repeat it for several devices",
    )
    parser.add_argument("--list", action="store_true", help="show the device's models")
    parser.add_argument("--rollback", action="store_true", help="go back a model, and pin that")
    pinning = parser.add_mutually_exclusive_group().add_argument
    pinning("--pin", action="store_true", help="keep MODEL, or the current one, from learning")
    pinning("--unpin", action="store_true", help="let the current model learn again")
    parser.add_argument(
        "--force", action="store_true", help="accept a model at chance; every other check stays"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    target.add_ssh_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from regrasp.deploy.flash import OPERATIONS

    if args.serve:
        return wire.serve(OPERATIONS)
    operation = _operation(args)
    places = {text: target.locate(text) for text in args.to}
    request = _model_request(args.model, args.force) if args.model else wire.Message({})
    request.fields["pin"] = args.pin
    results, exit_code = [], 0
    for text, place in places.items():
        try:
            with target.connect(place, "flash", OPERATIONS, args) as device:
                result = {"target": text, **device.call(operation, request).fields}
            _report(operation, result, quiet=args.json)
        except RegraspError as error:  # one device's trouble must not hold up the others
            note(f"regrasp flash: {text}: {error}")
            result = {"target": text, "error": str(error)}
            exit_code = max(exit_code, error.exit_code)
        results.append(result)
    if args.json:
        print_json(results[0] if len(args.to) == 1 else {"targets": results})
    return exit_code


def _operation(args: argparse.Namespace) -> str:
    given = {"flash": args.model, "list": args.list, "rollback": args.rollback}
    given["pin"] = args.unpin or (args.pin and not args.model)
    asked = [operation for operation, value in given.items() if value]
    if len(asked) != 1 or not args.to:
        raise InputError(
            f"give one of MODEL, --list and --rollback, or else --pin or --unpin, and --to. "
            f"As in: {EXAMPLE}"
        )
    return asked[0]


def _model_request(path: Path, force: bool) -> wire.Message:
    """Refuse here what every device would refuse. Each checks again for itself."""
    from regrasp.deploy.flash import check_above_chance
    from regrasp.model.file import parse_model, read_model_bytes

    content = read_model_bytes(path)
    check_above_chance(parse_model(content, str(path)), str(path), force)
    sha256 = hashlib.sha256(content).hexdigest()
    return wire.Message({"name": path.name, "sha256": sha256, "force": force}, content)


def _report(operation: str, result: dict[str, Any], quiet: bool) -> None:
    for warning in result["warnings"]:
        warn(f"{result['target']}: {warning}")
    lines = [f"{result['target']}: {_summary(operation, result['current'], result['pending'])}"]
    if result.get("pinned"):  # a device of the first release does not learn, and does not say
        lines[0] += ". It is pinned, so learning will not replace it (see --unpin)"
    lines += [_row(model, result) for model in result.get("models", [])]
    (note if quiet else print)(printable("\n".join(lines)))


def _summary(operation: str, current: str | None, pending: str | None) -> str:
    if current is None:
        return "no model has been flashed"
    if pending:
        return (
            f"therapy is under way and keeps model {current[:12]}. Model {pending[:12]} is "
            "stored, and takes over when that session ends"
        )
    done = {"flash": "flashed; ", "rollback": "rolled back; "}.get(operation, "")
    return f"{done}model {current[:12]} is current"


def _row(model: dict[str, Any], result: dict[str, Any]) -> str:
    roles = {result["current"]: "current", result["pending"]: "pending"}
    role = roles.get(model["sha256"], "withdrawn" if model["withdrawn"] else "earlier")
    start = f"  {model['number']:3}  {model['sha256'][:12]}  {role:9}"
    if model["problem"]:
        return f"{start}  DAMAGED"
    whose = "pooled" if model["pooled"] else model["subject"] or "no subject"
    score = "unscored" if model["accuracy"] is None else f"{model['accuracy']:.0%}"
    caveat = "" if model["above_chance"] else " (not above chance)"
    return f"{start}  {whose}  {model['decoder']}  {'/'.join(model['classes'])}  {score}{caveat}"
