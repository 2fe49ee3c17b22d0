"""The reading options that every command shares, and how they are typed on the command line."""

import argparse
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from regrasp.channels import standard_name
from regrasp.errors import InputError
from regrasp_training.reading.limits import MAX_RATE, MAX_WINDOW_S, MIN_RATE
from regrasp_training.reading.spelling import event_key, microvolts_per, parse_number

AXES = ("trials", "channels", "samples")
DEFAULT_WINDOW = (0.0, 4.0)


@dataclass(frozen=True)
class ReadingOptions:
    events: Mapping[str, str] | None = None  # event -> class; the class "?" means not known
    channels: tuple[str, ...] | None = None
    window: tuple[float, float] = DEFAULT_WINDOW  # seconds after the cue
    resample: float | None = None

    # What a file may not hold.
    rate: float | None = None
    channel_names: tuple[str, ...] | None = None  # "" for an unused input
    unit: str | None = None
    events_files: tuple[Path, ...] = ()  # one for each recording
    label_files: tuple[Path, ...] = ()  # one for each recording that has unlabelled cues
    marker_column: str | None = None
    axes: tuple[str, ...] | None = None
    cue_at: float | None = None
    board: str | None = None
    streams: tuple[str, ...] = ()

    # Set when a trained model is to decode the trials. Cues then need no labels.
    classes: tuple[str, ...] | None = None
    known_events: Mapping[str, str] = field(default_factory=dict)  # the map it was trained with


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading options").add_argument
    add("--events", metavar="T1=left,T2=right", help="name the classes; other events are no trials")
    add("--channels", metavar="C3,Cz,C4", help="pick channels by name (default: all EEG)")
    add("--window", metavar="START:STOP", help="seconds after the cue (default: 0:4)")
    add("--resample", metavar="HZ", help="bring every recording to this rate")
    # Lets `--window -1:3` through, which argparse would take for an unknown option.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")

    add = parser.add_argument_group("what a file may not hold").add_argument
    add("--rate", metavar="HZ", help="samples per second")
    add("--channel-names", metavar="C3,Cz,C4", help="in the file's order; leave unused ones empty")
    add("--unit", help="of the file's numbers: uV, mV, V, nV, or one count's worth, as 0.02235uV")
    add("--events-file", metavar="FILE", action="append", help="a table of onsets and events")
    add("--labels", metavar="FILE", action="append", help="the classes of unlabelled cues")
    add("--marker-column", metavar="NAME", help="the column of cues, by name or number from 1")
    add("--axes", metavar="trials,channels,samples", help="the order of an array's axes")
    add("--cue-at", metavar="SECONDS", help="where the cue lies in trials that are already cut")
    add("--board", metavar="NAME", help="the board that wrote a BrainFlow file")
    add("--stream", metavar="NAME", action="append", help="an XDF file's EEG or marker stream")


def options_from(args: argparse.Namespace) -> ReadingOptions:
    return ReadingOptions(
        events=None if args.events is None else _events(args.events),
        channels=None if args.channels is None else _channels(args.channels),
        window=DEFAULT_WINDOW if args.window is None else _window(args.window),
        resample=None if args.resample is None else _rate("--resample", args.resample),
        rate=None if args.rate is None else _rate("--rate", args.rate),
        channel_names=None if args.channel_names is None else _names(args.channel_names),
        unit=None if args.unit is None else _unit(args.unit),
        events_files=tuple(map(Path, args.events_file or ())),
        label_files=tuple(map(Path, args.labels or ())),
        marker_column=args.marker_column,
        axes=None if args.axes is None else _axes(args.axes),
        cue_at=None if args.cue_at is None else _cue_at(args.cue_at),
        board=args.board,
        streams=tuple(args.stream or ()),
    )


def _items(text: str) -> list[str]:
    return [_unquoted(item) for item in re.split("[,;]", text)]


def _event_items(text: str) -> list[str]:
    """An event that holds commas is quoted or escaped, or is told by its parts being repeated."""
    items = re.findall(r"""(?:\s*(?:"[^"=]*"|'[^']*')\s*(?==))?(?:\\[,;]|[^,;])+""", text)
    items = [re.sub(r"\\([,;])", r"\1", item.strip()) for item in items]
    parts = [item.rpartition("=")[0] or item for item in items if item]
    has_bare = any(item and "=" not in item for item in items)
    if has_bare and len(parts) > len(set(parts)) and "=" in items[-1]:
        items = [item.strip(" ,;") for item in re.findall(r"[^=]+=[^,;]*", text)]
    return items


def _unquoted(text: str) -> str:
    return text.strip().strip("\"'")


def _events(text: str) -> dict[str, str]:
    if "=" not in text and text.lower().endswith((".csv", ".tsv", ".txt")):
        raise InputError(f"--events names classes. For a file, use --events-file {text}")
    events: dict[str, str] = {}
    class_of_key: dict[str, str] = {}
    spelling = {"rest": "rest"}
    for item in filter(_unquoted, _event_items(text)):
        event, _, label = (_unquoted(part) for part in item.rpartition("="))
        event = event if "=" in item else label
        if not event or not label:
            raise InputError(f"--events: '{item}' is not EVENT=CLASS. Write T1=left,T2=right.")
        label = spelling.setdefault(label.casefold(), label)
        if class_of_key.setdefault(event_key(event), label) != label:
            raise InputError(f"--events gives the event {event} two classes. Keep one of them.")
        events[event] = label
    if not events:
        raise InputError("--events is empty. Write it as T1=left,T2=right.")
    return events


def _names(text: str) -> tuple[str, ...]:
    names = tuple(standard_name(item) for item in _items(text))
    seen = set()
    for name in filter(None, names):
        if name.casefold() in seen:
            raise InputError(f"'{text}' names the channel {name} twice. Name each channel once.")
        seen.add(name.casefold())
    if not seen:
        raise InputError(f"'{text}' names no channel. Write the names as C3,Cz,C4.")
    return names


def _channels(text: str) -> tuple[str, ...]:
    return tuple(filter(None, _names(text)))


def _typed_number(text: str, unit: str) -> float:
    """NaN, which fails every range check, unless the text is a number."""
    text = text.strip().lower().removesuffix(unit)
    number = parse_number(text, "," if re.search(r",\d{1,2}\s*$", text) else ".")
    return math.nan if number is None else number


def _window(text: str) -> tuple[float, float]:
    start, _, stop = text.partition(":")
    window = _typed_number(start, "s"), _typed_number(stop, "s")
    if not -MAX_WINDOW_S <= window[0] < window[1] <= MAX_WINDOW_S:
        raise InputError(
            f"--window {text} is not START:STOP, with START before STOP and both within "
            f"{MAX_WINDOW_S:g} seconds of the cue. Write it as 0:4 or 0.5:2.5."
        )
    return window


def _rate(option: str, text: str) -> float:
    rate = _typed_number(text, "hz")
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"{option} {text} is not a rate from {MIN_RATE:g} to {MAX_RATE:,.0f} Hz. "
            f"Write it as {option} 250."
        )
    return rate


def _cue_at(text: str) -> float:
    seconds = _typed_number(text, "s")
    if not abs(seconds) <= MAX_WINDOW_S:
        raise InputError(f"--cue-at {text} is not a time within a trial. Write it as --cue-at 3.")
    return seconds


def _unit(text: str) -> str:
    if microvolts_per(text) is None:
        raise InputError(
            f"--unit {text} is not a voltage. Use uV, mV, V or nV. For raw counts give one "
            "count's worth: a Cyton's is --unit 0.02235174uV."
        )
    return text.strip()


def _axes(text: str) -> tuple[str, ...]:
    axes = tuple(item.lower() for item in _items(text))
    if sorted(axes) not in (sorted(AXES), sorted(AXES[1:])):
        raise InputError(
            f"--axes {text} is not an order of {','.join(AXES)}, or of channels,samples. "
            "Name each axis once."
        )
    return axes
