"""Recordings with their trials: one rate, the same channels in one order, and one label map."""

import dataclasses
import itertools
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from regrasp.console import note, warn
from regrasp.errors import InputError
from regrasp_training.reading import bids
from regrasp_training.reading.classes import HOW_TO_LABEL, LabelMap, choose_classes, why_no_cues
from regrasp_training.reading.examine import Examined, examine_files, listing_of, naming
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.resample import resample
from regrasp_training.reading.signal_checks import UNUSABLE
from regrasp_training.reading.source import UNLABELLED, listing
from regrasp_training.reading.trials import (
    BEFORE_THE_START,
    NO_LABEL,
    OVER_A_GAP,
    PAST_THE_END,
    cut_trials,
    window_samples,
)
from regrasp_training.recording import Event, Recording, Trial

_NAMED_ALONE = 3
_ADVICE = {  # by the reason for which trials were left out
    NO_LABEL: f"The cues have no labels: {HOW_TO_LABEL}",
    OVER_A_GAP: "Samples are missing: pick sound channels with --channels, or record again",
    **dict.fromkeys(
        (BEFORE_THE_START, PAST_THE_END), "Check --window, the rate and the cues' times"
    ),
    **dict.fromkeys(UNUSABLE, "Leave out the bad electrode with --channels, or record again"),
}


def read_recordings(paths: Sequence[Path], options: ReadingOptions) -> list[Recording]:
    """One recording for each file, and for each session of a BIDS folder.

    Unless a model's classes are given, the recordings hold at least two classes between them.
    """
    recordings = _read([session for path in paths for session in sessions_in(Path(path))], options)
    counts = Counter(trial.label for recording in recordings for trial in recording.trials)
    if options.classes is None and len(counts) < 2:
        events = Counter(event.name for recording in recordings for event in recording.events)
        raise InputError(
            f"{listing_of(paths)}: there is only one class, {listing(counts)}, and a decoder needs "
            f"two or more. The events are {listing(f'{e} ({n})' for e, n in events.items())}. "
            "Name another class with --events, or add a recording that has one."
        )
    return recordings


def read_recording(path: Path, options: ReadingOptions) -> Recording:
    """One file or one BIDS session, with at least one trial."""
    return _read([only_session(Path(path))], options)[0]


def read_any_recordings(paths: Sequence[Path], options: ReadingOptions) -> list[Recording]:
    """Like `read_recordings`, for a caller that can do without cues or usable trials."""
    sessions = [session for path in paths for session in sessions_in(Path(path))]
    return _read(sessions, options, needs_trials=False)


def sessions_in(path: Path) -> list[list[Path]]:
    is_folder = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises for too long a name)
    return bids.find_sessions(path) if is_folder else [[path]]


def only_session(path: Path) -> list[Path]:
    first, *others = sessions_in(path)
    if others:
        raise InputError(
            f"{path} holds {len(others) + 1} sessions. "
            f"Give one of them, as {first[0].parent.parent}."
        )
    return first


def classes_of(
    files: list[Examined], options: ReadingOptions, *paths: Path
) -> tuple[LabelMap, str]:
    """A refusal comes with what was wrong with the files, which may be its true cause."""
    with naming(*paths):
        try:
            return choose_classes([file.source for file in files], options)
        except InputError as error:
            faults = list(dict.fromkeys(w for file in files for w in file.job.warnings))[:3]
            raise InputError(" ".join([str(error), *(f"Note that {w}." for w in faults)])) from None


def assemble(file: Examined, labels: LabelMap | None) -> Recording:
    """The recording as the options ask for it; without a label map it has no trials."""
    job, source = file.job, file.source
    with naming(job.path):
        trials, spoiled, left_out = cut_trials(job, source, labels) if labels else ([], [], {})
        if labels and (near := labels.near_misses({mark.name for mark in source.marks})):
            job.warnings.append(
                f"{listing(near, 5)} looks like a cue but is no trial; see --events"
            )
        events = [Event(mark.sample, mark.name) for mark in source.marks] + source.glove
        recording = Recording(
            path=job.path,
            rate=source.rate,
            channels=source.channels.names,
            samples=source.values,
            trials=tuple(trials),
            breaks=tuple(sorted(source.gaps)),
            events=tuple(sorted(events, key=lambda event: event.sample)),
            left_out=left_out,
            spoiled=tuple(spoiled),
            subject=source.subject,
            task_s=source.task_s,
            event_classes={e: c for e, c in labels.classes.items() if c != UNLABELLED}
            if labels
            else {},
        )
        rate = job.options.resample
        if rate is None or rate == source.rate:
            return recording
        job.warnings.append(f"it was resampled from {source.rate:g} Hz to {rate:g} Hz")
        return resample(recording, rate, window_samples(job.options.window, rate)[1])


def matched(recordings: Sequence[Recording]) -> list[Recording]:
    """The recordings with their channels in the first one's order."""
    first = recordings[0]
    return [first, *(_like(first, recording) for recording in recordings[1:])]


def join_runs(runs: Sequence[Recording]) -> Recording:
    """The files of one session, end to end."""
    if len(runs) == 1:
        return runs[0]
    starts = [0, *itertools.accumulate(run.samples.shape[1] for run in runs[:-1])]
    placed = list(zip(starts, runs, strict=True))

    def joined(trials: Iterable[Sequence[Trial]]) -> tuple[Trial, ...]:
        return tuple(
            dataclasses.replace(trial, start=at + trial.start, stop=at + trial.stop, run=number)
            for number, (at, of_run) in enumerate(zip(starts, trials, strict=True))
            for trial in of_run
        )

    return dataclasses.replace(
        runs[0],
        path=runs[0].path.parent,
        samples=np.concatenate([run.samples for run in runs], axis=1),
        trials=joined(run.trials for run in runs),
        spoiled=joined(run.spoiled for run in runs),
        breaks=tuple(at + sample for at, run in placed for sample in (0, *run.breaks))[1:],
        events=tuple(Event(at + e.sample, e.name) for at, run in placed for e in run.events),
        left_out=dict(sum((Counter(run.left_out) for run in runs), Counter())),
    )


def _read(
    sessions: list[list[Path]], options: ReadingOptions, needs_trials: bool = True
) -> list[Recording]:
    paths = [path for session in sessions for path in session]
    if not paths:
        raise InputError("no recording was given. Name at least one file.")
    if options.classes is None:
        _refuse_repeats(paths)
    files = examine_files(paths, options)
    try:
        labels, guess = classes_of(files, options, *paths)
    except InputError:
        if needs_trials or options.events is not None:
            raise
        labels, guess = LabelMap({}), ""
    recordings = matched([assemble(file, labels) for file in files])
    if needs_trials:
        _require_trials(files, recordings)
    if guess:
        warn(guess)
    _report(files, recordings)
    runs = iter(recordings)
    return [join_runs([next(runs) for _ in session]) for session in sessions]


def _refuse_repeats(paths: list[Path]) -> None:
    for path, count in Counter(os.path.realpath(path) for path in paths).items():
        if count > 1:
            raise InputError(
                f"{path} is given twice, so its trials would be both trained and tested on. "
                "Give each recording once."
            )


def _like(first: Recording, other: Recording) -> Recording:
    if other.rate != first.rate:
        raise InputError(
            f"{other.path} was recorded at {other.rate:g} Hz, but {first.path} at {first.rate:g} "
            f"Hz. Use recordings of one rate, or add --resample {min(first.rate, other.rate):g}."
        )
    rows = {name.casefold(): row for row, name in enumerate(other.channels)}
    shared = [name for name in first.channels if name.casefold() in rows]
    if not len(shared) == len(first.channels) == len(rows):
        keys = {name.casefold() for name in shared}
        apart = [name for name in first.channels + other.channels if name.casefold() not in keys]
        raise InputError(
            f"{first.path} and {other.path} do not both have {listing(apart, 20)}. Pick from the "
            f"channels they share ({listing(shared)}) with --channels."
        )
    order = [rows[name.casefold()] for name in first.channels]
    samples = other.samples if order == sorted(order) else other.samples[order]
    return dataclasses.replace(other, channels=first.channels, samples=samples)


def _require_trials(files: list[Examined], recordings: list[Recording]) -> None:
    if not any(recording.trials for recording in recordings):
        paths = [recording.path for recording in recordings]
        cause = why_no_trials(files, recordings)
        raise InputError(f"{listing_of(paths)}: {cause} `regrasp inspect` shows what a file holds.")


def why_no_trials(files: Sequence[Examined], recordings: Sequence[Recording]) -> str:
    if cause := why_no_cues(file.source for file in files):
        return f"no trial is usable: {cause}"
    left_out = sum((Counter(recording.left_out) for recording in recordings), Counter())
    commonest = max(left_out, key=left_out.__getitem__, default="")
    advice = _ADVICE.get(NO_LABEL if NO_LABEL in left_out else commonest, "Check --events")
    return f"no trial is usable ({reasons(left_out)}). {advice}."


def reasons(left_out: dict[str, int]) -> str:
    return listing(f"{reason}: {count}" for reason, count in left_out.items())


def class_counts(recording: Recording) -> dict[str, int]:
    return dict(sorted(Counter(trial.label or UNLABELLED for trial in recording.trials).items()))


def _report(files: list[Examined], recordings: list[Recording]) -> None:
    """What holds for many files is said once."""
    classes = {trial.label for recording in recordings for trial in recording.trials} - {None}
    concerned: dict[str, list[Path]] = {}
    for file, recording in zip(files, recordings, strict=True):
        counts = class_counts(recording)
        note(f"{recording.path}: trials: {listing(f'{label} {n}' for label, n in counts.items())}")
        for remark in dict.fromkeys(_remarks(file, recording, classes)):
            concerned.setdefault(remark, []).append(recording.path)
    for remark, paths in concerned.items():
        for some in [paths] if len(paths) > _NAMED_ALONE else [[path] for path in paths]:
            warn(f"{listing_of(some)}: {remark}")


def _remarks(file: Examined, recording: Recording, classes: set[str | None]) -> list[str]:
    counts = class_counts(recording)
    remarks = file.job.guesses + file.job.warnings
    if recording.left_out:
        total = sum(recording.left_out.values())
        remarks.append(f"trials left out: {total} ({reasons(recording.left_out)})")
    if UNLABELLED in counts:
        remarks.append(f"{counts[UNLABELLED]} cues have no labels; for an accuracy, {HOW_TO_LABEL}")
    elif len(recording.events) != 1 and (lacking := sorted(filter(None, classes - set(counts)))):
        remarks.append(f"it has no trial of {listing(lacking)}")
    channels = zip(recording.channels, recording.samples, strict=True)
    if flat := [name for name, row in channels if np.fmin.reduce(row) == np.fmax.reduce(row)]:
        if len(flat) == len(recording.channels):
            raise InputError(
                f"{recording.path}: every channel is flat. Check the electrodes and record again."
            )
        remarks.append(f"flat throughout: {listing(flat)}; pick the others with --channels")
    return remarks
