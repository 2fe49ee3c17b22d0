"""What a format's reader is given, and what it hands back before any trial is cut."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading import limits
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.spelling import event_key, plain
from regrasp_training.recording import Event

Samples = NDArray[np.float32]  # (channels, samples)
Column = NDArray[np.float64]  # one value for each sample
Gaps = dict[int, int]  # a sample that does not follow the one before -> samples lost there

UNLABELLED = "?"


@dataclass
class Job:
    """One file being read. Its messages leave out the path, which the caller puts in front."""

    path: Path
    options: ReadingOptions
    guesses: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def rate(self, stated: float | None) -> float:
        """The file's own rate, or else the user's. The two may not disagree."""
        given = self.options.rate
        if stated is None:
            if given is None:
                raise InputError("it does not give its sampling rate. Add --rate, as --rate 250.")
            return given
        if not limits.MIN_RATE <= stated <= limits.MAX_RATE:
            raise InputError(
                f"its sampling rate of {stated:g} Hz is outside the limits of "
                f"{limits.MIN_RATE:g} to {limits.MAX_RATE:,.0f} Hz. Export it again."
            )
        if given is not None and abs(given - stated) > 1e-3 * stated:
            raise InputError(
                f"it was recorded at {stated:g} Hz, but --rate says {given:g} Hz. Leave out "
                f"--rate; to change the rate, use --resample {given:g}."
            )
        # Single-precision headers and sampling intervals leave 159.99999 for 160.
        return float(round(stated)) if abs(stated - round(stated)) < 1e-5 * stated else stated

    @property
    def named_events(self) -> set[str]:
        """The keys of the events that the user, or the model, takes for cues."""
        return set(map(event_key, self.options.events or self.options.known_events))

    def cut_short(self, evidence: str) -> None:
        self.warnings.append(f"it was cut short ({evidence}); all that is whole was read")


@dataclass(frozen=True)
class Mark:
    """One event. It may lie outside the samples."""

    sample: int
    name: str
    alias: str | None = None  # a second name, as when a file gives both a code and a word
    run: int = 0
    spoiled: str | None = None  # why it cannot be a trial


@dataclass(frozen=True)
class Channels:
    """The EEG signals to read."""

    rows: tuple[int, ...]  # among the file's signals
    names: tuple[str, ...]
    inputs: tuple[int, ...]  # the rows of all its EEG, picked or not
    ignored: tuple[str, ...]  # the signals that are not EEG
    unit: float | None  # microvolts in one of the file's numbers, if it says
    factors: tuple[float, ...]  # bring each row to that unit, in a file that mixes units


@dataclass
class Source:
    format: str
    rate: float
    channels: Channels
    values: Samples  # the file's own numbers, until `units.convert` makes them microvolts
    marks: list[Mark] = field(default_factory=list)
    gaps: Gaps = field(default_factory=dict)
    bad: list[tuple[int, int]] = field(default_factory=list)  # start:stop spans marked as bad
    classes: dict[str, str] = field(default_factory=dict)  # what the format says events mean
    cut: tuple[float, float] | None = None  # seconds around the cue, if trials are already cut
    clock: Column | None = None  # the file's own timestamps, in seconds
    started: float | None = None  # the first sample's date, in seconds since 1970
    first_sample: int = 0  # its number in the events files that MNE writes
    no_cues: str = ""  # why it has no usable cue and what to do, where its reader knows
    always_microvolts: bool = False  # the program that wrote it has no other unit
    subject: str | None = None
    glove: list[Event] = field(default_factory=list)  # its movements, which are never cues
    task_s: float | None = None  # the longest, in regrasp's own recordings

    def annotate(self, mark: Mark, stop: int) -> None:
        """Add an event. MNE, EEGLAB and BrainVision mark breaks and bad spans by its name."""
        key = plain(mark.name)
        if re.fullmatch(r"(?:edge |bad )?boundary|new segment.*|bad_gap", key):
            self.gaps.setdefault(mark.sample, 0)
        elif key == "bad_acq_skip":
            self.values[:, max(mark.sample, 0) : max(stop, 0)] = np.nan
        elif re.match(r"bad(?![a-z])", key):
            self.bad.append((mark.sample, max(stop, mark.sample + 1)))
        self.marks.append(mark)


def allocate(channels: int, samples: int) -> Samples:
    if samples < 1:
        raise InputError("it holds no samples. Check that the recording ran, or copy it again.")
    if channels * samples > limits.MAX_VALUES:
        raise InputError(
            f"its {channels} channels of {samples:,} samples are over the limit of "
            f"{limits.MAX_VALUES:,} values. Pick fewer with --channels, or split the file."
        )
    return np.empty((channels, samples), np.float32)


def gather(signals: Iterable[NDArray[Any]], channels: int, samples: int) -> Samples:
    values = allocate(channels, samples)
    for signal, out in zip(signals, values, strict=True):
        out[:] = signal
    return values


def check_count(what: str, count: float, limit: int) -> None:
    if not 0 <= count <= limit:
        raise InputError(
            f"it claims {count:,.0f} {what}, and the limit is {limit:,}. "
            "If the file is not damaged, export a smaller part of it."
        )


def damaged(cause: str) -> InputError:
    return InputError(f"it is damaged: {cause}. Copy or export it again.")


def listing(items: Iterable[object], most: int = 80) -> str:
    texts = [text if len(text) <= 60 else f"{text[:59]}…" for text in map(str, items)]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"
