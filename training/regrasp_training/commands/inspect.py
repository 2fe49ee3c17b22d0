"""`regrasp inspect`: what a recording holds, and what had to be guessed about it."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from regrasp.console import print_json, printable, warn
from regrasp.errors import InputError
from regrasp_training.reading.options import add_reading_arguments, options_from

EXAMPLE = "regrasp inspect S002R04.edf --events T1=left,T2=right --plot S002R04.png"

_MOST_LISTED = 30
_MODEL_FACTS = (
    *("decoder", "subject", "pooled", "rate", "channels", "classes"),
    *("trial_window", "accuracy", "above_chance"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording, BIDS folder or model")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw traces, spectra and cues")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    is_model = args.file.suffix.lower() == ".regrasp"
    facts = _model_facts(args) if is_model else _recording_facts(args)
    if args.json:
        print_json(facts)
        return 0
    for heading, text in _model_summary(facts) if is_model else _summary(facts):
        lines = textwrap.wrap(printable(text), 84, break_on_hyphens=False)
        print(f"{heading:<16}" + f"\n{'':<16}".join(lines))
    return 0


def _recording_facts(args: argparse.Namespace) -> dict[str, Any]:
    from regrasp_training.reading.describe import describe
    from regrasp_training.reading.plot import check_plot_path, save_plot

    options = options_from(args)
    if args.plot:
        check_plot_path(args.plot)
    description = describe(args.file, options)
    for warning in description.facts["warnings"]:
        warn(f"{args.file}: {warning}")
    if args.plot:
        save_plot(description.recording, description.facts["bad_electrodes"], args.plot)
    return description.facts


def _model_facts(args: argparse.Namespace) -> dict[str, Any]:
    from regrasp.model.file import load_model
    from regrasp_training.pipeline.summary import expected_rates
    from regrasp_training.pipeline.training import sources_of

    if args.plot:
        raise InputError(
            f"--plot draws a recording. For the model {args.file}, use regrasp explain."
        )
    model = load_model(args.file)
    facts = {name: getattr(model, name) for name in _MODEL_FACTS}
    return facts | {"expected": expected_rates(model), "learnt_from": sources_of(model)}


def _model_summary(facts: dict[str, Any]) -> list[tuple[str, str]]:
    from regrasp_training.pipeline.summary import expected_lines

    accuracy, verdict = facts["accuracy"], "above" if facts["above_chance"] else "not above"
    return [
        ("decoder", facts["decoder"]),
        ("subject", "anybody (pooled)" if facts["pooled"] else facts["subject"] or "not named"),
        ("rate", f"{facts['rate']:g} Hz"),
        ("channels", ", ".join(facts["channels"])),
        ("classes", ", ".join(facts["classes"])),
        ("window", "{:g}:{:g} s after the cue".format(*facts["trial_window"])),
        ("accuracy", "not measured" if accuracy is None else f"{accuracy:.1%}, {verdict} chance"),
        *expected_lines(facts["expected"]),
        *(
            ("learnt from", f"{source['recording']}: {source['trials']} trials")
            for source in facts["learnt_from"][-_MOST_LISTED:]
        ),
    ]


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
