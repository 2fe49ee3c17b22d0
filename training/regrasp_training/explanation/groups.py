"""Relevance compared between the groups of a cohort, as between patients and healthy people."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from regrasp.console import note, warn
from regrasp.errors import InputError, RegraspError
from regrasp_training.evaluation.people import Person
from regrasp_training.evaluation.statistics import bonferroni
from regrasp_training.evaluation.survey import (
    Outline,
    cohort_problems,
    refuse,
    reread,
    survey,
)
from regrasp_training.explanation.analysis import model_relevance
from regrasp_training.explanation.relevance import Relevance, band_name
from regrasp_training.learning.seen import without_repeats
from regrasp_training.pipeline.training import Plan, train_model

BAND_LEAD = "lead of the first band over the second"


@dataclass(frozen=True)
class Member:
    subject: str
    group: str
    accuracy: float
    relevance: Relevance | None  # None for a person whose model decodes too poorly to explain


@dataclass(frozen=True)
class Difference:
    """Welch's two-sided t-test between two groups' people. None where it is undefined."""

    first: str
    second: str
    measure: str
    first_mean: float
    second_mean: float
    p: float | None
    p_bonferroni: float | None = None


def explain_people(
    people: Sequence[Person], plan: Plan, bar: float, reference: str | None
) -> list[Member]:
    """Train each person's own model. One that decodes no better than `bar` explains nothing."""
    cohort = survey(people)
    problems = cohort_problems(cohort, pooled=False)
    if any(person.group for person in people):
        ungrouped = [each for each in cohort if not each.person.group and not each.unreadable]
        problems += [f"{each.subject}: has no group. Give it one." for each in ungrouped]
    refuse(problems)
    channels = cohort[0].sessions[0].channels
    members = [_member(outline, plan, bar, reference, channels) for outline in cohort]
    if not by_group(members):
        raise RegraspError(
            f"nobody's accuracy is above {bar:.0%}, so there is nothing to explain. Record more "
            "trials, or lower --min-accuracy and read the maps with care."
        )
    return members


def _member(
    outline: Outline, plan: Plan, bar: float, reference: str | None, channels: tuple[str, ...]
) -> Member:
    recordings, notes = without_repeats(reread(outline.person, outline.digest))
    for text in notes:
        warn(text)
    try:
        trained = train_model(recordings, plan)
    except InputError as error:
        raise InputError(f"{outline.subject}: {error}") from error
    accuracy, relevance = trained.score.accuracy, None
    note(
        f"{outline.subject}: {accuracy:.1%} cross-validated{'' if accuracy > bar else ', left out'}"
    )
    if accuracy > bar:
        own = model_relevance(trained.model, recordings, True, reference, plan.seed)
        columns = [own.channels.index(name) for name in channels]
        relevance = replace(own, channels=channels, shares=own.shares[:, columns], comparison=None)
    return Member(outline.subject, outline.person.group or "everybody", accuracy, relevance)


def by_group(members: Sequence[Member]) -> dict[str, dict[str, Relevance]]:
    groups: dict[str, dict[str, Relevance]] = defaultdict(dict)
    for member in members:
        if member.relevance:
            groups[member.group][member.subject] = member.relevance
    return dict(groups)


def mean_relevance(people: Sequence[Relevance]) -> Relevance:
    shares = np.mean([each.shares for each in people], axis=0)
    return replace(people[0], shares=shares, above_baseline=any(p.above_baseline for p in people))


def differences(members: Sequence[Member]) -> list[Difference]:
    """For each pair of groups: how far the first band leads, and each band's share."""
    measured = {group: _measures(list(each.values())) for group, each in by_group(members).items()}
    found = [
        Difference(
            first,
            second,
            name,
            float(np.mean(ours[name])),
            float(np.mean(theirs[name])),
            _welch(ours[name], theirs[name]),
        )
        for (first, ours), (second, theirs) in itertools.combinations(measured.items(), 2)
        for name in ours
    ]
    return [replace(each, p_bonferroni=bonferroni(each.p, len(found))) for each in found]


def _measures(people: Sequence[Relevance]) -> dict[str, list[float]]:
    shares = {
        f"share of {band_name(band)}": [float(each.shares[index].sum()) for each in people]
        for index, band in enumerate(people[0].bands)
    }
    return {BAND_LEAD: [each.band_lead for each in people]} | shares


def _welch(first: Sequence[float], second: Sequence[float]) -> float | None:
    if min(len(first), len(second)) < 2 or np.ptp(first) + np.ptp(second) < 1e-12:
        return None
    # From the summaries, since ttest_ind warns of a group whose people all have the same value.
    ours, theirs = ((np.mean(x), np.std(x, ddof=1), len(x)) for x in (first, second))
    return float(stats.ttest_ind_from_stats(*ours, *theirs, equal_var=False).pvalue)
