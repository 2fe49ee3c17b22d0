"""`regrasp report`: the therapist's page, from a device's state folder or a pulled copy."""

import argparse
from datetime import date
from pathlib import Path

from regrasp.console import note, printable, warn
from regrasp.errors import InputError
from regrasp.records import DATABASE

EXAMPLE = "regrasp report pulled/p01 --out p01.html --csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "state_dir",
        type=Path,
        metavar="STATE_DIR",
        help="a device's state folder, the folder that `pull` wrote, or a .sqlite file from either",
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


def run(args: argparse.Namespace) -> int:
    database = _find_database(args.state_dir)
    out: Path = args.out
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(f"--out {out}: the report is a web page. Name a file that ends in .html.")

    from regrasp_training.pages import make_folder
    from regrasp_training.report.attention import concerns
    from regrasp_training.report.history import read_history
    from regrasp_training.report.page import build_page
    from regrasp_training.report.tables import write_tables

    history = read_history(database, date.today(), args.subject)
    tables = None if args.csv is None else Path(args.csv or out.with_name(f"{out.stem}-tables"))
    if tables and tables.is_file():
        raise InputError(f"--csv {tables} is a file. Name a folder: there are several tables.")
    for folder in filter(None, (out.parent, tables)):
        make_folder(folder)
    if history.other_subjects and args.subject is None:
        others = ", ".join(history.other_subjects)
        warn(f"this is {history.subject}'s report. --subject chooses another: {others}")
    found = concerns(history, args.days_per_week)
    build_page(history, found, args.note).save(out)
    for concern in found:
        print(printable(f"{concern.title}: {concern.text}"))
    note(f"Wrote {out}")
    if tables:
        write_tables(history, tables)
        note(f"Wrote the tables to {tables}")
    return 0


def _find_database(given: Path) -> Path:
    if given.is_file():
        if given.suffix != Path(DATABASE).suffix:
            raise InputError(f"{given} is not a state folder. Give the one that holds {DATABASE}.")
        return given
    if not given.is_dir():
        raise InputError(
            f"{given}: no such folder. Give a state folder, or the one that `regrasp pull` wrote."
        )
    database = given / DATABASE
    for earlier in sorted(given.glob(f"{database.stem}.*{database.suffix}")):
        warn(f"{earlier} is not part of this report. Give it in place of the folder for its own.")
    if not database.exists():
        nearby = [*sorted(given.glob(f"*/{DATABASE}")), *given.parent.glob(DATABASE)]
        hint = f" Did you mean {nearby[0].parent}?" if nearby else ""
        warn(f"{given} holds no {DATABASE}, so the report is empty.{hint}")
    return database
