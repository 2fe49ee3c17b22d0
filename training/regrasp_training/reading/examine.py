"""One file, from its bytes to microvolts and events. No trial is cut yet."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading import damage, sidecars, units
from regrasp_training.reading.classes import unlabelled_cues
from regrasp_training.reading.formats.detect import read_source
from regrasp_training.reading.limits import MAX_EVENTS
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.source import Job, Source, check_count, listing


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
            _drop_empty_channels(job, source)
            unit = units.convert(job, source)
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


def _drop_empty_channels(job: Job, source: Source) -> None:
    channels = source.channels
    kept = [n for n, row in enumerate(source.values) if not np.isnan(row).all()]
    empty = [name for n, name in enumerate(channels.names) if n not in kept]
    if not empty:
        return
    if job.options.channels is not None or not kept:
        raise InputError(f"it has no values for {listing(empty)}. Pick others with --channels.")
    job.warnings.append(f"it has no values for {listing(empty)}, which were left out")
    source.values = source.values[kept]
    source.channels = dataclasses.replace(
        channels,
        rows=tuple(channels.rows[n] for n in kept),
        names=tuple(channels.names[n] for n in kept),
        factors=tuple(channels.factors[n] for n in kept),
        ignored=(*channels.ignored, *empty),
    )


def _add_events(job: Job, source: Source, given: Path | None) -> None:
    path = given or sidecars.events_file_beside(job.path)
    if path is not None:
        if given is None and source.marks and not path.name.startswith("sub-"):
            job.guesses.append(f"the events in {path.name} were used in place of its own")
        source.marks = sidecars.read_events(job, path, source)
        source.classes = {} if source.subject else source.classes
    check_count("events", len(source.marks), MAX_EVENTS)
    source.marks.sort(key=lambda mark: mark.sample)
    source.gaps = {at: n for at, n in source.gaps.items() if 0 < at < source.values.shape[1]}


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
