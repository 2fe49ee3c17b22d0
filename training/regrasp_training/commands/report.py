"""`regrasp report`: the therapist's page, from a device, its card or a pulled copy."""

import argparse
import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from regrasp.console import note, printable, warn
from regrasp.deploy import target
from regrasp.errors import InputError
from regrasp.records import DATABASE

if TYPE_CHECKING:
    from regrasp.records.rows import Records

EXAMPLE = "regrasp report therapist@hand-01.local --out p01.html --csv"

_SALVAGED = "Some of these records were saved from a damaged database, so counts may be too low."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="STATE_DIR|[USER@]HOST",
        help="a device, its card or state folder, the folder that `pull` wrote, or a .sqlite file",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.html")
    parser.add_argument(
        "--csv",
        nargs="?",
        const="",
        metavar="DIR",
        help="also write the tables to this folder (default: FILE-tables, beside the page)",
    )
    parser.add_argument("--subject", metavar="ID", help="default: that of the last session")
    parser.add_argument(
        "--days-per-week",
        type=int,
        choices=range(1, 8),
        default=7,
        metavar="N",
        help="how often therapy is meant to happen (default: 7)",
    )
    parser.add_argument(
        "--note", action="append", default=[], metavar="TEXT", help="shown at the top; repeatable"
    )
    target.add_ssh_arguments(parser)


def run(args: argparse.Namespace) -> int:
    out: Path = args.out
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"--out {out}: the report is a web page. Name a file that ends in .html.")

    records, salvaged = _read(args)

    from regrasp_training.pages import make_folder
    from regrasp_training.report.attention import concerns
    from regrasp_training.report.closings import cued_days
    from regrasp_training.report.history import read_history
    from regrasp_training.report.lead import headline
    from regrasp_training.report.page import build_page
    from regrasp_training.report.tables import write_tables

    try:
        history = read_history(records, date.today(), args.subject)
    except InputError as error:
        raise InputError(f"{args.source}: {error}") from None
    tables = None if args.csv is None else Path(args.csv or out.with_name(f"{out.stem}-tables"))
    if tables and tables.is_file():
        raise InputError(f"--csv {tables} is a file. Name a folder: there are several tables.")
    for folder in filter(None, (out.parent, tables)):
        make_folder(folder)
    if history.other_subjects and args.subject is None:
        others = ", ".join(history.other_subjects)
        warn(f"this is {history.subject}'s report. --subject chooses another: {others}")
    days = cued_days(history)
    found = concerns(history, days, args.days_per_week)
    build_page(history, days, found, [*args.note, *[_SALVAGED] * salvaged]).save(out)
    if sentence := headline(history):
        print(sentence)
    for concern in found:
        print(printable(f"{concern.title}: {concern.text}"))
    note(f"Wrote {out}")
    if tables:
        write_tables(history, days, tables)
        note(f"Wrote the tables to {tables}")
    return 0


def _read(args: argparse.Namespace) -> tuple["Records", bool]:
    """The records, and whether some came from a database that was found damaged earlier."""
    from regrasp.deploy.databases import SALVAGED, fetch_databases
    from regrasp.deploy.offer import OPERATIONS
    from regrasp.records.database import read_image
    from regrasp.records.rows import read_records

    place = _locate(args.source)
    if isinstance(place, Path) and place.is_file():
        return _readable(read_records(read_image(place), place), place), False
    name = str(place / DATABASE) if isinstance(place, Path) else f"the database of {place}"
    try:
        with target.connect(place, "pull", OPERATIONS, args) as device:
            fetched = fetch_databases(device, name)
    except target.Unreachable as error:
        if "@" in args.source:
            raise
        raise InputError(f"{place}: no such folder, and no such device answers: {error}") from None
    if not any(copy.image for copy in fetched.copies):
        warn(f"{place} holds no {DATABASE}, so the report is empty.{_hint(place)}")
    pulled_from_damage = isinstance(place, Path) and any(place.glob(SALVAGED))
    return _readable(fetched.records, name), pulled_from_damage or len(fetched.copies) > 1


def _locate(text: str) -> Path | str:
    given = Path(text)
    if os.path.isfile(given):  # noqa: PTH113 (never raises, however long the name)
        if given.suffix != Path(DATABASE).suffix:
            raise InputError(f"{given} is not a state folder. Give the one that holds {DATABASE}.")
        return given
    is_file_name = given.suffix == Path(DATABASE).suffix
    place = given if is_file_name or not text else target.locate(text)
    if isinstance(place, Path):
        if not place.is_dir():
            raise InputError(
                f"{given}: no such folder. Give a state folder, the one that `regrasp pull` wrote, "
                "or a device's name."
            )
        for earlier in sorted(place.glob("sessions.earlier-*.sqlite")):
            warn(
                f"{earlier} is not part of this report. Give it in place of the folder for its own."
            )
    return place


def _readable(records: "Records", name: object) -> "Records":
    if not (records.whole or records.rows["sessions"]):
        raise InputError(
            f"cannot read {name}: it is damaged or not a database, and no session in it can be "
            "saved. Pull it from the device again."
        )
    return records


def _hint(place: Path | str) -> str:
    if isinstance(place, str):
        return ""
    nearby = [*sorted(place.glob(f"*/{DATABASE}")), *place.parent.glob(DATABASE)]
    return f" Did you mean {nearby[0].parent}?" if nearby else ""
