"""Cross-validate, train on all trials, quantise, and say how good the model is."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp import __version__
from regrasp.config.therapy import REST
from regrasp.model.model import Model
from regrasp_training.decoders.base import labelled_only, say_nothing
from regrasp_training.decoders.deployable import DeployableDecoder
from regrasp_training.decoders.registry import make_decoder, require_deployable
from regrasp_training.learning import chance, seen
from regrasp_training.learning.folds import Folds, choose_folds, is_pooled, only_trials
from regrasp_training.learning.threshold import choose_thresholds, measure_detector
from regrasp_training.networks.recipes import Progress
from regrasp_training.pipeline.artefacts import artefact_warnings
from regrasp_training.recording import Recording
from regrasp_training.signals.prediction import Probabilities, trial_labels


@dataclass(frozen=True)
class Plan:
    decoder: str = "fbcnet"
    recipe: str = "default"
    seed: int = 0
    options: Mapping[str, object] = field(default_factory=dict)
    prior: Model | None = None  # a model to adapt
    subject: str | None = None
    trial_window: tuple[float, float] = (0.0, 4.0)
    false_per_minute: float = 1.0  # what the self-paced thresholds are chosen for


@dataclass(frozen=True, eq=False)
class Trained:
    model: Model
    score: chance.Score
    folds: Folds
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class HeldOut:
    folds: Folds
    truth: NDArray[np.str_]
    windows: list[Probabilities]  # of each trial, from the decoder that did not train on it
    score: chance.Score


def cross_validate(
    recordings: Sequence[Recording], plan: Plan, progress: Progress = say_nothing
) -> HeldOut:
    folds = choose_folds(recordings)
    windows: list[Probabilities] = []
    for fold in range(folds.count):
        progress(f"cross-validating by {folds.by}: {fold + 1} of {folds.count}")
        decoder = fit_decoder(only_trials(recordings, folds.of_trial != fold), plan, progress)
        for recording in only_trials(recordings, folds.of_trial == fold):
            windows += decoder.predict_windows(recording)
    # From the order of the folds back to that of the trials.
    windows = [windows[i] for i in np.argsort(np.argsort(folds.of_trial, kind="stable"))]
    truth = np.array([trial.label for each in recordings for trial in each.trials])
    predicted = np.array(trial_labels(windows, decoder.classes))
    score = chance.score(truth, predicted, folds.of_trial, chance.CROSS_VALIDATED)
    return HeldOut(folds, truth, windows, score)


def train_model(
    recordings: Sequence[Recording], plan: Plan, progress: Progress = say_nothing
) -> Trained:
    recordings, scored_as, remarks = _fair_to_score(labelled_only(recordings), plan)
    held_out = cross_validate(recordings, scored_as, progress)
    folds, truth, score = held_out.folds, held_out.truth, held_out.score
    progress(f"training on all {len(truth)} trials")
    decoder = fit_decoder(recordings, plan, progress)
    progress("quantising to int8, and comparing with the float network")
    model = decoder.to_model(recordings)

    rest = list(itertools.compress(held_out.windows, truth == REST))
    hop_s = model.front.hop / model.rate
    warnings = remarks + (_verdict(score, folds) or artefact_warnings(recordings))
    pooled = is_pooled(recordings)
    account = {
        "regrasp": __version__,
        "trials": dict(sorted(Counter(truth.tolist()).items())),
        "events": {event: name for r in recordings for event, name in r.event_classes.items()},
        "adapted": plan.prior is not None,
        "cross_validation": {"by": folds.by, "folds": folds.count, **score.as_json()},
        "false_per_minute": plan.false_per_minute,
        "warnings": warnings,
    }
    model = replace(
        model,
        subject=None if pooled else plan.subject,
        pooled=pooled,
        trial_window=plan.trial_window,
        accuracy=score.accuracy,
        above_chance=score.above_chance,
        thresholds=choose_thresholds(rest, model.classes, hop_s, plan.false_per_minute),
        detector=measure_detector(held_out.windows, truth, model),
        training=model.training | account,
        arrays=model.arrays | seen.memory_of(recordings, plan.prior),
    )
    return Trained(model, score, folds, warnings)


def fit_decoder(
    recordings: Sequence[Recording], plan: Plan, progress: Progress = say_nothing
) -> DeployableDecoder[Any]:
    require_deployable(plan.decoder)
    decoder = make_decoder(plan.decoder, plan.recipe, plan.seed, plan.options)
    assert isinstance(decoder, DeployableDecoder)
    decoder.prior = plan.prior
    decoder.progress = lambda line: progress(f"  {line}")
    return decoder.fit(recordings)


def _fair_to_score(
    recordings: list[Recording], plan: Plan
) -> tuple[list[Recording], Plan, list[str]]:
    """The trials to train on, the plan to cross-validate, and why they differ from those given."""
    start_s = plan.trial_window[0]
    new = seen.without_seen(recordings, plan.prior, start_s) if plan.prior else recordings
    if new is recordings:
        return recordings, plan, []
    cause = "the model to start from has already learnt from"
    if new is None:
        remark = f"{cause} these trials, so the accuracy is that of training without it."
        return recordings, replace(plan, prior=None), [remark]
    count = sum(len(each.trials) for each in recordings) - sum(len(each.trials) for each in new)
    return new, plan, [f"{cause} {count} of these trials, so they were left out."]


def _verdict(score: chance.Score, folds: Folds) -> list[str]:
    if score.far_below_chance:
        return [
            f"the score is far below chance, which suggests swapped labels in one {folds.by}. "
            "Check --events, and that every recording used the same cues and electrode order."
        ]
    if not score.above_chance:
        return [
            f"the model is not above chance (p = {score.p_value:.2f}), and `regrasp flash` will "
            "refuse it. Check the electrodes with `regrasp inspect`, then record more trials."
        ]
    return []
