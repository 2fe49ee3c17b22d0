"""One file, from its bytes to microvolts and events. No trial is cut yet."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from mmap import ACCESS_READ, mmap
from pathlib import Path

import numpy as np

from regrasp.errors import InputError
from regrasp.files.textfile import file_size, open_binary
from regrasp_training.reading import damage, sidecars, units
from regrasp_training.reading.classes import class_in_name, unlabelled_cues
from regrasp_training.reading.formats.detect import read_source
from regrasp_training.reading.formats.library import beside
from regrasp_training.reading.limits import MAX_EVENTS
from regrasp_training.reading.no_eeg import set_aside, why_no_eeg, why_no_voltage
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.source import UNLABELLED, Job, Mark, Source, check_count, listing

_ONE_TRIAL_S = 15.0


@dataclass(frozen=True)
class Examined:
    job: Job
    source: Source  # in microvolts, with its marks in order
    unit: str  # of the file's own numbers


@contextlib.contextmanager
def naming(*paths: Path) -> Iterator[None]:
    """Put the file's name in front of the message of whatever is wrong with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(map(str, paths))):
            raise
        raise InputError(f"{listing_of(paths)}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{listing_of(paths)}: it does not fit in this computer's memory. Pick fewer channels "
            "with --channels, or split the file."
        ) from None


def listing_of(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    return ", ".join(map(str, paths[:3])) + more


def examine_files(paths: Sequence[Path], options: ReadingOptions) -> list[Examined]:
    if len(options.events_files) not in (0, len(paths)):
        raise InputError(
            f"{len(options.events_files)} events files were given for {len(paths)} recordings. "
            "Give --events-file once for each, in order, or name each RECORDING_events.csv."
        )
    label_files = list(options.label_files)
    files = []
    for n, path in enumerate(paths):
        job = Job(path, options)
        # Libraries and NumPy have their own words for damaged files; the user gets ours.
        with naming(path), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            source = read_source(job)
            set_aside(job, source, why_no_eeg)
            unit = units.convert(job, source)
            set_aside(job, source, why_no_voltage)
            damage.mend(job, source)
            _add_events(job, source, options.events_files[n] if options.events_files else None)
            _add_labels(job, source, label_files)
        files.append(Examined(job, source, unit))
    if label_files:
        raise InputError(
            f"{label_files[0]}: no recording is left with unlabelled cues for these labels. "
            "Leave out --labels, or name the cues' event, as in --events 9=?,1=left,2=right."
        )
    return files


def _add_events(job: Job, source: Source, given: Path | None) -> None:
    path = given or sidecars.events_file_beside(job.path)
    if path is not None:
        if given is None and source.marks and not path.name.startswith("sub-"):
            job.guesses.append(f"the events in {path.name} were used in place of its own")
        sidecars.read_events(job, path, source)
        source.classes = {} if source.subject else source.classes
    elif not source.marks and not source.no_cues:
        _take_as_one_trial(job, source)
    _doubt_encoding(job, {*(mark.name for mark in source.marks), *source.channels.names})
    check_count("events", len(source.marks), MAX_EVENTS)
    source.marks.sort(key=lambda mark: mark.sample)
    source.gaps = {at: n for at, n in source.gaps.items() if 0 < at < source.values.shape[1]}


def _doubt_encoding(job: Job, names: set[str]) -> None:
    """Text that is not UTF-8 is read as Windows-1252, and nothing shows whether that is right."""
    accented = sorted(name for name in names if not name.isascii())[:20]
    doubted = {name for name in accented if "\ufffd" in name}
    for path in (job.path, beside(job.path, ".vmrk")) if accented else ():
        if path and file_size(path):
            with open_binary(path) as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
                doubted |= {name for name in accented if _is_in_1252(name, content)}
    if doubted:
        job.warnings.append(
            f"its text is not UTF-8, and was read in the encoding Windows-1252; if "
            f"{listing(sorted(doubted), 3)} looks wrong, save the file as UTF-8"
        )


def _is_in_1252(name: str, content: mmap) -> bool:
    found = [content.find(name.encode(code, "backslashreplace")) for code in ("utf-8", "cp1252")]
    return found[0] < 0 <= found[1]


def _take_as_one_trial(job: Job, source: Source) -> None:
    """A short file without events, whose class is in its name or is given with --labels."""
    options = job.options
    label = UNLABELLED if options.label_files else class_in_name(job.path, options)
    is_long = source.values.shape[1] > max(_ONE_TRIAL_S, 2 * options.window[1]) * source.rate
    if label is None or (is_long and options.cue_at is None):
        return
    own_cue = 0.0 if source.clock is None else max(0.0, -float(source.clock[0]))
    cue_at = own_cue if options.cue_at is None else options.cue_at
    source.marks = [Mark(round(cue_at * source.rate), label)]
    source.classes = {} if label == UNLABELLED else {label: label}
    job.guesses.append(
        f"it has no events, and was read as one trial with its cue at {cue_at:g} s (--cue-at "
        "settles it)" + ("" if label == UNLABELLED else " and its class in its name")
    )


def _add_labels(job: Job, source: Source, label_files: list[Path]) -> None:
    cues = unlabelled_cues(source, job.options)
    if cues and label_files:
        sidecars.apply_labels(source, cues, label_files.pop(0))
    elif cues and job.path.suffix.lower() == ".gdf":
        # Where BCI Competition IV's label files end up when they are unpacked.
        name = job.path.with_suffix(".mat").name
        for path in (job.path.with_name(name), job.path.parent / "true_labels" / name):
            if path.is_file():
                sidecars.apply_labels(source, cues, path)
                job.guesses.append(f"its labels were taken from {path}")
                return
