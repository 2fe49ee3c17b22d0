"""Get every task done: here, on this computer's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool

from joblib import Parallel, delayed

from regrasp.console import note
from regrasp.errors import RegraspError
from regrasp_training.evaluation.fitting import Outcome
from regrasp_training.evaluation.store import Store
from regrasp_training.evaluation.tasks import Task, run_task

# Takes numbered tasks, and yields each number with its outcome, in any order.
Runner = Callable[[Mapping[int, Task]], Iterator[tuple[int, Outcome]]]


def run_all(tasks: Sequence[Task], runner: Runner, store: Store | None) -> list[Outcome]:
    stored = {number: store.load(task) for number, task in enumerate(tasks)} if store else {}
    done = {number: outcome for number, outcome in stored.items() if outcome is not None}
    if done:
        note(f"resuming: {len(done)} of {len(tasks)} trainings are already done")
    waiting = {number: task for number, task in enumerate(tasks) if number not in done}
    if waiting:
        for number, outcome in runner(waiting):
            done[number] = outcome
            if store:
                store.save(tasks[number], outcome)
            note(f"[{len(done)}/{len(tasks)}] {tasks[number]}")
    return [done[number] for number in range(len(tasks))]


def run_locally(tasks: Mapping[int, Task], jobs: int) -> Iterator[tuple[int, Outcome]]:
    parallel = Parallel(min(jobs, len(tasks)), return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(delayed(_numbered)(number, task) for number, task in tasks.items())
    except BrokenProcessPool as error:
        raise RegraspError(
            "a worker process was killed, most likely for lack of memory. Run this again with "
            "fewer --jobs; with the same --out, it resumes."
        ) from error


def _numbered(number: int, task: Task) -> tuple[int, Outcome]:
    return number, run_task(task)
