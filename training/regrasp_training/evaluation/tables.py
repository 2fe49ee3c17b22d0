"""The results as tables, the same in the terminal and on the page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from regrasp.console import printable
from regrasp_training.evaluation.plan import VOTE_NAMES, Windows
from regrasp_training.evaluation.presets import Preset
from regrasp_training.evaluation.scores import Results, Score


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = [
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
            for first, *rest in lines
        ]
        return "\n".join([printable(self.title), *aligned])


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f}"


def p_value(p: float | None) -> str:
    return "-" if p is None else f"{p:.2g}"


def by_person(results: Results) -> Table:
    def cell(score: Score) -> str:
        if len(results.scores) > 3:
            return percent(score.accuracy)
        return f"{percent(score.accuracy)} ({'-'.join(map(percent, score.interval))})"

    rows = [
        [scores[0].subject, str(scores[0].trials), *map(cell, scores)]
        for scores in zip(*results.scores.values(), strict=True)
    ]
    interval = ", with its 95% interval" if len(results.scores) <= 3 else ""
    header = ["person", "trials", *(variant.name for variant in results.scores)]
    return Table(f"Accuracy in per cent{interval}", header, rows)


def summaries(results: Results, preset: Preset | None) -> Iterator[Table]:
    """Every table but `by_person` that has something to say."""
    yield _summary(results)
    optional = [_groups(results), _windows(results), _comparisons(results), _searches(results)]
    optional += [_beside_paper(results, preset)] if preset and preset.reported else []
    yield from (table for table in optional if table.rows)


def _summary(results: Results) -> Table:
    rows = []
    for variant, scores in results.scores.items():
        spread = results.spread(variant)
        figures = [(each.kappa, each.sensitivity, each.specificity) for each in scores]
        kappa, *rates = np.mean(figures, axis=0)
        shares = spread.top_quarter, spread.bottom_quarter
        rows.append(
            [
                *(variant.name, percent(spread.mean), percent(spread.sd), f"{kappa:.2f}"),
                *map(percent, (*rates, *shares)),
                f"{spread.above_70}/{spread.people}",
            ]
        )
    header = ["decoder", "mean", "SD", "kappa", "sens.", "spec.", "top 25%", "bottom 25%", "> 70%"]
    positive = results.positive or "each class against the rest"
    return Table(f"Over people, in per cent (sensitivity: {positive})", header, rows)


def _groups(results: Results) -> Table:
    rows = [
        [
            variant.name,
            group,
            percent(each.mean),
            percent(each.sd),
            f"{each.above_70}/{each.people}",
        ]
        for variant in results.scores
        for group, each in results.groups(variant).items()
    ]
    return Table("By group", ["decoder", "group", "mean", "SD", "> 70%"], rows)


def window_means(scores: Sequence[Score]) -> list[float]:
    count = min(len(score.windows) for score in scores)
    return [float(np.mean([score.windows[index] for score in scores])) for index in range(count)]


def window_names(windows: Windows | None, count: int) -> list[str]:
    if windows is None:
        return [f"#{index + 1}" for index in range(count)]
    starts = [index * windows.step_s for index in range(count)]
    return [f"{start:g}-{start + windows.length_s:g} s" for start in starts]


def _windows(results: Results) -> Table:
    means = {variant: window_means(scores) for variant, scores in results.scores.items()}
    most = max(map(len, means.values()))
    rows = []
    for variant, scores in results.scores.items():
        if len(means[variant]) > 1:
            votes = [float(np.mean([each.votes[rule] for each in scores])) for rule in VOTE_NAMES]
            missing = [None] * (most - len(means[variant]))
            rows.append([variant.name, *map(percent, (*votes, *means[variant], *missing))])
    header = ["decoder", *VOTE_NAMES, *window_names(results.plan.method.windows, most)]
    title = f"Each vote, and each window alone (the other tables use {results.plan.method.vote})"
    return Table(title, header, rows)


def _comparisons(results: Results) -> Table:
    rows = [
        [
            *(f"{each.first} - {each.second}", f"{100 * each.difference:+.1f}"),
            *map(p_value, (each.t_p_bonferroni, each.wilcoxon_p_bonferroni)),
        ]
        for each in results.comparisons()
    ]
    title = f"Paired tests over people (two-sided p, Bonferroni-corrected for {len(rows)})"
    return Table(title, ["difference", "points", "t-test", "Wilcoxon"], rows)


def _searches(results: Results) -> Table:
    rows = [
        [score.subject, score.variant, str(split + 1), " ".join(map("=".join, chosen.items()))]
        for scores in results.scores.values()
        for score in scores
        for split, chosen in enumerate(score.chosen)
    ]
    title = "What the search chose, from training trials only"
    return Table(title, ["person", "decoder", "split", "options"], rows)


def _beside_paper(results: Results, preset: Preset) -> Table:
    rows = [
        [
            *(variant.name, f"{100 * results.spread(variant).mean:.2f}"),
            *(f"{100 * share:.2f}" for share in reported.values()),
        ]
        for variant in results.scores
        if (reported := preset.reported_for(variant.name))
    ]
    header = ["decoder", "ours, on these data", *(f"paper, on {data}" for data in preset.reported)]
    return Table(f"Beside {preset.paper}", header, rows)
