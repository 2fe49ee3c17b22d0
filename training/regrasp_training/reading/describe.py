"""What `regrasp inspect` reports: what was understood of a recording, and what was guessed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading.classes import HOW_TO_LABEL, event_counts
from regrasp_training.reading.damage import missing_samples, runs
from regrasp_training.reading.examine import Examined, examine_files
from regrasp_training.reading.load import (
    assemble,
    class_counts,
    classes_of,
    join_runs,
    matched,
    only_session,
    why_no_trials,
)
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.signal_checks import RAILED_UV, electrode_states, is_unused
from regrasp_training.reading.trials import NO_LABEL
from regrasp_training.reading.units import activity
from regrasp_training.recording import Recording

_RAILED_SHARE = 0.02  # of the samples, at the channel's very top or bottom
_JUDGED_S = 10  # at a time
_NOISY, _WEAK = 5.0, 0.05  # times the size of the other channels
_MOST_GAPS = 1000


@dataclass(frozen=True)
class Description:
    recording: Recording
    facts: dict[str, Any]  # as --json prints them


def describe(path: Path, options: ReadingOptions) -> Description:
    """A file without usable trials is described all the same, with the reason."""
    files = examine_files(only_session(path), options)
    labels, guess, advice = None, "", None
    try:
        labels, guess = classes_of(files, options, path)
    except InputError as error:
        if options.events is not None:
            raise
        advice = str(error).removeprefix(f"{path}: ")
    try:
        parts = [assemble(file, labels) for file in files]
    except InputError as error:  # the window does not fit
        advice = str(error).removeprefix(f"{path}: ")
        parts = [assemble(file, None) for file in files]
    recording = join_runs(matched(parts))
    if NO_LABEL in recording.left_out:
        advice = f"some cues have no labels: {HOW_TO_LABEL}."
    elif labels and not advice and not recording.trials:
        advice = why_no_trials(files, [recording])
    return Description(recording, _facts(files, recording, [guess] if guess else [], advice))


def _facts(
    files: list[Examined], recording: Recording, guesses: list[str], advice: str | None
) -> dict[str, Any]:
    source = files[0].source
    gaps = _gaps(files, recording)
    return {
        "format": source.format,
        "rate": float(recording.rate),
        "channels": list(recording.channels),
        "seconds": recording.samples.shape[1] / recording.rate,
        "events": dict(sorted(event_counts([file.source for file in files]).items())),
        "rms_uv": [_rms(row) for row in recording.samples],
        "unit": files[0].unit,
        "subject": recording.subject,
        "not_eeg": list(source.channels.ignored),
        "bad_electrodes": _bad_electrodes(recording),
        "cut_trials_s": source.cut,
        "gap_count": len(gaps),
        "gaps": gaps[:_MOST_GAPS],
        "trials": class_counts(recording),
        "left_out": recording.left_out,
        "advice": advice,
        "guessed": list(dict.fromkeys(guesses + [g for file in files for g in file.job.guesses])),
        "warnings": list(dict.fromkeys(w for file in files for w in file.job.warnings)),
    }


def _rms(row: NDArray[np.float32]) -> float:
    present = row[~np.isnan(row)]
    return float(f"{present.std(dtype=np.float64):.7g}") if present.size else 0.0


def _gaps(files: list[Examined], recording: Recording) -> list[dict[str, float]]:
    """Each gap's place in the samples that are there, and its length: 0 if that is not known."""
    rate = recording.rate
    gaps = [
        (start / rate, (stop - start) / rate)
        for start, stop in runs(missing_samples(recording.samples))
    ]
    elapsed = 0.0
    for source in (file.source for file in files):
        if not source.cut:
            gaps += [(elapsed + at / source.rate, n / source.rate) for at, n in source.gaps.items()]
        elapsed += source.values.shape[1] / source.rate
    return [{"at_s": round(at, 4), "seconds": round(length, 4)} for at, length in sorted(gaps)]


def _bad_electrodes(recording: Recording) -> dict[str, str]:
    sizes = activity(recording.samples, recording.rate)
    verdicts = {
        name: _stuck(row, recording.rate)
        for name, row in zip(recording.channels, recording.samples, strict=True)
    }
    live = {
        name: size
        for name, size in zip(recording.channels, sizes, strict=True)
        if not verdicts[name]
    }
    if len(live) >= 3:
        usual = float(np.median(list(live.values())))
        for name, size in live.items():
            verdicts[name] = (
                "noisy" if size > _NOISY * usual else "weak" if size < _WEAK * usual else None
            )
    second = round(recording.rate)
    samples = recording.samples[:, :-second]  # zeros may pad the last record
    for start in range(0, samples.shape[1], _JUDGED_S * second):
        part = samples[:, start : start + (_JUDGED_S + 1) * second]
        states = electrode_states(part, recording.channels, recording.rate)
        for state in ("railed", "flat"):
            for row in np.flatnonzero((states == state).any(axis=1)):
                verdicts[recording.channels[row]] = verdicts[recording.channels[row]] or state
    return {name: verdict for name, verdict in verdicts.items() if verdict}


def _stuck(row: NDArray[np.float32], rate: float) -> str | None:
    low, high = np.fmin.reduce(row), np.fmax.reduce(row)
    for extreme in (low, high):
        if abs(extreme) > RAILED_UV and np.count_nonzero(row == extreme) > max(
            _RAILED_SHARE * len(row), 5
        ):
            return "railed"
    return "flat" if not low < high or is_unused(row, rate) else None
