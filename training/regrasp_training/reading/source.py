"""What a format's reader is given, and what it hands back before any trial is cut."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp_training.reading import limits
from regrasp_training.reading.options import ReadingOptions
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
    no_cues: str = ""  # why it has no usable cue and what to do, where its reader knows
    always_microvolts: bool = False  # the program that wrote it has no other unit
    subject: str | None = None
    glove: list[Event] = field(default_factory=list)  # its movements, which are never cues


def allocate(channels: int, samples: int) -> Samples:
    if samples < 1:
        raise InputError("it holds no samples. Check that the recording ran, or copy it again.")
    if channels * samples > limits.MAX_VALUES:
        raise InputError(
            f"its {channels} channels of {samples:,} samples are over the limit of "
            f"{limits.MAX_VALUES:,} values. Pick fewer with --channels, or split the file."
        )
    return np.empty((channels, samples), np.float32)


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
