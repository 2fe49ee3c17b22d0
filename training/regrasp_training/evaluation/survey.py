"""Read everybody once, one person at a time, and list every problem before anything trains."""

import contextlib
import hashlib
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from regrasp.errors import InputError, RegraspError
from regrasp_training.evaluation.people import Person, Session
from regrasp_training.evaluation.splits import Cue
from regrasp_training.learning.seen import Repeats, repeat_note
from regrasp_training.recording import Recording

_Common = TypeVar("_Common")


@dataclass(frozen=True)
class SessionOutline:
    """What is known of a recording once its samples are let go."""

    name: str
    role: str | None
    source: str
    rate: float
    channels: tuple[str, ...]
    cues: tuple[Cue, ...]
    left_out: int
    digest: str  # of all that a decoder could be given, and not of the file's name
    repeats: str | None = None  # a note on the trials that came earlier, and so are not in `cues`
    misplaced: str | None = None  # the problem, if it is a copy of another person's recording


@dataclass(frozen=True)
class Outline:
    person: Person
    sessions: tuple[SessionOutline, ...]
    unreadable: tuple[str, ...] = ()  # why some of the person's files are not among the sessions

    @property
    def subject(self) -> str:
        return self.person.subject

    @property
    def cues(self) -> tuple[Cue, ...]:
        return tuple(cue for session in self.sessions for cue in session.cues)

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(sorted({cue.label for cue in self.cues}))

    @property
    def digest(self) -> str:
        return hashlib.sha256("".join(each.digest for each in self.sessions).encode()).hexdigest()


def survey(people: Sequence[Person]) -> list[Outline]:
    """Everybody's outline. A trial repeated in any form stays only where it is first."""
    cohort, repeats = [], Repeats[tuple[str, str]]()
    for person in people:
        outline, sessions = read_outline(person)
        pairs = zip(outline.sessions, sessions, strict=True)
        once = [_without_repeats(person.subject, *pair, repeats) for pair in pairs]
        cohort.append(replace(outline, sessions=tuple(once)))
    return cohort


def _without_repeats(
    subject: str, outline: SessionOutline, session: Session, repeats: Repeats[tuple[str, str]]
) -> SessionOutline:
    labelled = session.recording.keeping(t.label is not None for t in session.recording.trials)
    firsts = repeats.add(labelled, (subject, outline.source))
    earlier = [first for first in firsts if first]
    if not earlier:
        return outline
    names = [source if owner == subject else f"{source} ({owner})" for owner, source in earlier]
    if all(first and first[0] != subject for first in firsts):
        problem = (
            f"{outline.source} holds the same EEG as {names[0]}, so a decoder could be tested on "
            "what it was trained on. List it once, under the right person."
        )
        return replace(outline, misplaced=problem)
    cues = tuple(cue for cue, first in zip(outline.cues, firsts, strict=True) if not first)
    return replace(outline, cues=cues, repeats=repeat_note(outline.source, len(firsts), names))


def repeat_notes(cohort: Sequence[Outline]) -> list[str]:
    return [session.repeats for each in cohort for session in each.sessions if session.repeats]


def read_outline(person: Person) -> tuple[Outline, list[Session]]:
    sessions, unreadable = person.read()
    outlines = [_outline(person.subject, index, each) for index, each in enumerate(sessions)]
    return Outline(person, tuple(outlines), tuple(unreadable)), sessions


def reread(person: Person, digest: str) -> list[Recording]:
    """The recordings that were surveyed, without the warnings that were given then."""
    with contextlib.redirect_stderr(io.StringIO()):
        outline, sessions = read_outline(person)
    if outline.digest != digest:
        cause = " ".join(outline.unreadable) or "The EEG differs from when the run began."
        raise RegraspError(
            f"{person.subject}: {cause} The files must not change during a run, and every "
            "worker must find them at the same paths."
        )
    return [session.recording for session in sessions]


def _outline(subject: str, index: int, session: Session) -> SessionOutline:
    recording = session.recording
    cues = tuple(
        Cue(subject, index, trial.start, trial.stop, trial.label, trial.run)
        for trial in recording.trials
        if trial.label is not None
    )
    digest = hashlib.sha256(np.ascontiguousarray(recording.samples).data)
    digest.update(repr((recording.breaks, recording.rate, recording.channels, cues)).encode())
    return SessionOutline(
        session.name,
        session.role,
        str(recording.path),
        recording.rate,
        recording.channels,
        cues,
        sum(recording.left_out.values()),
        digest.hexdigest(),
    )


def cohort_problems(cohort: Sequence[Outline], pooled: bool) -> list[str]:
    """`pooled`: one decoder trains on several people, who must then share a rate."""
    problems = [f"{each.subject}: {why}" for each in cohort for why in each.unreadable]
    problems += _class_problems([each for each in cohort if not each.unreadable])
    sessions = [(each.subject, session) for each in cohort for session in each.sessions]
    problems += _montage_problems(sessions)
    problems += [f"{subject}: {each.misplaced}" for subject, each in sessions if each.misplaced]
    together = [[(each.subject, session) for session in each.sessions] for each in cohort]
    for group in [sessions] if pooled else together:
        problems += _rate_problems(group)
    return problems


def refuse(problems: Sequence[str]) -> None:
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        listed = "\n".join(f"  - {problem}" for problem in problems)
        raise InputError(f"nothing was trained, because of {len(problems)} problems:\n{listed}")


def _class_problems(cohort: Sequence[Outline]) -> Iterator[str]:
    usual = _commonest([each.classes for each in cohort if len(each.classes) > 1])
    for each in cohort:
        found = ", ".join(each.classes)
        files = ", ".join(dict.fromkeys(session.source for session in each.sessions))
        if len(each.classes) < 2:
            held = f"only one class ({found})" if found else "no trials"
            yield (
                f"{each.subject}: {held} in {files}. A decoder needs two classes: "
                "check --events, or leave this person out."
            )
        elif usual and each.classes != usual:
            yield (
                f"{each.subject}: has the classes {found}, and others have {', '.join(usual)}. "
                "Choose the classes that everybody has with --events."
            )


def _montage_problems(sessions: Sequence[tuple[str, SessionOutline]]) -> Iterator[str]:
    montages = [frozenset(session.channels) for _, session in sessions]
    usual = _commonest(montages) or frozenset()
    for (subject, session), montage in zip(sessions, montages, strict=True):
        if montage != usual:
            differences = [("lacks", usual - montage), ("adds", montage - usual)]
            how = " and ".join(f"{verb} {_some(names)}" for verb, names in differences if names)
            yield (
                f"{subject}: {session.source} has another montage than the rest: it {how}. "
                "Pick channels that every recording has with --channels."
            )


def _rate_problems(sessions: Sequence[tuple[str, SessionOutline]]) -> Iterator[str]:
    rates = [session.rate for _, session in sessions]
    usual = _commonest(rates)
    for subject, session in sessions:
        if session.rate != usual:
            yield (
                f"{subject}: {session.source} has {session.rate:g} Hz, and the rest {usual:g} Hz. "
                f"Add --resample {min(rates):g}."
            )


def _commonest(values: Sequence[_Common]) -> _Common | None:
    return Counter(values).most_common(1)[0][0] if values else None


def _some(names: frozenset[str]) -> str:
    listed = sorted(names)
    return ", ".join(listed[:8]) + (f" and {len(listed) - 8} more" if len(listed) > 8 else "")
