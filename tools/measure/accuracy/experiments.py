"""One person's figures for one seed. Models are scored as files, through `predict`'s own code."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from measure.accuracy.datasets import People
from regrasp.decoding.self_test import save_model
from regrasp.model.file import load_model
from regrasp.model.model import Model
from regrasp_training.decoders.registry import make_decoder
from regrasp_training.pipeline.training import Plan, cross_validate, fit_decoder
from regrasp_training.recording import Recording
from regrasp_training.signals.prediction import Probabilities, predict_windows, trial_labels

Figures = dict[str, float]

_FEW_TRIALS = 20
_CAP_SHIFT = 0.15  # the largest share of another electrode that a shifted cap mixes in


def next_session(sessions: list[Recording], seed: int) -> Figures:
    """Train on all sessions but the last, and score that one."""
    *training, test = sessions
    model, figures = int8_and_float(training, test, Plan(seed=seed))
    fixed = fitted(training, Plan(seed=seed, options={"align": False}))
    rng = np.random.default_rng([seed, *(test.subject or "").encode()])
    size = len(test.channels)
    scaled = np.diag(rng.permutation(np.geomspace(0.5, 2, size)))
    mixed = np.eye(size) + rng.uniform(-_CAP_SHIFT, _CAP_SHIFT, (size, size)) * (1 - np.eye(size))
    figures["without alignment"] = accuracy(fixed, test)
    for name, change in (("channels scaled", scaled), ("channels mixed", mixed)):
        changed = replace(test, samples=(change @ test.samples).astype(np.float32))
        figures[name] = accuracy(model, changed)
        figures[f"{name}, without alignment"] = accuracy(fixed, changed)
    return figures | {"tangent space": _baseline(training, test)}


def next_session_eegnet(sessions: list[Recording], seed: int) -> Figures:
    return int8_and_float(sessions[:-1], sessions[-1], Plan("eegnet", seed=seed))[1]


def new_person(people: People, subject: str, seed: int) -> Figures:
    """Pool the others' earlier sessions, and score this person's last one."""
    *own, test = people[subject]
    others = [each for code, all_own in people.items() if code != subject for each in all_own[:-1]]
    pooled = fitted(others, Plan(seed=seed))
    first = seed * _FEW_TRIALS % len(own[0].trials)
    few = replace(own[0], trials=own[0].trials[first : first + _FEW_TRIALS])
    return {
        "pooled": accuracy(pooled, test),
        "pooled + 20 trials": accuracy(fitted([few], Plan(seed=seed, prior=pooled)), test),
        "pooled + all trials": accuracy(fitted(own, Plan(seed=seed, prior=pooled)), test),
        "20 trials alone": accuracy(fitted([few], Plan(seed=seed)), test),
    }


def leave_one_run_out(runs: list[Recording], seed: int) -> Figures:
    folds = []
    for test in runs:
        training = [run for run in runs if run is not test]
        _, figures = int8_and_float(training, test, Plan(seed=seed))
        folds.append(figures | {"tangent space": _baseline(training, test)})
    return mean_of(folds)


def passes_with_shuffled_labels(recordings: list[Recording], seed: int) -> Figures:
    trials = [trial for each in recordings for trial in each.trials]
    rng = np.random.default_rng([seed, *(recordings[0].subject or "").encode()])
    labels = iter([trials[index].label for index in rng.permutation(len(trials))])
    shuffled = [
        replace(each, trials=tuple(replace(trial, label=next(labels)) for trial in each.trials))
        for each in recordings
    ]
    return {"above chance": 100.0 * cross_validate(shuffled, Plan(seed=seed)).score().above_chance}


def against_baseline(model: Model, training: list[Recording], tests: list[Recording]) -> Figures:
    return {
        "trial accuracy (%)": float(np.mean([accuracy(model, test) for test in tests])),
        "tangent space's (%)": float(np.mean([_baseline(training, test) for test in tests])),
    }


def mean_of(figures: Sequence[Figures]) -> Figures:
    return {name: float(np.nanmean([each[name] for each in figures])) for name in figures[0]}


def fitted(recordings: list[Recording], plan: Plan) -> Model:
    return through_a_file(fit_decoder(recordings, plan).to_model(recordings))


def through_a_file(model: Model) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.regrasp")
        save_model(model, path)
        return load_model(path)


def int8_and_float(training: list[Recording], test: Recording, plan: Plan) -> tuple[Model, Figures]:
    decoder = fit_decoder(training, plan)
    model = through_a_file(decoder.to_model(training))
    rounded, exact = predict_windows(model, test), decoder.predict_windows(test)
    same = np.concatenate(rounded).argmax(axis=1) == np.concatenate(exact).argmax(axis=1)
    return model, {
        "int8": _hit_rate(rounded, model.classes, test),
        "float": _hit_rate(exact, model.classes, test),
        "windows with the same label": 100 * float(same.mean()),
    }


def accuracy(model: Model, test: Recording) -> float:
    return _hit_rate(predict_windows(model, test), model.classes, test)


def _baseline(training: list[Recording], test: Recording) -> float:
    decoder = make_decoder("tangent-space").fit(training)
    return _hit_rate(decoder.predict_windows(test), decoder.classes, test)


def _hit_rate(windows: list[Probabilities], classes: Sequence[str], test: Recording) -> float:
    pairs = zip(trial_labels(windows, classes), test.trials, strict=True)
    return 100 * float(np.mean([label == trial.label for label, trial in pairs]))
