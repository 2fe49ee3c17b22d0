"""One label map for all the recordings of a command: which events are cues, and of what class."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path

from regrasp.errors import InputError
from regrasp_training.reading import dialects
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.source import UNLABELLED, Mark, Source, listing
from regrasp_training.reading.spelling import event_key

HOW_TO_LABEL = (
    "give their classes, in order, with --labels FILE (a .mat, .npy or text file with one for "
    "each cue)"
)

_UNLABELLED_NAMES = (UNLABELLED, "unknown", "cue", "783")  # 783 is GDF's "cue unknown"
_CLASS_WORD = re.compile(
    r"(?:left|right)(?:[ _-]?(?:hand|fist|arm|foot))?"
    r"|rest|feet|foot|tongue|both[ _-]?(?:hands|fists|feet)"
)
_HOUSEKEEPING = re.compile(
    r"(?:(?:recording|session|experiment|run|block)[ _-]?)?(?:start|stop|end|begin)s?"
    r"|bad.*|edge.*|boundary|new segment.*|sync.*"
)
_MOST_GUESSED_CLASSES = 6
_PARTS = re.compile(r"[:;|+,/]| (?=\D)|(?<=\d) ")  # but R  1 is not the event 1


class LabelMap:
    """Events to classes, whichever way an event is spelt."""

    def __init__(self, classes: Mapping[str, str]) -> None:
        self.classes = dict(classes)
        self._by_key = {event_key(event): label for event, label in classes.items()}
        self._patterns = {
            re.sub(r"[\[?]", r"[\g<0>]", key): label
            for key, label in self._by_key.items()
            if "*" in key
        }

    def class_of(self, mark: Mark) -> str | None:
        """UNLABELLED for a cue of unknown class, and None for an event that is no cue."""
        keys = [event_key(name) for name in (mark.name, mark.alias) if name is not None]
        labels = [self._by_key[key] for key in keys if key in self._by_key]
        labels += [c for p, c in self._patterns.items() if any(fnmatchcase(k, p) for k in keys)]
        return labels[0] if labels else None

    def near_misses(self, names: Iterable[str]) -> list[str]:
        """The events that are no cues, but hold a cue or are a typing mistake away from one."""
        words = [key for key in self._by_key if key.isalpha() and len(key) > 3]
        others = (name for name in names if not self.class_of(Mark(0, name)))
        return sorted(
            name
            for name in others
            if get_close_matches(event_key(name), words, 1, 0.75)
            or any(event_key(part) in self._by_key for part in _PARTS.split(name))
        )


def event_counts(sources: Sequence[Source]) -> Counter[str]:
    return Counter(mark.name for source in sources for mark in source.marks)


def class_in_name(path: Path, options: ReadingOptions) -> str | None:
    """The one class that the file's name holds as a word, or else that its folder is called."""
    given = map(
        event_key, (*(options.events or ()), *options.known_events, *(options.classes or ()))
    )
    words = sorted((re.escape(key) for key in given if not key.isdecimal()), key=len, reverse=True)
    word = "|".join([*words, _CLASS_WORD.pattern])
    stem = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", path.stem).casefold()
    found = set(re.findall(rf"(?<![^\W\d_])(?:{word})(?![^\W\d_])", stem))
    found = found or set(re.findall(r"(?:class|label)[ _-]?(\d+)", stem))
    found = found or set(re.findall(rf"^(?:{word})$", path.absolute().parent.name.casefold()))
    return found.pop() if len(found) == 1 else None


def unlabelled_cues(source: Source, options: ReadingOptions) -> list[int]:
    """The places among the marks of the cues that a file of labels would name."""
    named = {e: c for e, c in (options.events or {}).items() if _is_unknown(c)}
    labels = LabelMap(named or _unlabelled(event_counts([source]), lone=bool(options.label_files)))
    return [n for n, mark in enumerate(source.marks) if labels.class_of(mark)]


def _is_unknown(label: str) -> bool:
    return label.casefold() in (UNLABELLED, "unknown")


def choose_classes(sources: Sequence[Source], options: ReadingOptions) -> tuple[LabelMap, str]:
    """The map, and a sentence if it rests on a guess."""
    counts = event_counts(sources)
    if not counts:
        raise InputError(why_no_cues(sources) or _no_events(sources[0], options))
    guess = ""
    if options.events is not None:
        classes = _named(sources, options.events, options)
    elif options.classes is not None:
        classes = _for_model(sources, options.classes, options.known_events)
    else:
        classes = {event: label for source in sources for event, label in source.classes.items()}
        if not classes:
            classes = _evident(sources, options.window[1])
            others = [name for name in counts if not LabelMap(classes).class_of(Mark(0, name))]
            guess = f"the events {listing(classes)} were taken as the classes" if classes else ""
            guess += f", and not {listing(others, 10)}" if classes and others else ""
    if not any(_has_cues(source, LabelMap(classes)) for source in sources):
        classes |= _unlabelled(counts, lone=options.classes is not None)
        if not any(_has_cues(source, LabelMap(classes)) for source in sources):
            raise InputError(
                f"it is not clear which events are cues. {_events_held(counts)} Name the classes "
                f"with --events, as in --events {_example(options.classes)}."
            )
    elif UNLABELLED in counts:
        classes = {UNLABELLED: UNLABELLED} | classes
    if "783" in counts and "768" in counts:  # a Graz evaluation file, among others or alone
        classes = {"783": UNLABELLED} | classes
    return LabelMap(classes), guess and f"{guess} (--events settles it)"


def _no_events(source: Source, options: ReadingOptions) -> str:
    advice = "Give the cues with --events-file FILE."
    if options.marker_column:
        advice = f"Its column {options.marker_column} holds none. {advice}"
    elif others := [n for n in source.channels.ignored if not dialects.NEVER_EEG.search(n.lower())]:
        advice += f" If one of {listing(others, 12)} holds them, name it with --marker-column."
    return (
        f"there are no events in it, so no trials. {advice} A short file of one trial may have "
        "its class in its name, as left_01.csv, or in --labels; a longer one needs --cue-at too."
    )


def why_no_cues(sources: Iterable[Source]) -> str:
    return next((source.no_cues for source in sources if source.no_cues), "")


def _has_cues(source: Source, labels: LabelMap) -> bool:
    return any(labels.class_of(mark) for mark in _kinds(source))


def _kinds(source: Source) -> list[Mark]:
    return list({(mark.name, mark.alias): mark for mark in source.marks}.values())


def _named(
    sources: Sequence[Source], events: Mapping[str, str], options: ReadingOptions
) -> dict[str, str]:
    classes = {e: UNLABELLED if _is_unknown(c) else c for e, c in events.items()}
    kinds = [mark for source in sources for mark in _kinds(source)]
    absent = [event for event in events if not any(map(LabelMap({event: event}).class_of, kinds))]
    if options.label_files:
        absent = [event for event in absent if classes[event] != UNLABELLED]  # named by now
    if options.classes is not None:
        classes = {event: _models_class(label, options.classes) for event, label in classes.items()}
        # A run may lack one of the model's classes. Any other absent event is a typing mistake.
        known = {event_key(name) for name in (*options.known_events, *options.classes)}
        if len(absent) < len(events):
            absent = [event for event in absent if event_key(event) not in known]
    counts = event_counts(sources)
    if absent and not (len(absent) == len(events) and _unlabelled(counts, lone=False)):
        raise InputError(
            f"there is no event {listing(absent)} in it. {_events_held(counts)} "
            "Use those in --events."
        )
    return classes


def _models_class(label: str, classes: Sequence[str]) -> str:
    for known in (*classes, UNLABELLED):
        if known.casefold() == label.casefold():
            return known
    raise InputError(
        f"--events names the class {label}, but the model's classes are {listing(classes)}. "
        f"Use those, or {UNLABELLED} for cues whose class is not known."
    )


def _for_model(
    sources: Sequence[Source], classes: Sequence[str], known: Mapping[str, str]
) -> dict[str, str]:
    """What the file says an event means comes before what it meant in the model's training."""
    said = {e: c for source in sources for e, c in source.classes.items()}
    labels = {event_key(event): label for event, label in said.items()}
    labels |= {event_key(event): label for event, label in known.items()}
    labels |= {event_key(label): label for label in classes}
    labels |= {event_key(e): c for e, c in said.items() if event_key(e) != event_key(c)}
    spelling = {label.casefold(): label for label in classes}
    return {key: spelling.get(label.casefold(), label) for key, label in labels.items()}


def _evident(sources: Sequence[Source], trial_s: float) -> dict[str, str]:
    """The events as classes, if they are named like classes or are used as only cues are."""
    counts: Counter[str] = Counter()
    spelling: dict[str, str] = {}
    for name, count in event_counts(sources).items():
        key = event_key(name)
        if key not in _UNLABELLED_NAMES and not _HOUSEKEEPING.fullmatch(key):
            counts[key] += count
            spelling.setdefault(key, key if key.isdecimal() else name)
    words = {key: key for key in counts if _CLASS_WORD.fullmatch(key)}
    if len(words) > 1 or (words and len(counts) == 1):
        return words
    if not 2 <= len(counts) <= _MOST_GUESSED_CLASSES:
        return {}
    if max(counts.values()) > (3 if len(counts) == 2 else 1.5) * min(counts.values()):
        return {}
    for source in sources:
        cues = [mark.sample for mark in source.marks if event_key(mark.name) in counts]
        close = sum(b - a < 0.9 * trial_s * source.rate for a, b in itertools.pairwise(cues))
        if close > 0.1 * len(cues):
            return {}  # they are the phases of a trial
    return {spelling[key]: spelling[key] for key in counts}


def _unlabelled(counts: Counter[str], lone: bool) -> dict[str, str]:
    """The events that are cues of no stated class. With `lone`, so is a file's only event."""
    names = [name for name in counts if not _HOUSEKEEPING.fullmatch(event_key(name))]
    if not (lone and len(names) == 1 and counts[names[0]] > 1):
        names = [name for name in names if event_key(name) in _UNLABELLED_NAMES]
    return dict.fromkeys(names, UNLABELLED)


def _events_held(counts: Counter[str]) -> str:
    """Each as it is typed in --events."""
    typed = {name: f'"{name}"' if re.search("[,;]", name) else name for name in sorted(counts)}
    held = listing((f"{spelt} ({counts[name]})" for name, spelt in typed.items()), 40)
    if '"' in held:
        held += ". One with a comma keeps its quotation marks, and * stands for any text: "
        held += "--events '\"a,b\"=left,c*=right'"
    return f"Its events are {held}."


def _example(classes: Sequence[str] | None) -> str:
    """Never pairs the file's own events with classes: a guessed side could be copied unread."""
    return ",".join(f"EVENT={label}" for label in (classes or ("left", "right")))
