"""Hand the results over: as JSON, as text, and as CSV files with a page."""

from collections.abc import Iterator
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

from regrasp.console import printable
from regrasp_training.evaluation import tables
from regrasp_training.evaluation.presets import Preset
from regrasp_training.evaluation.protocols import describe
from regrasp_training.evaluation.scores import Results
from regrasp_training.evaluation.statistics import Comparison, Spread
from regrasp_training.evaluation.store import FORMAT_VERSION, versions
from regrasp_training.pages import Page, to_png, write_csv

_WIDEST_TERMINAL_TABLE = 10  # variants


def as_json(results: Results, preset: Preset | None) -> dict[str, Any]:
    variants = results.scores
    value = {
        "version": FORMAT_VERSION,
        "mean": {variant.name: results.spread(variant).mean for variant in variants},
        "results": [asdict(score) for scores in variants.values() for score in scores],
        "summary": {variant.name: asdict(results.spread(variant)) for variant in variants},
        "groups": {
            variant.name: {group: asdict(each) for group, each in groups.items()}
            for variant in variants
            if (groups := results.groups(variant))
        },
        "comparisons": [asdict(comparison) for comparison in results.comparisons()],
        "classes": results.classes,
        "positive": results.positive,
        "protocol": results.plan.protocol.name,
        "seed": results.plan.method.seed,
        "plan": asdict(results.plan),
        "notes": results.notes,
        "versions": versions(),
    }
    if preset:
        value["paper"] = {variant.name: preset.reported_for(variant.name) for variant in variants}
    return value


def as_text(results: Results, preset: Preset | None) -> str:
    shown = list(tables.summaries(results, preset))
    if len(results.scores) <= _WIDEST_TERMINAL_TABLE:
        shown.insert(0, tables.by_person(results))
    parts = [printable(_headline(results)), *map(str, shown), *_cautions(preset)]
    return "\n\n".join(parts)


def write_files(results: Results, preset: Preset | None, command: str, folder: Path) -> None:
    _write_tables(results, folder)
    _page(results, preset, command).save(folder / "report.html")


def _headline(results: Results) -> str:
    classes = ", ".join(results.classes)
    return f"{describe(results.plan.protocol)}. Classes: {classes}."


def _cautions(preset: Preset | None) -> list[str]:
    if preset and not preset.reported:
        return [f"{preset.paper} draws this result, and gives no figures to set beside ours."]
    return [preset.caution] if preset and preset.caution else []


def _write_tables(results: Results, folder: Path) -> None:
    scores = [score for each in results.scores.values() for score in each]
    figures = ["accuracy", "kappa", "sensitivity", "specificity", "trials"]
    columns = ["subject", "group", "decoder", "variant", *figures]
    write_csv(
        folder / "results.csv",
        [*columns, "interval_low", "interval_high"],
        ([*(getattr(score, name) for name in columns), *score.interval] for score in scores),
    )
    write_csv(
        folder / "summary.csv",
        ["variant", *(field.name for field in fields(Spread))],
        ([variant.name, *astuple(results.spread(variant))] for variant in results.scores),
    )
    write_csv(
        folder / "comparisons.csv",
        [field.name for field in fields(Comparison)],
        map(astuple, results.comparisons()),
    )
    write_csv(
        folder / "windows.csv",
        ["subject", "variant", "window", "accuracy", "accuracy_of_vote_so_far"],
        (
            [score.subject, score.variant, number, *shares]
            for score in scores
            for number, shares in enumerate(zip(score.windows, score.first_windows, strict=True), 1)
        ),
    )
    write_csv(
        folder / "confusion.csv",
        ["subject", "variant", "cued", "decoded", "count"],
        (
            [score.subject, score.variant, cued, decoded, count]
            for score in scores
            for cued, row in zip(results.classes, score.confusion, strict=True)
            for decoded, count in zip(results.classes, row, strict=True)
        ),
    )


def _page(results: Results, preset: Preset | None, command: str) -> Page:
    from regrasp_training.evaluation.plots import figures

    page = Page("regrasp evaluation")
    page.paragraph(_headline(results))
    for text in _cautions(preset):
        page.warning(text)
    summary, *others = tables.summaries(results, preset)
    for table in (summary, tables.by_person(results), *others):
        page.heading(table.title)
        page.table(table.header, table.rows)
    page.heading("Plots")
    for figure, caption in figures(results):
        page.picture(to_png(figure), caption)
    page.heading("Data")
    header = ["person", "session", "role", "source", "Hz", "channels", "trials", "left out"]
    page.table([*header, "checksum"], _data_rows(results))
    for text in results.notes:
        page.paragraph(text)
    page.heading("How to repeat this")
    method = results.plan.method
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    page.facts([("Command", command), ("Seed", method.seed), ("Recipe", method.recipe)])
    page.facts([("Vote", method.vote), ("Versions", software)])
    return page


def _data_rows(results: Results) -> Iterator[list[object]]:
    for outline in results.cohort:
        for each in outline.sessions:
            yield [
                *(outline.subject, each.name, each.role or "-", Path(each.source).name),
                *(f"{each.rate:g}", len(each.channels), len(each.cues), each.left_out),
                each.digest[:8],
            ]
