"""The pictures of an evaluation."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from regrasp_training.evaluation.plan import Variant
from regrasp_training.evaluation.scores import Results
from regrasp_training.evaluation.statistics import USABLE_ACCURACY
from regrasp_training.evaluation.tables import window_means, window_names
from regrasp_training.pages import new_figure, plot_text

_MOST_SERIES = 10  # more lines than colours cannot be told apart; the tables have them all
_MARKERS = "osD^vP*X<>"


def figures(results: Results) -> Iterator[tuple[Figure, str]]:
    """Each picture with its caption."""
    yield _overview(results), "Mean and SD over people. Each dot is a person."
    if len({variant.fraction for variant in results.scores}) > 1:
        yield _learning_curves(results), "Accuracy against training data: mean and standard error."
    if len(results.scores) > _MOST_SERIES:
        return
    if len(results.cohort) > 1:
        yield _people(results), "Each person, sorted by the first decoder's accuracy."
    if any(len(window_means(scores)) > 1 for scores in results.scores.values()):
        yield _windows(results), "Each window alone, from the trial's start: mean over people."
    yield _confusions(results), "Decisions, summed over people and splits."


def _overview(results: Results) -> Figure:
    figure = new_figure(9, min(1.4 + 0.4 * len(results.scores), 60))
    axes = figure.add_subplot()
    for row, variant in enumerate(results.scores):
        spread, people = results.spread(variant), 100 * np.array(results.accuracies(variant))
        axes.plot(people, np.full(len(people), row + 0.18), ".", color="0.55")
        axes.errorbar(100 * spread.mean, row, xerr=100 * (spread.sd or 0), fmt="o", color="C0")
    axes.set_yticks(range(len(results.scores)), [plot_text(each.name) for each in results.scores])
    axes.set(ylim=(len(results.scores) - 0.4, -0.6), xlim=(0, 102), xlabel="accuracy (%)")
    axes.axvline(100 / len(results.classes), color="0.3", linestyle=":", label="chance")
    axes.axvline(100 * USABLE_ACCURACY, color="0.7", linestyle="--", label="70%")
    figure.legend(loc="outside right upper")
    return figure


def _people(results: Results) -> Figure:
    figure = new_figure(10, 4)
    axes = figure.add_subplot()
    order = np.argsort(results.accuracies(next(iter(results.scores))), kind="stable")
    for marker, variant in zip(_MARKERS, results.scores, strict=False):
        shares = np.array(results.accuracies(variant))[order]
        axes.plot(100 * shares, marker, alpha=0.8, label=plot_text(variant.name))
    names = [plot_text(results.cohort[index].subject) for index in order]
    every = math.ceil(len(names) / 55)
    axes.set_xticks(range(0, len(names), every), names[::every], rotation=90)
    return _finish(figure, axes, results)


def _learning_curves(results: Results) -> Figure:
    figure = new_figure(9, 4)
    axes = figure.add_subplot()
    curves: dict[str, list[Variant]] = defaultdict(list)
    for variant in results.scores:
        curves[variant.model].append(variant)
    for model, variants in curves.items():
        spreads = [results.spread(variant) for variant in variants]
        axes.errorbar(
            [100 * variant.fraction for variant in variants],
            [100 * each.mean for each in spreads],
            [100 * (each.sd or 0) / math.sqrt(each.people) for each in spreads],
            fmt="o-",
            capsize=3,
            label=plot_text(model),
        )
    axes.set_xlabel("training trials used (%)")
    return _finish(figure, axes, results)


def _windows(results: Results) -> Figure:
    figure = new_figure(9, 4)
    axes = figure.add_subplot()
    means = {variant: window_means(scores) for variant, scores in results.scores.items()}
    for variant, shares in means.items():
        if len(shares) > 1:
            axes.plot(100 * np.array(shares), "o-", label=plot_text(variant.name))
    names = window_names(results.plan.method.windows, max(map(len, means.values())))
    axes.set_xticks(range(len(names)), names)
    axes.set_xlabel("window")
    return _finish(figure, axes, results)


def _finish(figure: Figure, axes: Axes, results: Results) -> Figure:
    axes.axhline(100 / len(results.classes), color="0.3", linestyle=":", label="chance")
    axes.set_ylabel("accuracy (%)")
    axes.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside right upper")
    return figure


def _confusions(results: Results) -> Figure:
    columns = min(3, len(results.scores))
    rows = math.ceil(len(results.scores) / columns)
    figure = new_figure(3.3 * columns, 3.1 * rows)
    names = [plot_text(name) for name in results.classes]
    for place, (variant, scores) in enumerate(results.scores.items(), start=1):
        axes = figure.add_subplot(rows, columns, place)
        counts = np.sum([score.confusion for score in scores], axis=0)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts):
            colour = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column, row, str(count), ha="center", va="center", color=colour)
        axes.set_xticks(range(len(names)), names, rotation=30 if len(names) > 2 else 0)
        axes.set_yticks(range(len(names)), names)
        axes.set(title=plot_text(variant.name), xlabel="decoded", ylabel="cued")
    return figure
