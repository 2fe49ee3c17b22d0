"""From the decoders' probabilities to each person's figures, and the cohort's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sklearn import metrics

from regrasp.config.therapy import REST
from regrasp_training.evaluation import statistics
from regrasp_training.evaluation.fitting import Outcome, vote
from regrasp_training.evaluation.plan import VOTE_NAMES, Plan, Variant
from regrasp_training.evaluation.survey import Outline
from regrasp_training.evaluation.tasks import Task
from regrasp_training.learning.chance import wilson_interval


@dataclass(frozen=True)
class Score:
    """One person under one variant, over all of their splits. The fields are the JSON's."""

    subject: str
    decoder: str
    variant: str
    group: str | None
    accuracy: float
    interval: tuple[float, float]  # Wilson, 95%
    kappa: float
    sensitivity: float
    specificity: float
    trials: int  # tested; each counts once, however many repeats tested it
    confusion: list[list[int]]  # [true][predicted]
    votes: dict[str, float]  # the accuracy under each vote
    windows: list[float]  # the accuracy of each window alone
    first_windows: list[float]  # the accuracy of the vote over the first 1, 2, ... windows
    chosen: list[dict[str, str]]  # what a search chose, for each split


@dataclass(frozen=True)
class Results:
    plan: Plan
    cohort: Sequence[Outline]
    classes: tuple[str, ...]
    positive: str | None  # None with more than two classes
    scores: dict[Variant, list[Score]]  # in the order of the cohort
    notes: Sequence[str]

    def accuracies(self, variant: Variant) -> list[float]:
        return [score.accuracy for score in self.scores[variant]]

    def spread(self, variant: Variant) -> statistics.Spread:
        return statistics.spread(self.accuracies(variant))

    def groups(self, variant: Variant) -> dict[str, statistics.Spread]:
        members = defaultdict(list)
        for score in self.scores[variant]:
            if score.group:
                members[score.group].append(score.accuracy)
        return {group: statistics.spread(found) for group, found in members.items()}

    def comparisons(self) -> list[statistics.Comparison]:
        """Models against each other at each fraction; a single model, between its fractions."""
        if len(self.cohort) < 2:
            return []
        several = len({variant.model for variant in self.scores}) > 1
        families: dict[float, dict[str, list[float]]] = defaultdict(dict)
        for variant in self.scores:
            families[variant.fraction if several else 1][variant.name] = self.accuracies(variant)
        return statistics.compare(list(families.values()))


def collect(
    plan: Plan,
    cohort: Sequence[Outline],
    finished: Sequence[tuple[Task, Outcome]],
    notes: Sequence[str],
) -> Results:
    classes = cohort[0].classes
    positive = plan.positive or next(name for name in classes if name != REST)
    grouped = defaultdict(list)
    for task, outcome in finished:
        grouped[task.variant, task.subject].append((task, outcome))
    scores = {
        variant: [_score(each, grouped[variant, each.subject], positive) for each in cohort]
        for variant in plan.variants
    }
    return Results(plan, cohort, classes, positive if len(classes) == 2 else None, scores, notes)


def _score(outline: Outline, finished: Sequence[tuple[Task, Outcome]], positive: str) -> Score:
    classes, (first, _) = outline.classes, finished[0]
    cues = [cue for task, _ in finished for cue in task.split.test]
    truth = [cue.label for cue in cues]
    trials = [
        windows[:, [outcome.classes.index(name) for name in classes]]
        for _, outcome in finished
        for windows in outcome.trials
    ]

    def votes(part: slice, rule: str) -> list[str]:
        return [vote(windows[part], classes, rule) for windows in trials]

    def accuracy(part: slice, rule: str = first.method.vote) -> float:
        return float(metrics.accuracy_score(truth, votes(part, rule)))

    decoded = votes(slice(None), first.method.vote)
    counts = metrics.confusion_matrix(truth, decoded, labels=classes)
    share, distinct = accuracy(slice(None)), len(set(cues))
    sensitivity, specificity = statistics.sensitivity_and_specificity(
        counts, classes.index(positive)
    )
    positions = range(min(len(windows) for windows in trials))
    return Score(
        subject=outline.subject,
        decoder=first.variant.decoder,
        variant=first.variant.name,
        group=outline.person.group,
        accuracy=share,
        interval=wilson_interval(round(share * distinct), distinct),
        kappa=float(metrics.cohen_kappa_score(truth, decoded)),
        sensitivity=sensitivity,
        specificity=specificity,
        trials=distinct,
        confusion=counts.tolist(),
        votes={rule: accuracy(slice(None), rule) for rule in VOTE_NAMES},
        windows=[accuracy(slice(index, index + 1)) for index in positions],
        first_windows=[accuracy(slice(index + 1)) for index in positions],
        chosen=[outcome.chosen for _, outcome in finished if outcome.chosen],
    )
