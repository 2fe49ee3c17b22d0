"""What a model of the default decoder keeps of its trials, so that it can go on learning.

It holds features, and no samples. Old trials fade and are then dropped, so its size is bounded.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.model.model import Model
from regrasp.model.weights import join_int8, split_int8
from regrasp_training.learning.features import TrialFeatures, Windows
from regrasp_training.learning.linear import MOST_IDLE, MOST_SCATTER, Linear
from regrasp_training.learning.prior import Array, Prior

FRESH_TRIALS, MOST_TRIALS = 160, 400  # a trial's weight falls from 1 to 0 between these ages

_Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Start:
    """A decoder to stay near, whose own trials are not at hand: a pooled or an older one."""

    linear: Linear
    effective_trials: int  # how many of the person's own trials it is worth


@dataclass(frozen=True, eq=False)
class Memory:
    start: Start
    trials: TrialFeatures | None = None


def blank(n_classes: int, prior: Prior) -> Memory:
    return Memory(Start(Linear(np.zeros((n_classes, *prior.shape)), np.zeros(n_classes)), 0))


def fading(remembered: int, new: int) -> Array:
    """The weights of remembered trials, oldest first, and then of new ones."""
    age = new + np.arange(remembered)[::-1]
    weights = np.clip((MOST_TRIALS - age) / (MOST_TRIALS - FRESH_TRIALS), 1e-3, 1)
    return np.concatenate([weights, np.ones(new)])


def is_solved(model: Model) -> bool:
    """Whether the default recipe made this model."""
    return _has_start(model, "linear")


def trials_behind(model: Model) -> int:
    """How many of the person's own trials a model that `is_solved` rests on, after fading."""
    return int(model.arrays["linear.worth"][0])


def to_arrays(solution: Start, memory: Memory, prior: Prior) -> _Arrays:
    arrays = _start_arrays("linear", solution, prior)
    if memory.trials is None:
        return arrays
    trials = memory.trials.of(np.arange(len(memory.trials.labels))[::-1] < MOST_TRIALS)
    scatter, idle = trials.scatter.thinned(MOST_SCATTER), trials.idle.thinned(MOST_IDLE)
    own: _Arrays = {"entries": _entries(prior), "labels": trials.labels.astype(np.int32)}
    own["means"], own["means_scale"] = split_int8(trials.means)
    for name, windows in (("scatter", scatter), ("idle", idle)):
        if len(windows.trials):
            own[name], own[f"{name}_scale"] = split_int8(windows.features)
            own[f"{name}_trials"] = windows.trials.astype(np.int32)
    if memory.start.linear.weights.any():
        arrays |= _start_arrays("start", memory.start, prior)
    return arrays | {f"memory.{name}": array for name, array in own.items()}


def memory_of(model: Model, prior: Prior) -> Memory:
    """Of a model that `is_solved`. Without trials that can be used, its solution is the start."""
    try:
        trials = _read_trials(model, prior)
    except (KeyError, ValueError):
        return Memory(_read_start(model, "linear", prior))
    if _has_start(model, "start"):
        return Memory(_read_start(model, "start", prior), trials)
    return Memory(blank(len(model.classes), prior).start, trials)


def _start_arrays(name: str, start: Start, prior: Prior) -> _Arrays:
    return {
        f"{name}.weights": prior.matrices(start.linear.weights).astype(np.float32),
        f"{name}.offsets": start.linear.offsets.astype(np.float32),
        f"{name}.worth": np.array([start.effective_trials], dtype=np.int64),
    }


def _has_start(model: Model, name: str) -> bool:
    classes, size = len(model.classes), len(model.channels)
    matrices = (classes, model.front.n_bands, size, size)
    shapes = {"weights": matrices, "offsets": (classes,), "worth": (1,)}
    return all(np.shape(model.arrays.get(f"{name}.{k}", ())) == v for k, v in shapes.items())


def _read_start(model: Model, name: str, prior: Prior) -> Start:
    weights, offsets, count = (model.arrays[f"{name}.{k}"] for k in ("weights", "offsets", "worth"))
    linear = Linear(prior.entries(weights).astype(float), offsets.astype(float))
    return Start(linear, max(0, int(count[0])))


def _read_trials(model: Model, prior: Prior) -> TrialFeatures:
    def numbers(name: str, below: int) -> NDArray[np.intp]:
        values = model.arrays[f"memory.{name}"].astype(np.intp).ravel()
        if values.min() < 0 or values.max() >= below:
            raise ValueError
        return values

    def features(name: str, count: int) -> NDArray[np.float32]:
        values = model.arrays[f"memory.{name}"].reshape(count, *prior.shape)
        return join_int8(values, model.arrays[f"memory.{name}_scale"].reshape(values.shape[:2]))

    def windows(name: str) -> Windows:
        if f"memory.{name}" not in model.arrays:
            return Windows(means[:0], labels[:0])
        trials = numbers(f"{name}_trials", len(labels))
        return Windows(features(name, len(trials)), trials)

    if not np.array_equal(model.arrays["memory.entries"], _entries(prior)):
        raise ValueError
    labels = numbers("labels", len(model.classes))
    means = features("means", len(labels))
    return TrialFeatures(labels, means, windows("scatter"), windows("idle"))


def _entries(prior: Prior) -> NDArray[np.int32]:
    return np.array([prior.rows, prior.columns], dtype=np.int32)
