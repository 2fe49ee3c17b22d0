"""`regrasp inspect`: what a recording holds, and what had to be guessed about it."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from regrasp.console import print_json, printable, warn
from regrasp_training.reading.options import add_reading_arguments, options_from

EXAMPLE = "regrasp inspect S002R04.edf --events T1=left,T2=right --plot S002R04.png"

_MOST_LISTED = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording, or a BIDS folder")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw traces, spectra and cues")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from regrasp_training.reading.describe import describe
    from regrasp_training.reading.plot import check_plot_path, save_plot

    options = options_from(args)
    if args.plot:
        check_plot_path(args.plot)
    description = describe(args.file, options)
    facts = description.facts
    for warning in facts["warnings"]:
        warn(f"{args.file}: {warning}")
    if args.plot:
        save_plot(description.recording, facts["bad_electrodes"], args.plot)
    if args.json:
        print_json(facts)
    else:
        for heading, text in _summary(facts):
            first, rest = f"{heading:<16}", " " * 16
            print(
                textwrap.fill(
                    printable(text),
                    100,
                    initial_indent=first,
                    subsequent_indent=rest,
                    break_on_hyphens=False,
                )
            )
    return 0


def _summary(facts: dict[str, Any]) -> list[tuple[str, str]]:
    sizes = zip(facts["channels"], facts["rms_uv"], strict=True)
    gaps = [
        f"at {gap['at_s']:g} s" + (f" for {gap['seconds']:g} s" if gap["seconds"] else "")
        for gap in facts["gaps"]
    ]
    cut = facts["cut_trials_s"]
    lines = [
        (
            "format",
            facts["format"] + (f", cut into trials from {cut[0]:g} to {cut[1]:g} s" if cut else ""),
        ),
        ("subject", facts["subject"]),
        ("rate", f"{facts['rate']:g} Hz"),
        ("length", f"{facts['seconds']:g} s"),
        ("unit", f"{facts['unit']} in the file"),
        ("channels", f"{len(facts['channels'])}: {', '.join(facts['channels'])}"),
        ("RMS in µV", ", ".join(f"{name}={rms:.1f}" for name, rms in sizes)),
        ("not EEG", ", ".join(facts["not_eeg"])),
        ("bad electrodes", _pairs(facts["bad_electrodes"]) or "none"),
        ("gaps", f"{facts['gap_count']}: {_listed(gaps)}" if gaps else "none"),
        ("events", _pairs(facts["events"]) or "none"),
        ("trials", _pairs(facts["trials"]) or "none"),
        ("left out", _pairs(facts["left_out"])),
        ("for trials", facts["advice"]),
        *(("guessed", guess) for guess in facts["guessed"]),
    ]
    return [(heading, text) for heading, text in lines if text]


def _pairs(values: dict[str, Any]) -> str:
    return _listed([f"{name[:60]} ({value})" for name, value in values.items()])


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + (", …" if len(items) > _MOST_LISTED else "")
