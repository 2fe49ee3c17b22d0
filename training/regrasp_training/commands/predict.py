from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regrasp.console import print_json, printable, warn
from regrasp_training.reading.options import add_reading_arguments, options_from

if TYPE_CHECKING:
    from regrasp.model.model import Model
    from regrasp_training.learning.chance import Score
    from regrasp_training.recording import Recording

EXAMPLE = "regrasp predict p01.regrasp run3.edf --events T1=left,T2=right"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", type=Path)
    add("recordings", metavar="RECORDING", nargs="+", type=Path, help="each is one session")
    add("--no-align", action="store_true", help="do not follow the day's signal")
    add("--json", action="store_true", help="print the result as JSON")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from regrasp.model.file import load_model

    options = options_from(args)
    model = load_model(args.model)

    from regrasp_training.pipeline import inputs
    from regrasp_training.reading.load import read_recordings

    options = inputs.options_for(model, options, args.window is not None)
    recordings = read_recordings(args.recordings, replace(options, classes=model.classes))
    if model.training.get("made_for_a_device") and not options.rate:
        recordings = inputs.at_rate(recordings, model.rate, options.window, "the model's")
    inputs.require_rate(recordings, model)
    trials = [t for each in recordings for t in _decode(model, each, not args.no_align)]
    score = _score(trials)
    if args.json:
        print_json({**(score.as_json() if score else {"accuracy": None}), "trials": trials})
    else:
        print(printable(_table(trials)))
        print(score or "no accuracy: the cues have no labels")
    return 0


def _decode(model: Model, recording: Recording, align: bool) -> list[dict[str, Any]]:
    from regrasp.decoding.stream import StreamDecoder
    from regrasp_training.signals.prediction import combine_windows, stream_trials

    decoder = StreamDecoder(model, align=align)
    trials = []
    for trial, windows in zip(recording.trials, stream_trials(decoder, recording), strict=True):
        probabilities = combine_windows(windows)
        trials.append(
            {
                "truth": trial.label,
                "predicted": model.classes[probabilities.argmax()],
                "probabilities": dict(zip(model.classes, probabilities.tolist(), strict=True)),
                "windows": [model.classes[index] for index in windows.argmax(axis=1)],
                "recording": str(recording.path),
                "start_s": trial.start / recording.rate,
            }
        )
    if decoder.unfamiliar:
        warn(
            f"{recording.path}: its signal is far from what the model was trained on. "
            "Check the unit, the electrodes and the reference."
        )
    return trials


def _score(trials: list[dict[str, Any]]) -> Score | None:
    import numpy as np

    from regrasp_training.learning import chance

    pairs = [(trial["truth"], trial["predicted"]) for trial in trials if trial["truth"] is not None]
    score = chance.score(*np.array(pairs).T) if pairs else None
    if score and score.far_below_chance:
        warn("the score is far below chance, which suggests swapped labels. Check --events.")
    return score


def _table(trials: list[dict[str, Any]]) -> str:
    lines = [f"{'trial':>5}  {'start':>9}  {'truth':<10} {'predicted':<10} probability"]
    for number, trial in enumerate(trials, 1):
        truth, predicted = trial["truth"] or "?", trial["predicted"]
        lines.append(
            f"{number:>5}  {trial['start_s']:>7.1f} s  {truth:<10} {predicted:<10} "
            f"{trial['probabilities'][predicted]:.2f}"
        )
    return "\n".join(lines)
