"""Finished tasks on disk, so that an interrupted run resumes and a stale result is never used."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import platform
from pathlib import Path
from typing import Any

import numpy as np

import regrasp
import regrasp_training
from regrasp.errors import InputError
from regrasp.files.atomic import write_atomically
from regrasp_training.evaluation.fitting import Outcome
from regrasp_training.evaluation.tasks import Task

FORMAT_VERSION = 1

_LIBRARIES = ("numpy", "scipy", "torch", "scikit-learn", "mne", "pyriemann", "optuna")


@functools.cache
def versions() -> dict[str, str]:
    found = {"regrasp": regrasp.__version__, "source": _source_digest()}
    found["python"] = platform.python_version()
    return found | {name: importlib.metadata.version(name) for name in _LIBRARIES}


def _source_digest() -> str:
    """In a checkout, the code changes and its version number does not."""
    digest = hashlib.sha256()
    for package in (regrasp, regrasp_training):
        folder = Path(package.__path__[0])
        for path in sorted([*folder.rglob("*.py"), *folder.glob("_kernel.*")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class Store:
    """One file for each task, named by a hash of its data, its options and the software."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, task: Task) -> Outcome | None:
        """None if the task has not been done, or if its file is damaged."""
        path = self._path(task)
        try:
            stored = json.loads(path.read_bytes())
            newer = stored["version"] > FORMAT_VERSION
            outcome = None if newer else _outcome(stored, task)
        except (FileNotFoundError, ValueError, TypeError, KeyError, RecursionError):
            return None
        if newer:
            raise InputError(f"{path} is from a newer regrasp. Upgrade, or give another --out.")
        return outcome

    def save(self, task: Task, outcome: Outcome) -> None:
        stored = {
            "version": FORMAT_VERSION,
            "classes": outcome.classes,
            "trials": [windows.tolist() for windows in outcome.trials],
            "chosen": outcome.chosen,
        }
        write_atomically(self._path(task), json.dumps(stored).encode())

    def _path(self, task: Task) -> Path:
        # Votes are taken afterwards, from what is stored; only a search votes as it goes.
        method = task.method if task.variant.searched else dataclasses.replace(task.method, vote="")
        facts = (sorted(task.people), task.split, task.variant, method, versions())
        return self._folder / f"{hashlib.sha256(repr(facts).encode()).hexdigest()}.json"


def _outcome(stored: dict[str, Any], task: Task) -> Outcome | None:
    classes = tuple(stored["classes"])
    trials = [np.array(windows, np.float64) for windows in stored["trials"]]
    whole = (
        set(classes) == {cue.label for cue in task.split.train}
        and len(trials) == len(task.split.test)
        and all(each.shape[1:] == (len(classes),) and np.isfinite(each).all() for each in trials)
    )
    return Outcome(classes, trials, dict(stored["chosen"])) if whole else None
