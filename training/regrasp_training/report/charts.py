"""The report's charts. Series differ in shape as well as colour, for printing in grey."""

import math
from collections.abc import Sequence
from datetime import date, timedelta

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from regrasp_training.pages import new_figure, to_png
from regrasp_training.report.figures import BANDS, Periods, drop, grasps, hit_rate, minutes
from regrasp_training.report.history import CALIBRATION, CUED
from regrasp_training.report.wording import day_name

_DEEP, _AMBER, _SOFT, _MIST = "#12435a", "#c27400", "#46565e", "#e4e4de"
_WIDTH = 9.0  # inches
_DPI = 180  # sharp on paper
_MOST_TICKS = 8
_FEWEST_PLACES = 5
_BAND_TITLES = {"mu": "Mu rhythm, 8–13 Hz", "beta": "Beta rhythm, 13–30 Hz"}


def use_chart(days: Periods) -> bytes:
    figure = new_figure(_WIDTH, 3.0)
    upper, lower = figure.subplots(2, 1, sharex=True)
    for axes, measure, colour in ((upper, minutes, _DEEP), (lower, grasps, _AMBER)):
        places = _time_axis(axes, list(days), 1, _MOST_TICKS)
        width = 0.75 if max(places) < 120 else 1.0  # gaps finer than a pixel would shimmer
        axes.bar(places, [measure(group) for group in days.values()], width, color=colour)
        axes.set_ylim(0, max(1, 1.1 * axes.get_ylim()[1]))
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        _dress(axes, f"{measure.__name__.capitalize()} a day")
    return _finish(figure)


def hit_chart(periods: Periods, step: int, model_changes: Sequence[date]) -> bytes:
    figure = new_figure(_WIDTH, 2.7)
    axes = figure.subplots()
    places = _time_axis(axes, list(periods), step, _MOST_TICKS)
    scores = zip(places, map(hit_rate, periods.values()), strict=True)
    x, known = zip(*((place, score) for place, score in scores if score), strict=True)
    lows, highs = zip(*(score.interval for score in known), strict=True)
    axes.vlines(x, lows, highs, color=_DEEP, alpha=0.3, linewidth=5, label="95% interval")
    axes.plot(x, [score.rate for score in known], "o", color=_DEEP, label="hit rate")
    chances = [known[0].chance, *(score.chance for score in known), known[-1].chance]
    left, right = axes.get_xlim()
    axes.step([left, *x, right], chances, "--", where="mid", color=_SOFT, label="chance")
    if first := min(filter(None, periods), default=None):
        # A period is drawn at its middle.
        changes = [((day - first).days + 0.5) / step - 0.5 for day in model_changes]
        if changes:
            axes.plot(changes, [0.03] * len(changes), "^", color=_AMBER, label="new model")
    axes.set_ylim(0, 1.04)
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    _dress(axes, "Trials in which the decoder named the cue")
    return _finish(figure, legend=axes)


def drop_chart(periods: Periods, step: int, weak_hand: str | None) -> bytes:
    figure = new_figure(_WIDTH, 2.9)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, band in zip(panels, BANDS, strict=True):
        places = _time_axis(axes, list(periods), step, _MOST_TICKS // 2)
        axes.axhline(0, color=_SOFT, linewidth=0.8)
        for mode in (CUED, CALIBRATION):
            groups = ([s for s in group if s.mode == mode] for group in periods.values())
            drops = [drop(group, band, weak_hand) for group in groups]
            for side, marker, colour in (("opposite", "o", _DEEP), ("same", "s", _AMBER)):
                values = [getattr(found, side) if found else None for found in drops]
                if any(value is not None for value in values):
                    axes.plot(
                        *_line(places, values, ends_undated=None in periods),
                        marker + ("-" if mode == CUED else ""),
                        color=colour,
                        markerfacecolor=colour if mode == CUED else "none",
                        markersize=4.5 if mode == CUED else 8,
                        label=f"{side} side" + ("" if mode == CUED else ", calibration"),
                    )
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        _dress(axes, _BAND_TITLES[band])
    return _finish(figure, legend=panels[0])


def _line(
    places: Sequence[float], values: Sequence[float | None], ends_undated: bool
) -> tuple[list[float], list[float]]:
    """Broken where a value is missing, and before the undated, which are no part of a trend."""
    x, y = list(places), [math.nan if value is None else value for value in values]
    if ends_undated:
        x.insert(-1, math.nan)
        y.insert(-1, math.nan)
    return x, y


def _time_axis(axes: Axes, firsts: Sequence[date | None], step: int, ticks: int) -> list[float]:
    """Label the axis, and return each period's place on it. The undated stand apart, at the end."""
    dated = [first for first in firsts if first]
    origin = min(dated, default=date.min)
    last = (max(dated) - origin).days // step if dated else -1
    every = math.ceil((last + 1) / ticks) or 1
    marked = {n: origin + timedelta(days=n * step) for n in range(0, last + 1, every)}
    by_month = last * step > 300
    labels = {n: f"{d:%b %Y}" if by_month else day_name(d, year=False) for n, d in marked.items()}
    apart = last + max(2, every)
    if None in firsts:
        labels[apart] = "undated"
    low, high = (0 if dated else apart), (apart if None in firsts else last)
    margin = max(0.7, (_FEWEST_PLACES - (high - low)) / 2)
    axes.set_xlim(low - margin, high + margin)
    axes.set_xticks(list(labels), list(labels.values()))
    return [(first - origin).days / step if first else apart for first in firsts]


def _dress(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold", color=_DEEP)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_MIST)
    axes.tick_params(length=0, pad=5, labelsize=8.5, colors=_SOFT)
    axes.grid(axis="y", color=_MIST)
    axes.set_axisbelow(True)


def _finish(figure: Figure, legend: Axes | None = None) -> bytes:
    if legend:
        entries = legend.get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    figure.set_dpi(_DPI)
    return to_png(figure)
