"""Who is evaluated. A person is a way to read their sessions, and holds no EEG."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from regrasp.errors import InputError
from regrasp_training.reading.cohort import CohortRow, check_cohort
from regrasp_training.reading.examine import examine_files
from regrasp_training.reading.load import assemble, read_recordings, sessions_in
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.recording import Recording

LONE_SUBJECT = "subject"


@dataclass(frozen=True)
class Session:
    """One recording. The runs of a session may be several, which then share a name."""

    name: str
    role: str | None
    recording: Recording


class Person(Protocol):
    @property
    def subject(self) -> str: ...

    @property
    def group(self) -> str | None: ...

    def read(self) -> tuple[list[Session], list[str]]:
        """The sessions, oldest first, and every problem met. With problems, they have no trials."""


@dataclass(frozen=True)
class FilePerson:
    subject: str
    group: str | None
    rows: tuple[CohortRow, ...]
    options: ReadingOptions
    problems: tuple[str, ...] = ()  # of this person's rows in the cohort file

    def read(self) -> tuple[list[Session], list[str]]:
        if self.problems:
            sessions, problems = self._file_by_file()
            return sessions, [*self.problems, *problems]
        try:
            rows = [row for row in self.rows for _ in sessions_in(row.file)]
            recordings = read_recordings([row.file for row in self.rows], self.options)
        except InputError as error:
            sessions, problems = self._file_by_file()
            # If every file reads alone, the error is about them together, montage included.
            return (sessions, problems) if problems else (sessions[:1], [str(error)])
        named = zip(_session_names(rows), rows, recordings, strict=True)
        return [Session(name, row.role, recording) for name, row, recording in named], []

    def _file_by_file(self) -> tuple[list[Session], list[str]]:
        """Reading stops at the first bad file, and the user should hear of them all."""
        options = dataclasses.replace(self.options, events_files=(), label_files=())
        sessions, problems = [], []
        for row in self.rows:
            try:
                (file,) = examine_files(sessions_in(row.file)[0][:1], options)
                sessions.append(Session(row.session, row.role, assemble(file, None)))
            except InputError as error:
                problems.append(str(error))
        return sessions, problems


def _session_names(rows: Sequence[CohortRow]) -> list[str]:
    """A BIDS folder is one row, and may hold several sessions."""
    return [
        row.session if rows.count(row) == 1 else f"{row.session}.{rows[:index].count(row) + 1}"
        for index, row in enumerate(rows)
    ]


def one_person(paths: Sequence[Path], options: ReadingOptions, sessions: int | None) -> Person:
    rows = [CohortRow(LONE_SUBJECT, str(n), path.absolute()) for n, path in enumerate(paths, 1)]
    return FilePerson(LONE_SUBJECT, None, tuple(rows[:sessions]), _absolute(options))


def cohort_people(path: Path, options: ReadingOptions, sessions: int | None) -> list[Person]:
    """`sessions` keeps only each person's first so many."""
    rows, problems = check_cohort(path.absolute())
    subjects = dict.fromkeys([*(row.subject for row in rows), *(name for name, _ in problems)])
    if len(subjects) > 1 and (options.events_files or options.label_files):
        raise InputError(
            "--events-file and --labels are for one person's recordings. In a cohort, keep the "
            "cues of RECORDING beside it as RECORDING_events.csv, and a GDF file's labels as .mat."
        )
    people: list[Person] = []
    for subject in subjects:
        own = [row for row in rows if row.subject == subject]
        trouble = [problem for name, problem in problems if name == subject]
        groups = sorted({row.group for row in own if row.group})
        if len(groups) > 1:
            trouble.append(f"{path} gives the groups {' and '.join(groups)}. Keep one of them.")
        group, first = next(iter(groups), None), _in_order(own, sessions)
        people.append(
            FilePerson(subject or "nobody", group, first, _absolute(options), tuple(trouble))
        )
    return people


def _in_order(rows: Sequence[CohortRow], sessions: int | None) -> tuple[CohortRow, ...]:
    """Sessions go by their numbers if they are all numbers, and else as they are listed."""
    names = list(dict.fromkeys(row.session for row in rows))
    if all(name.isdecimal() and len(name) < 20 for name in names):
        names.sort(key=int)
    return tuple(row for name in names[:sessions] for row in rows if row.session == name)


def _absolute(options: ReadingOptions) -> ReadingOptions:
    """A worker has a working folder of its own."""
    return dataclasses.replace(
        options,
        events_files=tuple(path.absolute() for path in options.events_files),
        label_files=tuple(path.absolute() for path in options.label_files),
    )


def select(people: Sequence[Person], subjects: str | None) -> list[Person]:
    if subjects is None:
        return list(people)
    wanted = [name.strip() for name in subjects.split(",")]
    known = [person.subject for person in people]
    if unknown := [repr(name) for name in wanted if name not in known]:
        raise InputError(
            f"--subjects: there is no {', '.join(unknown)}. There are {', '.join(known)}."
        )
    return [person for person in people if person.subject in wanted]
