"""The pictures of an explanation."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from regrasp_training.explanation.baseline import Comparison
from regrasp_training.explanation.erd import RHYTHMS, PowerChange
from regrasp_training.explanation.relevance import Relevance, band_name
from regrasp_training.explanation.topomap import draw_scalp
from regrasp_training.pages import new_figure, plot_text

_CHANGE = "ERD (-) and ERS (+), %"
_RELEVANCE = "share above shuffled labels, %"
_LEADERS = 8


def with_warnings(figure: Figure, warnings: Sequence[str]) -> Figure:
    """A figure is copied into papers and slides without its page, so it carries its own."""
    if warnings:
        width, height = figure.get_size_inches()
        lines = [line for text in warnings for line in textwrap.wrap(text, int(11 * width))]
        figure.set_size_inches(width, height + 0.19 * len(lines) + 0.1)
        figure.suptitle("\n".join(lines), color="darkred", fontsize=10, fontweight="bold")
    return figure


def relevance_maps(relevance: Relevance) -> Figure:
    count = len(relevance.bands)
    columns = min(count, 5)
    rows = math.ceil(count / columns)
    figure = new_figure(max(2.1 * columns + 1, 6), 2.3 * rows)
    drawn = _drawn_shares(relevance)
    colours = _relevance_colours(drawn)
    for place, (band, shares) in enumerate(zip(relevance.bands, drawn, strict=True), 1):
        axes = figure.add_subplot(rows, columns, place)
        draw_scalp(axes, relevance.channels, 100 * shares, colours)
        axes.set_title(f"{band_name(band)}: {shares.sum():.0%}", fontsize=10)
    figure.colorbar(colours, ax=figure.axes, label=_RELEVANCE, shrink=0.8)
    return figure


def relevance_grid(relevance: Relevance) -> Figure:
    columns, comparison = len(relevance.channels), relevance.comparison
    figure = _grid_figure(columns + (22 if comparison else 0), max(len(relevance.bands), _LEADERS))
    if comparison:
        grid, bars = figure.subplots(1, 2, width_ratios=(columns + 4, 12))
        _leaders(bars, relevance, comparison)
    else:
        grid = figure.add_subplot()
    _heat_map(grid, _drawn_shares(relevance), relevance, relevance.channels)
    return figure


def _leaders(axes: Axes, relevance: Relevance, comparison: Comparison) -> None:
    """The highest scores, over the range that shuffled labels reach."""
    scores = comparison.scores
    order = np.argsort(-scores, axis=None)[:_LEADERS]
    names = [
        f"{plot_text(relevance.channels[channel])}, {band_name(relevance.bands[band])}"
        for band, channel in zip(*np.unravel_index(order, scores.shape), strict=True)
    ]
    axes.axvspan(0, comparison.limit, color="0.85")
    colours = ["firebrick" if score > comparison.limit else "0.5" for score in scores.flat[order]]
    axes.barh(range(len(order)), scores.flat[order], color=colours, height=0.6)
    axes.set_yticks(range(len(order)), names, fontsize=8)
    axes.invert_yaxis()
    axes.set_xlim(0, 1.1 * max(scores.max(), comparison.limit, 1))
    axes.set_xlabel("t; shuffled labels reach the shaded range", fontsize=9)


def _drawn_shares(relevance: Relevance) -> NDArray[np.float64]:
    return relevance.shares if relevance.above_baseline else np.zeros_like(relevance.shares)


def bands_by_person(people: Mapping[str, Relevance]) -> Figure:
    first = next(iter(people.values()))
    totals = np.array([each.shares.sum(axis=1) for each in people.values()]).T
    figure = _grid_figure(len(people) + 10, len(first.bands))
    grid, histogram = figure.subplots(1, 2, sharey=True, width_ratios=(len(people) + 2, 8))
    _heat_map(grid, totals, first, list(people))
    firsts = np.bincount(totals.argmax(axis=0), minlength=len(first.bands))
    histogram.barh(range(len(first.bands)), 100 * firsts / len(people), color="0.4")
    histogram.set(xlabel="people for whom it leads, %", xlim=(0, 100))
    return figure


def erd_maps(change: PowerChange) -> Figure:
    figure = new_figure(2.7 * len(change.power) + 1.2, 2.8 * len(RHYTHMS))
    grid = figure.subplots(len(RHYTHMS), len(change.power), squeeze=False)
    maps = [[change.in_band(label, band) for label in change.power] for band in RHYTHMS.values()]
    colours = _change_colours(np.array(maps))
    for row, (rhythm, band) in enumerate(RHYTHMS.items()):
        for column, label in enumerate(change.power):
            draw_scalp(grid[row, column], change.channels, maps[row][column], colours)
            title = f"{plot_text(label)}: {rhythm}, {band_name(band)}"
            grid[row, column].set_title(title, fontsize=10)
    figure.colorbar(colours, ax=figure.axes, label=_CHANGE, shrink=0.7)
    return figure


def erd_over_time(change: PowerChange, channels: Sequence[str]) -> Figure:
    figure = new_figure(2.8 * len(channels) + 1.5, 2.1 * len(change.power) + 0.5)
    shape = len(change.power), len(channels)
    grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
    rows = [change.channels.index(name) for name in channels]
    maps = np.array([change.over_time(label)[rows] for label in change.power])
    colours = _change_colours(maps)
    for line, label, own in zip(grid, change.power, maps, strict=True):
        for axes, channel, values in zip(line, channels, own, strict=True):
            axes.pcolormesh(change.seconds, change.hz, values, cmap=colours.cmap, norm=colours.norm)
            axes.set_title(f"{plot_text(label)}: {plot_text(channel)}", fontsize=10)
    figure.supxlabel("seconds after the cue", fontsize=10)
    figure.supylabel("Hz", fontsize=10)
    figure.colorbar(colours, ax=figure.axes, label=_CHANGE)
    return figure


def embeddings(points: Mapping[str, NDArray[np.float64]], labels: Sequence[str]) -> Figure:
    figure = new_figure(4.2 * len(points) + 1, 4)
    for place, (title, xy) in enumerate(points.items(), start=1):
        axes = figure.add_subplot(1, len(points), place)
        for index, label in enumerate(sorted(set(labels))):
            own = xy[np.array(labels) == label]
            marker = "o^sDv"[index % 5]
            axes.plot(*own.T, marker, markersize=4, alpha=0.8, label=plot_text(label))
        axes.set(title=title, xticks=[], yticks=[])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure


def _grid_figure(columns: int, rows: int) -> Figure:
    return new_figure(min(3.5 + 0.2 * columns, 30), 1.2 + 0.27 * max(rows, 5))


def _heat_map(
    axes: Axes, shares: NDArray[np.float64], like: Relevance, columns: Sequence[str]
) -> None:
    colours = _relevance_colours(shares)
    axes.imshow(colours.to_rgba(100 * shares), aspect="auto")
    axes.set_xticks(range(len(columns)), map(plot_text, columns), rotation=90, fontsize=8)
    axes.set_yticks(range(len(like.bands)), map(band_name, like.bands))
    axes.figure.colorbar(colours, ax=axes, label=_RELEVANCE)


def _relevance_colours(shares: NDArray[np.float64]) -> ScalarMappable:
    """The scale reaches at least five times an even share, so that a flat map looks flat."""
    top = max(shares.max(), min(1, 5 / len(shares.flat)))
    return ScalarMappable(Normalize(0, 100 * top), "YlOrRd")


def _change_colours(percentages: NDArray[np.float64]) -> ScalarMappable:
    limit = float(np.clip(np.quantile(np.abs(percentages), 0.99), 30, 100))
    return ScalarMappable(Normalize(-limit, limit), "RdBu_r")
