"""Run tasks on a Dask cluster. The scheduler gives a dead worker's tasks to the others."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError

from distributed import Client, KilledWorker, wait

from regrasp.console import note
from regrasp.errors import InputError, RegraspError
from regrasp_training.evaluation.fitting import Outcome
from regrasp_training.evaluation.tasks import Task, run_task

CONNECT_S = 10
WITHOUT_WORKERS_S = 600  # a batch queue may be slow to start them
_POLL_S = 5
_RESUME = "Run this again; with the same --out, it resumes."


def run_on_cluster(tasks: Mapping[int, Task], address: str) -> Iterator[tuple[int, Outcome]]:
    with _connect(address) as client:
        try:
            yield from _gather(client, tasks)
        except KilledWorker as error:
            raise RegraspError(
                "one training killed every worker that tried it. Check that the workers have "
                f"regrasp[train] and enough memory; their logs say more. {_RESUME}"
            ) from error
        except (CancelledError, OSError) as error:
            raise RegraspError(f"the scheduler at {address} was lost. {_RESUME}") from error
        except RuntimeError as error:
            raise RegraspError(
                f"the cluster could not run a task: {error} The scheduler and every worker need "
                "the same regrasp[train,cluster] as this computer."
            ) from error


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_S)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"--scheduler {address} is not an address: {error}. Write it as tcp://HOST:8786."
        ) from error
    except OSError as error:
        raise RegraspError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error


def _gather(client: Client, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Outcome]]:
    # Priorities keep the tasks in order, and so a worker on one person at a time.
    numbers = {
        client.submit(run_task, task, pure=False, priority=-number): number
        for number, task in tasks.items()
    }
    last_worker_seen, warned = time.monotonic(), False
    while numbers:
        with contextlib.suppress(TimeoutError):
            wait(list(numbers), timeout=_POLL_S, return_when="FIRST_COMPLETED")
        for future in [future for future in numbers if future.done()]:
            yield numbers.pop(future), future.result()
        if not numbers or client.nthreads():
            last_worker_seen, warned = time.monotonic(), False
        elif time.monotonic() - last_worker_seen > WITHOUT_WORKERS_S:
            raise RegraspError(f"the scheduler has no workers. Start some. {_RESUME}")
        elif not warned:
            note(f"waiting for a worker: dask worker {client.scheduler.address} --nthreads 1")
            warned = True
