from __future__ import annotations

import argparse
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

    from regrasp_training.learning import seen
    from regrasp_training.pipeline.inputs import read_for_model

    recordings, window = read_for_model(model, args.recordings, options, args.window is not None)
    repeats, notes = seen.find_repeats(recordings)
    known = [seen.seen_by(model, each, window[0]) for each in recordings]
    trials = [
        trial | {"seen": bool(was_seen), "repeat": bool(repeat)}
        for recording, own_seen, own_repeats in zip(recordings, known, repeats, strict=True)
        for trial, was_seen, repeat in zip(
            _decode(model, recording, not args.no_align), own_seen, own_repeats, strict=True
        )
    ]
    warnings = [*notes, *filter(None, [seen.seen_warning(known)])]
    counted = [trial for trial in trials if not trial["repeat"]]
    unseen = [trial for trial in counted if not trial["seen"]]
    seen_trials, score = len(counted) - len(unseen), _score(counted)
    unseen_score = _score(unseen) if seen_trials else score
    if score and score.far_below_chance:
        warnings.append(
            "the score is far below chance, which suggests swapped labels. Check --events."
        )
    for text in warnings:
        warn(text)
    if args.json:
        summary = score.as_json() if score else {"accuracy": None}
        marked = {"seen_trials": seen_trials, "unseen": unseen_score and unseen_score.as_json()}
        print_json({**summary, **marked, "warnings": warnings, "trials": trials})
        return 0
    print(printable(_table(trials)))
    if score and seen_trials:
        print(f"{score}, but NOT A FAIR TEST: the model was trained on {seen_trials} of the trials")
        if unseen_score:
            print(f"on the others: {unseen_score}")
    else:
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
    return chance.score(*np.array(pairs).T) if pairs else None


def _table(trials: list[dict[str, Any]]) -> str:
    lines = [f"{'trial':>5}  {'start':>9}  {'truth':<10} {'predicted':<10} probability"]
    for number, trial in enumerate(trials, 1):
        truth, predicted = trial["truth"] or "?", trial["predicted"]
        marks = "".join(f"  {mark}" for mark in ("seen", "repeat") if trial[mark])
        lines.append(
            f"{number:>5}  {trial['start_s']:>7.1f} s  {truth:<10} {predicted:<10} "
            f"{trial['probabilities'][predicted]:.2f}{marks}"
        )
    return "\n".join(lines)
