"""Cross-validate, train on all trials, quantise, and say how good the model is."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from regrasp import __version__
from regrasp.config.therapy import REST
from regrasp.model.detector import CUED, SELF_PACED, DetectorSpec, OperatingCurve
from regrasp.model.model import Model
from regrasp.scalp import over_motor_cortex
from regrasp_training.decoders.base import Progress, say_nothing
from regrasp_training.decoders.registry import make_decoder, require_deployable
from regrasp_training.decoders.solved import SolvedFBCNet
from regrasp_training.learning import chance, curves, seen
from regrasp_training.learning.dwell import choose_thresholds
from regrasp_training.learning.folds import FEWEST_TRIALS, Folds, choose_folds, is_pooled
from regrasp_training.learning.glove import before_the_glove
from regrasp_training.pipeline.artefacts import artefact_warnings
from regrasp_training.recording import Recording, labelled_only, only_trials
from regrasp_training.signals.path import shortest_trial
from regrasp_training.signals.prediction import Probabilities, softmax, trial_labels
from regrasp_training.signals.streaming import Stream

if TYPE_CHECKING:
    from regrasp_training.decoders.deployable import DeployableDecoder

GLOVE_MOVED = (
    "the glove moved during these trials, and the model may have learnt the brain's answer to "
    "that in place of the try. Train on a calibration, in which nothing moves."
)

_SAME_TASK_S = 0.3
_MOST_SOURCES = 50  # recordings that a model names, the newest

_Logits = dict[str, list[Stream]]  # by mode of therapy: one fit's, over each recording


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
class HeldOut:
    """What each trial got from the fit that did not learn from it."""

    recordings: Sequence[Recording]
    classes: tuple[str, ...]
    folds: Folds
    logits: Sequence[_Logits]  # of each fold

    @cached_property
    def truth(self) -> NDArray[np.str_]:
        return np.array([trial.label for each in self.recordings for trial in each.trials])

    @cached_property
    def windows(self) -> list[Probabilities]:
        places = [(n, trial) for n, each in enumerate(self.recordings) for trial in each.trials]
        return [
            softmax(self.logits[fold][CUED][n].of_trial(trial))
            for fold, (n, trial) in zip(self.folds.of_trial, places, strict=True)
        ]

    def score(self) -> chance.Score:
        predicted = np.array(trial_labels(self.windows, self.classes))
        return chance.score(self.truth, predicted, self.folds.of_trial, chance.CROSS_VALIDATED)


@dataclass(frozen=True, eq=False)
class Trained:
    model: Model
    score: chance.Score
    held_out: HeldOut
    warnings: list[str]


def train_model(
    recordings: Sequence[Recording], plan: Plan, progress: Progress = say_nothing
) -> Trained:
    recordings, scored_as, remarks = _exclude_seen_trials(labelled_only(recordings), plan)
    decoder = _decoder(plan, progress)
    learnt, more = _trials_to_learn(recordings, decoder)
    folds = choose_folds(learnt)
    everything, subsets = np.ones(len(folds.of_trial), dtype=bool), folds.training_sets()
    progress(f"training on {len(everything)} trials, and on {folds.count} folds by {folds.by}")
    if scored_as is plan:
        *logits, final = _fit_subsets(decoder, learnt, [*subsets, everything])
    else:
        logits = _fit_subsets(_decoder(scored_as, progress), learnt, subsets)
        (final,) = _fit_subsets(decoder, learnt, [everything])
    held_out = HeldOut(learnt, decoder.classes, folds, logits)
    progress("quantising to int8, and comparing with the float network")
    model, score, truth = decoder.to_model(learnt), held_out.score(), held_out.truth

    warnings = remarks + more + (_verdict(score, folds) or artefact_warnings(learnt))
    pooled = is_pooled(learnt)
    hop_s = model.front.hop / model.rate
    rest = list(itertools.compress(held_out.windows, truth == REST))
    account = {
        "regrasp": __version__,
        "trials": dict(sorted(Counter(truth.tolist()).items())),
        "events": {event: name for r in learnt for event, name in r.event_classes.items()},
        "learnt_from": [] if pooled else _sources(learnt, plan.prior),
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
        detector=_detector(held_out, final, plan, recordings),
        training=model.training | account,
        arrays=model.arrays | seen.memory_of(recordings, plan.prior),
    )
    return Trained(model, score, held_out, warnings)


def cross_validate(recordings: Sequence[Recording], plan: Plan) -> HeldOut:
    decoder = _decoder(plan)
    recordings, _ = _trials_to_learn(labelled_only(recordings), decoder)
    folds = choose_folds(recordings)
    logits = _fit_subsets(decoder, recordings, folds.training_sets(), self_paced=False)
    return HeldOut(recordings, decoder.classes, folds, logits)


def score_on_motor_electrodes(
    trained: Trained, plan: Plan
) -> tuple[tuple[str, ...], chance.Score] | None:
    """Those electrodes, and the same cross-validation on them alone. None if the cap has none."""
    names = tuple(filter(over_motor_cortex, trained.model.channels))
    if names == trained.model.channels:
        return names, trained.score
    if not names:
        return None
    few = [each.on_channels(names) for each in trained.held_out.recordings]
    return names, cross_validate(few, replace(plan, prior=None)).score()


def fit_decoder(
    recordings: Sequence[Recording], plan: Plan, progress: Progress = say_nothing
) -> "SolvedFBCNet | DeployableDecoder[Any]":
    return _decoder(plan, progress).fit(recordings)


def _decoder(
    plan: Plan, progress: Progress = say_nothing
) -> "SolvedFBCNet | DeployableDecoder[Any]":
    require_deployable(plan.decoder)
    decoder: Any = make_decoder(plan.decoder, plan.recipe, plan.seed, plan.options, plan.prior)
    decoder.progress = lambda line: progress(f"  {line}")
    return decoder  # type: ignore[no-any-return]


def _fit_subsets(
    decoder: "SolvedFBCNet | DeployableDecoder[Any]",
    recordings: Sequence[Recording],
    subsets: Sequence[NDArray[np.bool_]],
    self_paced: bool = True,
) -> list[_Logits]:
    """The decoder is left fitted to the last subset."""
    if isinstance(decoder, SolvedFBCNet):
        return [each.logits for each in decoder.fit_subsets(recordings, subsets, self_paced)]
    logits = []
    for number, subset in enumerate(subsets, 1):
        decoder.progress(f"fit {number} of {len(subsets)}")
        decoder.fit(only_trials(recordings, subset))
        logits.append({CUED: [decoder.stream(each) for each in recordings]})
    return logits


def _detector(
    held_out: HeldOut, final: _Logits, plan: Plan, uncut: Sequence[Recording]
) -> DetectorSpec | None:
    if REST not in held_out.truth:
        return None
    task = shortest_trial(uncut)
    sizes = np.cumsum([len(each.trials) for each in held_out.recordings])[:-1]

    def curve(label: str, mode: str) -> OperatingCurve:
        def odds(logits: _Logits) -> list[Stream]:
            column = held_out.classes.index(label)
            return [curves.log_odds(each, column) for each in logits.get(mode, logits[CUED])]

        folds = [
            list(map(curves.Decoded, odds(logits), np.split(held_out.folds.of_trial == n, sizes)))
            for n, logits in enumerate(held_out.logits)
        ]
        return curves.measure_curve(folds, odds(final), label, mode, task, earlier(label, mode))

    def earlier(label: str, mode: str) -> OperatingCurve | None:
        """Another person's rests, or rests of another length, say little about these."""
        if not (prior := plan.prior) or not prior.detector or prior.pooled:
            return None
        alike = abs(prior.detector.task_s - task / uncut[0].rate) < _SAME_TASK_S
        return prior.detector.curves.get(label, {}).get(mode) if alike else None

    return DetectorSpec(
        {
            label: {mode: curve(label, mode) for mode in (CUED, SELF_PACED)}
            for label in held_out.classes
            if label != REST
        },
        task / uncut[0].rate,
        plan.false_per_minute,
    )


def sources_of(model: Model) -> list[dict[str, Any]]:
    """The names and trial counts of the recordings that it learnt from, oldest first."""
    listed = model.training.get("learnt_from")
    return [
        source
        for source in (listed if isinstance(listed, list) else [])
        if isinstance(source, dict) and source.keys() >= {"recording", "trials"}
    ]


def _sources(recordings: Sequence[Recording], prior: Model | None) -> list[dict[str, Any]]:
    new = [{"recording": each.path.name, "trials": len(each.trials)} for each in recordings]
    return [*(sources_of(prior) if prior else []), *new][-_MOST_SOURCES:]


def _trials_to_learn(
    recordings: list[Recording], decoder: "SolvedFBCNet | DeployableDecoder[Any]"
) -> tuple[list[Recording], list[str]]:
    """Therapy trials end where the glove began to move, if the decoder can learn from the rest."""
    labels = Counter(trial.label for each in recordings for trial in each.trials)
    solved = isinstance(decoder, SolvedFBCNet)
    shortest = decoder.window_for(recordings) if isinstance(decoder, SolvedFBCNet) else 0
    cut = [before_the_glove(each, shortest) for each in recordings]
    if all(short is whole for short, whole in zip(cut, recordings, strict=True)):
        return recordings, []
    left = Counter(trial.label for each in cut for trial in each.trials)
    if solved and all(left[label] >= FEWEST_TRIALS for label in labels):
        return labelled_only(cut), []
    return recordings, [GLOVE_MOVED]


def _exclude_seen_trials(
    recordings: list[Recording], plan: Plan
) -> tuple[list[Recording], Plan, list[str]]:
    """The trials to train on, the plan to cross-validate, and why they differ from those given."""
    if plan.prior is None:
        return recordings, plan, []
    new = seen.without_seen(recordings, plan.prior, plan.trial_window[0])
    if new is recordings:
        return recordings, plan, []
    cause = "the model to start from has already learnt from"
    if new is None:
        remark = f"{cause} these trials, so the accuracy is that of training without it."
        front, rate = plan.prior.front, plan.prior.rate
        timing = {"hop_s": front.hop / rate, "window_s": front.window / rate}
        return recordings, replace(plan, prior=None, options={**plan.options, **timing}), [remark]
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
