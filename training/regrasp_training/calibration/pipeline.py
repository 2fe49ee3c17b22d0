"""Cross-validate, train on all trials, quantise, and say how good the model is."""

import itertools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from regrasp import __version__
from regrasp.config.therapy import REST
from regrasp.model.model import Model
from regrasp_training.calibration import gate
from regrasp_training.calibration.artefacts import artefact_warnings
from regrasp_training.calibration.folds import Folds, choose_folds, is_pooled, only_trials
from regrasp_training.decoders.base import labelled_only
from regrasp_training.decoders.deployable import DeployableDecoder
from regrasp_training.decoders.registry import make_decoder, require_deployable
from regrasp_training.prediction import Probabilities, trial_labels
from regrasp_training.recording import Recording
from regrasp_training.threshold import choose_thresholds

FALSE_GRASPS_PER_MINUTE = 1.0


@dataclass(frozen=True)
class Plan:
    decoder: str = "fbcnet"
    recipe: str = "default"
    seed: int = 0
    options: Mapping[str, object] = field(default_factory=dict)
    prior: Model | None = None  # a model to adapt
    subject: str | None = None
    trial_window: tuple[float, float] = (0.0, 4.0)
    false_per_minute: float = FALSE_GRASPS_PER_MINUTE


@dataclass(frozen=True, eq=False)
class Trained:
    model: Model
    score: gate.Score
    folds: Folds
    warnings: list[str]


def train_model(
    recordings: Sequence[Recording], plan: Plan, progress: Callable[[str], None] = lambda _: None
) -> Trained:
    recordings = labelled_only(recordings)
    folds = choose_folds(recordings)
    held_out: list[Probabilities] = []
    for fold in range(folds.count):
        progress(f"cross-validating by {folds.by}: {fold + 1} of {folds.count}")
        decoder = fit_decoder(only_trials(recordings, folds.of_trial != fold), plan, progress)
        for recording in only_trials(recordings, folds.of_trial == fold):
            held_out += decoder.predict_windows(recording)
    # From the order of the folds back to that of the trials.
    held_out = [held_out[i] for i in np.argsort(np.argsort(folds.of_trial, kind="stable"))]
    progress(f"training on all {len(held_out)} trials")
    decoder = fit_decoder(recordings, plan, progress)
    progress("quantising to int8, and comparing with the float network")
    model = decoder.to_model(recordings)

    truth = np.array([trial.label for each in recordings for trial in each.trials])
    predicted = np.array(trial_labels(held_out, model.classes))
    score = gate.score(truth, predicted, folds.of_trial, gate.CROSS_VALIDATED)
    rest = list(itertools.compress(held_out, truth == REST))
    hop_s = model.front.hop / model.rate
    warnings = _verdict(score, folds) or artefact_warnings(recordings)
    pooled = is_pooled(recordings)
    account = {
        "regrasp": __version__,
        "trials": dict(sorted(Counter(truth.tolist()).items())),
        "events": {event: name for r in recordings for event, name in r.event_classes.items()},
        "adapted": plan.prior is not None,
        "cross_validation": {"by": folds.by, "folds": folds.count, **asdict(score)},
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
        training=model.training | account,
    )
    return Trained(model, score, folds, warnings)


def fit_decoder(
    recordings: Sequence[Recording], plan: Plan, progress: Callable[[str], None] = lambda _: None
) -> DeployableDecoder[Any]:
    require_deployable(plan.decoder)
    decoder = make_decoder(plan.decoder, plan.recipe, plan.seed, plan.options)
    assert isinstance(decoder, DeployableDecoder)
    decoder.prior = plan.prior
    decoder.progress = lambda line: progress(f"  {line}")
    return decoder.fit(recordings)


def _verdict(score: gate.Score, folds: Folds) -> list[str]:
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
