"""Write an explanation: a page, its pictures as PNG files, and its numbers as CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from regrasp import __version__
from regrasp.files.atomic import write_atomically
from regrasp_training.evaluation.tables import p_value, percent
from regrasp_training.explanation import groups, pictures
from regrasp_training.explanation.analysis import Explanation
from regrasp_training.explanation.erd import RHYTHMS
from regrasp_training.explanation.relevance import Relevance, band_name
from regrasp_training.explanation.topomap import has_place
from regrasp_training.pages import Page, to_png, write_csv

FORMAT_VERSION = 1
PAGE = "explanation.html"

_RELEVANCE_COLUMNS = ("low_hz", "high_hz", "channel", "relevance")
_AGAINST = {"mean": "the mean trial", "trials": "the most typical trial"}
_AT_CHANCE = "This model is not above chance, so it points to no source."
_NOTHING = "Nothing stands out from shuffled labels in these trials, so no source is shown."


def headline(relevance: Relevance, above_chance: bool = True) -> str:
    if not above_chance:
        return "No band or electrode is named: the model is not above chance."
    if not relevance.above_baseline:
        return "No band or electrode is named: none stands out from shuffled labels."
    band, channel, share = relevance.peak
    return (
        f"Most relevant: {channel} at {band_name(band)}, with {share:.1%} of the relevance "
        f"(spread evenly, it would have {1 / relevance.shares.size:.1%})."
    )


def cautions(explanation: Explanation) -> list[str]:
    found = _relevance_warnings(explanation)
    unplaced = [name for name in explanation.relevance.channels if not has_place(name)]
    if unplaced:
        found.append(f"Not on the scalp maps, as they are no 10-05 sites: {', '.join(unplaced)}.")
    return found


def _relevance_warnings(explanation: Explanation) -> list[str]:
    relevance, found = explanation.relevance, []
    if not explanation.model.above_chance:
        found.append(_AT_CHANCE)
    elif not relevance.above_baseline:
        found.append(_NOTHING)
    elif (own := relevance.comparison) and own.scores.max() <= own.limit:
        found.append("No band or electrode stands out by itself, so read this map as a whole.")
    if explanation.by_twins:
        found.append(
            f"{_trained_on(explanation)}, so each is explained by a model of the same recipe "
            "that was trained without it."
        )
    elif explanation.seen:
        found.append(f"{_trained_on(explanation)}, and the relevance leaves them out.")
    return found


def _trained_on(explanation: Explanation) -> str:
    return f"The model was trained on {explanation.seen} of these {len(explanation.labels)} trials"


def write_explanation(explanation: Explanation, seed: int, folder: Path) -> dict[str, Any]:
    """Returns the summary that `--json` prints."""
    model, relevance, change = explanation.model, explanation.relevance, explanation.change
    page = Page(f"What this {model.decoder} model relies on")
    for text in cautions(explanation):
        page.warning(text)
    page.paragraph(headline(relevance, model.above_chance))
    decoded = f"{explanation.hits} of {len(explanation.labels)}"
    decoded += f" (no fair test: it was trained on {explanation.seen})" if explanation.seen else ""
    accuracy = "not known" if model.accuracy is None else f"{model.accuracy:.1%}"
    page.facts(
        [("Cross-validated accuracy", accuracy), ("Trials here that it gets right", decoded)]
    )
    page.heading("Relevance")
    _add_relevance(page, relevance, folder, "relevance", _relevance_warnings(explanation))
    _add_power_change(page, explanation, folder)
    page.heading("Features")
    figure = pictures.embeddings(explanation.embeddings, explanation.labels)
    too_well = [f"{_trained_on(explanation)}, so they separate too well."] * bool(explanation.seen)
    _add(page, figure, "t-SNE; each point is a trial.", folder / "tsne.png", too_well)
    page.paragraph(f"regrasp {__version__}, seed {seed}.")
    page.save(folder / PAGE)

    write_csv(folder / "relevance.csv", _RELEVANCE_COLUMNS, _relevance_rows(relevance))
    erd_rows = (
        [label, *band, channel, float(value)]
        for label in change.power
        for band in RHYTHMS.values()
        for channel, value in zip(change.channels, change.in_band(label, band), strict=True)
    )
    write_csv(folder / "erd.csv", ["class", "low_hz", "high_hz", "channel", "percent"], erd_rows)
    return {
        "version": FORMAT_VERSION,
        **_summary(relevance),
        "above_chance": model.above_chance,
        "trials": len(explanation.labels),
        "seen_trials": explanation.seen,
        "warnings": cautions(explanation),
        "erd_baseline": change.baseline,
    }


def write_groups(members: Sequence[groups.Member], seed: int, folder: Path) -> dict[str, Any]:
    """Returns the summary that `--json` prints."""
    page = Page("Relevance by group")
    page.table(["person", "group", "accuracy, %", "most relevant"], map(_member_row, members))
    people = groups.by_group(members)
    means = {group: groups.mean_relevance(list(each.values())) for group, each in people.items()}
    for number, (group, mean) in enumerate(means.items(), start=1):
        page.heading(f"{group}: mean of {len(people[group])}")
        page.paragraph(headline(mean))
        name = f"group-{number}"  # a group's name is no file name
        _add_relevance(page, mean, folder, name, [] if mean.above_baseline else [_NOTHING])
        figure = pictures.bands_by_person(people[group])
        _add(page, figure, "Each person's bands.", folder / f"{name}-people.png")
    differences = groups.differences(members)
    if differences:
        page.heading("Differences (Welch's t-test, two-sided)")
        header = ["measure", "groups", "first, %", "second, %", "p", "p, Bonferroni"]
        page.table(header, map(_difference_row, differences))
    page.paragraph(f"regrasp {__version__}, seed {seed}.")
    page.save(folder / PAGE)

    rows = (
        [member.subject, member.group, *row]
        for member in members
        if member.relevance
        for row in _relevance_rows(member.relevance)
    )
    write_csv(folder / "relevance.csv", ["subject", "group", *_RELEVANCE_COLUMNS], rows)
    columns = [field.name for field in fields(groups.Difference)]
    write_csv(folder / "differences.csv", columns, map(astuple, differences))
    return {
        "version": FORMAT_VERSION,
        "groups": {
            group: {"people": [*people[group]], **_summary(means[group])} for group in means
        },
        "left_out": [member.subject for member in members if not member.relevance],
        "differences": [asdict(each) for each in differences],
    }


def _add_relevance(
    page: Page, relevance: Relevance, folder: Path, name: str, warnings: Sequence[str]
) -> None:
    page.paragraph(
        f"DeepLIFT with the rescale rule, each trial against {_AGAINST[relevance.reference]}. "
        "Only what favours the cued class more than it would with shuffled labels is shown, so a "
        "model's prior does not count. The source may be muscles or eyes as well as brain."
    )
    if any(map(has_place, relevance.channels)):
        caption = "Each band's share, and where it lies. The nose is up, and left is left."
        _add(page, pictures.relevance_maps(relevance), caption, folder / f"{name}.png", warnings)
    figure = pictures.relevance_grid(relevance)
    _add(page, figure, "Relevance by band and channel.", folder / f"{name}-grid.png", warnings)


def _add_power_change(page: Page, explanation: Explanation, folder: Path) -> None:
    change, relevance = explanation.change, explanation.relevance
    page.heading("ERD and ERS")
    page.paragraph(f"Power against {change.baseline}. This comes from the EEG, not the model.")
    if any(map(has_place, change.channels)):
        _add(page, pictures.erd_maps(change), "Over the whole trial.", folder / "erd.png")
    leading = sorted(np.argsort(-relevance.shares.sum(axis=0), kind="stable")[:3])
    which = "most relevant" if relevance.above_baseline else "first"
    figure = pictures.erd_over_time(change, [relevance.channels[index] for index in leading])
    _add(page, figure, f"Over time, at the {which} electrodes.", folder / "erd-time.png")


def _add(
    page: Page, figure: Figure, caption: str, path: Path, warnings: Sequence[str] = ()
) -> None:
    png = to_png(pictures.with_warnings(figure, warnings))
    write_atomically(path, png)
    page.picture(png, caption)


def _summary(relevance: Relevance) -> dict[str, Any]:
    (band, channel, share), own = relevance.peak, relevance.comparison
    return {
        "above_baseline": relevance.above_baseline,
        **({"scores": own.scores.tolist(), "baseline_limit": own.limit} if own else {}),
        "peak": {"band": band, "channel": channel, "share": share},
        "reference": relevance.reference,
        "bands": relevance.bands,
        "channels": relevance.channels,
        "relevance": relevance.shares.tolist(),
    }


def _relevance_rows(relevance: Relevance) -> Iterator[list[object]]:
    for (band, channel), share in np.ndenumerate(relevance.shares):
        yield [*relevance.bands[band], relevance.channels[channel], float(share)]


def _member_row(member: groups.Member) -> list[str]:
    where = "left out: accuracy too low"
    if member.relevance and not member.relevance.above_baseline:
        where = "none stands out"
    elif member.relevance:
        band, channel, _ = member.relevance.peak
        where = f"{channel}, {band_name(band)}"
    return [member.subject, member.group, percent(member.accuracy), where]


def _difference_row(each: groups.Difference) -> list[str]:
    means = map(percent, (each.first_mean, each.second_mean))
    tests = map(p_value, (each.p, each.p_bonferroni))
    return [each.measure, f"{each.first}, {each.second}", *means, *tests]
