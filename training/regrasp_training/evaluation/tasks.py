"""The unit of work: one variant on one split. A task names its data; a worker reads it."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from regrasp import __version__
from regrasp.errors import InputError, RegraspError
from regrasp_training.evaluation.fitting import Outcome, Recordings, fit_and_test
from regrasp_training.evaluation.people import Person
from regrasp_training.evaluation.plan import Method, Plan, Variant
from regrasp_training.evaluation.splits import Split, first_fraction
from regrasp_training.evaluation.survey import Outline, reread
from regrasp_training.recording import Recording


@dataclass(frozen=True)
class Task:
    subject: str
    variant: Variant
    method: Method
    split: Split
    people: Mapping[str, Person]  # those in the split, by their data's digest
    version: str = __version__

    def __str__(self) -> str:
        return f"{self.subject} {self.variant.name}"


def make_tasks(
    cohort: Sequence[Outline], splits: Mapping[str, Sequence[Split]], plan: Plan
) -> list[Task]:
    """Person by person, so that a worker seldom has to read somebody twice."""
    digests = {outline.subject: (outline.digest, outline.person) for outline in cohort}
    tasks = []
    for subject, own in splits.items():
        needed = dict.fromkeys([subject, *(cue.subject for cue in own[0].train)])
        people = dict(digests[name] for name in needed)
        for variant in plan.variants:
            for split in own:
                part = Split(first_fraction(split.train, variant.fraction), split.test)
                tasks.append(Task(subject, variant, plan.method, part, people))
    return tasks


# One task at a time in a process: threads would share PyTorch's random numbers, and these.
_TURN = threading.Lock()
_in_memory: dict[str, list[Recording]] = {}  # by digest


def run_task(task: Task) -> Outcome:
    if task.version != __version__:
        raise RegraspError(
            f"a worker has regrasp {__version__}, and this computer {task.version}. "
            "Install the same version on every worker."
        )
    with _TURN:
        recordings = _read(task.people)
        try:
            return _run(task, recordings)
        except InputError as error:
            raise InputError(f"{task}: {error}") from error


def _run(task: Task, recordings: Recordings) -> Outcome:
    variant, chosen = task.variant, {}
    if variant.searched:
        from regrasp_training.evaluation.search import best_options

        chosen = best_options(variant, task.method, task.split.train, recordings)
    options = dict(variant.fixed + variant.varied) | chosen
    outcome = fit_and_test(variant.decoder, options, task.method, task.split, recordings)
    return Outcome(outcome.classes, outcome.trials, chosen)


def _read(people: Mapping[str, Person]) -> Recordings:
    for digest in set(_in_memory) - set(people):
        del _in_memory[digest]
    for digest, person in people.items():
        if digest not in _in_memory:
            _in_memory[digest] = reread(person, digest)
    return {person.subject: _in_memory[digest] for digest, person in people.items()}
