"""Several processes give what one gives. The cluster is a real one, on loopback."""

import contextlib
import json
import socket
import subprocess
import sys

import pytest
from distributed import Client, default_client

from regrasp.cli import main
from regrasp_training.evaluation import cluster
from support.evaluation import READING, cohort, save_cohort
from support.waiting import until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    path = save_cohort(cohort(2, sessions=1, strength=4), tmp_path_factory.mktemp("cohort"))
    plan = "--protocol kfold --folds 3 --decoder fbcsp-lda --set bands=8-16/4 --windows 1 --json"
    return ["evaluate", "--cohort", str(path), *plan.split(), *READING]


@pytest.fixture
def results(words, capsys):
    def evaluate(*more):
        assert main([*words, *more]) == 0
        return json.loads(capsys.readouterr().out)["results"]

    return evaluate


@pytest.fixture
def dask(tmp_path):
    """Start `dask ...`, and end it with the test."""
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((tmp_path / "dask.log").open("w"))

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
            process = subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def scheduler(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 120)
    path = tmp_path / "scheduler.json"
    process = dask("scheduler", "--port", "0", "--scheduler-file", str(path))
    until(lambda: path.exists() and path.read_text().endswith("}"))
    return process, json.loads(path.read_text())["address"]


def test_jobs_give_the_serial_results(results):
    assert results("--jobs", "2") == results()


def test_a_cluster_gives_the_serial_results_though_a_busy_worker_is_killed(
    results, dask, scheduler, monkeypatch, tmp_path
):
    _, address = scheduler
    plain = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
    workers = {name: dask("worker", address, "--name", name, *plain) for name in ("a", "b")}
    submit, submitted = Client.submit, []

    def submit_then_kill(client, *arguments, **options):
        """Once every task is in, kill a worker that has one in hand."""
        submitted.append(submit(client, *arguments, **options))
        if len(submitted) == 6:
            busy = until(
                lambda: [at for at, keys in client.processing().items() if keys], every_s=0.05
            )
            workers.pop(client.scheduler_info()["workers"][busy[0]]["name"]).kill()
        return submitted[-1]

    with Client(address, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=200)
    monkeypatch.setattr(Client, "submit", submit_then_kill)
    assert results("--scheduler", address) == results()
    assert len(workers) == 1


def test_a_cluster_without_workers_and_a_lost_scheduler_end_the_run(
    words, scheduler, monkeypatch, capsys
):
    process, address = scheduler
    monkeypatch.setattr(cluster, "_POLL_S", 0.05)
    monkeypatch.setattr(cluster, "WITHOUT_WORKERS_S", 0)
    assert main([*words, "--scheduler", address]) == 1
    assert "has no workers" in capsys.readouterr().err

    def kill_the_scheduler(_):
        default_client()._timeout = 0.2  # how long Dask tries to reconnect
        process.kill()

    monkeypatch.setattr(cluster, "WITHOUT_WORKERS_S", 200)
    monkeypatch.setattr(cluster, "note", kill_the_scheduler)  # called when it starts to wait
    assert main([*words, "--scheduler", address]) == 1
    assert "was lost" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer_is_explained(words, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert main([*words, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}"]) == 1
    assert "no Dask scheduler answers" in capsys.readouterr().err
