"""Read what a model is to be trained on, as its device or the model it starts from needs it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from regrasp.console import warn
from regrasp.deploy.compatibility import Profile
from regrasp.errors import InputError
from regrasp.model.model import Model
from regrasp_training.learning.seen import without_repeats
from regrasp_training.reading.cohort import read_cohort
from regrasp_training.reading.load import read_recordings, sessions_in
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.resample import resample
from regrasp_training.reading.trials import window_samples
from regrasp_training.recording import Recording


def read_people(
    paths: Sequence[Path], cohort: Path | None, options: ReadingOptions
) -> list[Recording]:
    """A cohort's training recordings, or one person's. A repeated trial is listed once."""
    recordings, notes = without_repeats(_read_people(paths, cohort, options))
    for text in notes:
        warn(text)
    return recordings


def _read_people(
    paths: Sequence[Path], cohort: Path | None, options: ReadingOptions
) -> list[Recording]:
    if cohort is None:
        recordings = read_recordings(paths, options)
        if len(codes := sorted({each.subject for each in recordings if each.subject})) > 1:
            raise InputError(
                f"the recordings are of different subjects ({', '.join(codes)}). Give one "
                "person's, or list them in a file for --cohort to train a pooled model."
            )
        return recordings
    rows = [row for row in read_cohort(cohort) if row.role != "test"]
    if not rows:
        raise InputError(f"{cohort} has only rows with the role test. Mark some as train.")
    subjects = [row.subject for row in rows for _ in sessions_in(row.file)]
    recordings = read_recordings([row.file for row in rows], options)
    return [replace(each, subject=code) for each, code in zip(recordings, subjects, strict=True)]


def for_device(
    recordings: list[Recording], profile: Profile, config: Path, window: tuple[float, float]
) -> list[Recording]:
    """Keep the device's electrodes, at its board's rate."""
    first = recordings[0]
    row_of = {name.casefold(): row for row, name in enumerate(first.channels)}
    rows = [row_of[name.casefold()] for name in profile.channels if name.casefold() in row_of]
    channels = tuple(first.channels[row] for row in rows)
    if not channels:
        raise InputError(
            f"{first.path} has none of the channels in {config} ({', '.join(profile.channels)}); "
            f"it has {', '.join(first.channels)}. Correct [board] channels or --channel-names."
        )
    if unused := [name for name in profile.channels if name.casefold() not in row_of]:
        warn(f"{', '.join(unused)} of {config} were not recorded, so the model will not use them")
    picked = [replace(each, channels=channels, samples=each.samples[rows]) for each in recordings]
    return at_rate(picked, profile.rate, window, "the board's")


def at_rate(
    recordings: list[Recording], rate: float, window: tuple[float, float], whose: str
) -> list[Recording]:
    if recordings[0].rate == rate:
        return recordings
    warn(f"resampling from {recordings[0].rate:g} Hz to {whose} {rate:g} Hz")
    return [resample(each, rate, window_samples(window, rate)[1]) for each in recordings]


def options_for(model: Model, options: ReadingOptions, window_given: bool) -> ReadingOptions:
    """Read a recording as the model's own were read, where the options do not say otherwise."""
    listed = {name.casefold() for name in options.channels or model.channels}
    if not listed >= {name.casefold() for name in model.channels}:
        raise InputError(
            f"the model needs the channels {', '.join(model.channels)}. Leave --channels out."
        )
    events = model.training.get("events")
    known = {k: v for k, v in events.items() if v in model.classes} if type(events) is dict else {}
    window = options.window if window_given else model.trial_window
    return replace(options, channels=model.channels, window=window, known_events=known)


def read_for_model(
    model: Model, paths: Sequence[Path], options: ReadingOptions, window_given: bool
) -> tuple[list[Recording], tuple[float, float]]:
    """Recordings with the model's channels, classes and rate, and the window that cut them."""
    options = options_for(model, options, window_given)
    recordings = read_recordings(paths, replace(options, classes=model.classes))
    if model.training.get("made_for_a_device") and not options.rate:
        recordings = at_rate(recordings, model.rate, options.window, "the model's")
    require_rate(recordings, model)
    return recordings, options.window


def require_rate(recordings: Sequence[Recording], model: Model) -> None:
    if recordings[0].rate != model.rate:
        raise InputError(
            f"{recordings[0].path} was recorded at {recordings[0].rate:g} Hz, and the model is for "
            f"{model.rate:g} Hz. Check --rate, or add --resample {model.rate:g}."
        )
