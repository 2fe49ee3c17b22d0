"""Figures of merit, and tests between decoders. Every share is a fraction, not a percentage."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

USABLE_ACCURACY = 0.70  # the customary bar for a two-class interface

Confusion = NDArray[np.int64]  # (true class, predicted class)


def sensitivity_and_specificity(confusion: Confusion, positive: int) -> tuple[float, float]:
    """For two classes, those of `positive`. For more, the mean of each against the rest.

    At least two classes must have trials.
    """
    shown = confusion.sum(axis=1)
    hits = np.diag(confusion)
    false_alarms = confusion.sum(axis=0) - hits
    chosen = [positive] if len(confusion) == 2 else list(np.flatnonzero(shown))
    return (
        float(np.mean(hits[chosen] / shown[chosen])),
        float(np.mean(1 - false_alarms[chosen] / (shown.sum() - shown[chosen]))),
    )


@dataclass(frozen=True)
class Spread:
    """How an accuracy varies over people."""

    people: int
    mean: float
    sd: float | None  # None for one person
    top_quarter: float
    bottom_quarter: float
    above_70: int


def spread(accuracies: Sequence[float]) -> Spread:
    ordered = np.sort(accuracies)
    quarter = math.ceil(len(ordered) / 4)
    return Spread(
        people=len(ordered),
        mean=float(ordered.mean()),
        sd=float(ordered.std(ddof=1)) if len(ordered) > 1 else None,
        top_quarter=float(ordered[-quarter:].mean()),
        bottom_quarter=float(ordered[:quarter].mean()),
        above_70=int((ordered > USABLE_ACCURACY).sum()),
    )


@dataclass(frozen=True)
class Comparison:
    """Two-sided paired tests over people. A p-value is None where its test is undefined."""

    first: str
    second: str
    difference: float  # first minus second
    t_p: float | None
    t_p_bonferroni: float | None
    wilcoxon_p: float | None
    wilcoxon_p_bonferroni: float | None


def compare(families: Sequence[Mapping[str, Sequence[float]]]) -> list[Comparison]:
    """Test every pair within each family, correcting for the number of pairs in all of them."""
    pairs = [pair for family in families for pair in itertools.combinations(family.items(), 2)]
    comparisons = []
    for (first, ours), (second, theirs) in pairs:
        # Rounded, so that equal differences rank as ties whatever their floating-point error.
        differences = np.round(np.subtract(ours, theirs), 12)
        varies = np.ptp(differences) > 0
        differs = len(differences) > 1 and differences.any()
        t_p = float(stats.ttest_1samp(differences, 0).pvalue) if varies else None
        wilcoxon_p = float(stats.wilcoxon(differences).pvalue) if differs else None
        comparisons.append(
            Comparison(
                first,
                second,
                float(differences.mean()),
                t_p,
                bonferroni(t_p, len(pairs)),
                wilcoxon_p,
                bonferroni(wilcoxon_p, len(pairs)),
            )
        )
    return comparisons


def bonferroni(p: float | None, tests: int) -> float | None:
    return None if p is None else min(1.0, p * tests)
