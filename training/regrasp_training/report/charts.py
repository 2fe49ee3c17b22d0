"""The report's charts. Series differ in shape as well as colour, for printing in grey."""

import math
from collections.abc import Sequence
from datetime import date, timedelta

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import ScaledTranslation

from regrasp.records.model_changes import Reason
from regrasp_training.pages import new_figure, plot_text, to_png
from regrasp_training.report.closings import Day, counted_grasps
from regrasp_training.report.figures import BANDS, Periods, drop, grasps, hit_rate, minutes
from regrasp_training.report.history import CALIBRATION, CUED, ModelChange
from regrasp_training.report.wording import day_name

_DEEP, _AMBER, _SOFT, _MIST = "#12435a", "#c27400", "#46565e", "#e4e4de"
_ROSE = "#f3cfca"
_WIDTH = 9.0  # inches
_DPI = 180  # sharp on paper
_MOST_TICKS = 8
_FEWEST_PLACES = 5
_BAND_TITLES = {"mu": "Mu rhythm, 8–13 Hz", "beta": "Beta rhythm, 13–30 Hz"}
_CHANGE_MARKERS: dict[str, str] = {
    Reason.FLASHED: "v",
    Reason.ROLLED_BACK: "<",
    Reason.LEARNT_FROM_CALIBRATION: "D",
    Reason.LEARNT_FROM_SESSION: ".",
    Reason.THRESHOLD_RAISED: "^",
}
_MARK_POINTS = 7  # the height of one row of marks
_MOST_LINES = 12  # down from the marks of one reason


def closing_chart(days: Sequence[Day], changes: Sequence[ModelChange]) -> bytes:
    figure = new_figure(_WIDTH, 3.3)
    axes = figure.subplots()
    dates = [day.day for day in days]
    placed = list(zip(_time_axis(axes, dates, 1, _MOST_TICKS), days, strict=True))
    size = 6 if max(x for x, _ in placed) < 120 else 2.5
    tries = [(x, day.closings.closed, day.closings.tries, day.rests_judged) for x, day in placed]
    rests = [(x, day.closings.rests_closed, day.closings.rests) for x, day in placed]
    for label, points, marker, colour, face in (
        ("tries that closed", [t[:3] for t in tries if t[3]], "o", _DEEP, _DEEP),
        ("rests that would have", rests, "s", _AMBER, _AMBER),
        ("tries, rests not known", [t[:3] for t in tries if not t[3]], "o", _DEEP, "none"),
    ):
        if shares := [(x, part / whole) for x, part, whole in points if whole]:
            x, y = zip(*shares, strict=True)
            axes.plot(x, y, marker, color=colour, mfc=face, markersize=size, label=label)
    if unclear := [x for x, day in placed if not day.told_apart and day.closings.tries]:
        axes.bar(unclear, 1.1, 1, -0.05, color=_ROSE, hatch="//", ec="w", label="could be luck")
    axes.set_ylim(-0.05, 1.05)
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    _dress(axes, "How often the hand closed, by day", _mark_changes(axes, dates, 1, changes))
    return _finish(figure, axes)


def use_chart(days: Periods, in_doubt: set[int], changes: Sequence[ModelChange]) -> bytes:
    figure = new_figure(_WIDTH, 3.3)
    upper, lower = figure.subplots(2, 1, sharex=True)
    places = _time_axis(lower, list(days), 1, _MOST_TICKS)
    width = 0.75 if max(places) < 120 else 1.0  # gaps finer than a pixel would shimmer
    upper.bar(places, [minutes(group) for group in days.values()], width, color=_DEEP)
    counted = [counted_grasps(group, in_doubt) for group in days.values()]
    lower.bar(places, counted, width, color=_AMBER)
    rest = [grasps(group) - sure for group, sure in zip(days.values(), counted, strict=True)]
    if any(rest):
        lower.bar(
            places, rest, width, counted, color=_ROSE, hatch="//", ec="w", label="not counted"
        )
    for axes in (upper, lower):
        axes.set_ylim(0, max(1, 1.1 * axes.get_ylim()[1]))
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    _dress(upper, "Minutes a day")
    _dress(lower, "Grasps a day", _mark_changes(lower, list(days), 1, changes))
    return _finish(figure, lower)


def hit_chart(periods: Periods, step: int, changes: Sequence[ModelChange]) -> bytes:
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
    axes.set_ylim(0, 1.04)
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    marks = _mark_changes(axes, list(periods), step, changes)
    _dress(axes, "Trials in which the decoder named the cue", marks)
    return _finish(figure, axes)


def drop_chart(
    periods: Periods, step: int, weak_hand: str | None, changes: Sequence[ModelChange]
) -> bytes:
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
        _dress(axes, _BAND_TITLES[band], _mark_changes(axes, list(periods), step, changes))
    return _finish(figure, panels[0])


def _mark_changes(
    axes: Axes, firsts: Sequence[date | None], step: int, changes: Sequence[ModelChange]
) -> int:
    """Above the chart, in a row for each reason. Returns the number of rows."""
    if (origin := min(filter(None, firsts), default=None)) is None:
        return 0
    left, right = axes.get_xlim()
    by_reason: dict[str, set[float]] = {}
    for change in changes:
        if change.at and change.reason != Reason.DECLINED:
            place = ((change.at.date() - origin).days + 0.5) / step - 0.5  # a period's middle is 0
            by_reason.setdefault(change.reason, set()).add(min(max(place, left), right))
    for row, (reason, found) in enumerate(by_reason.items()):
        places, along = sorted(found), axes.get_xaxis_transform()
        raised = along + ScaledTranslation(
            0, (row + 0.6) * _MARK_POINTS / 72, axes.figure.dpi_scale_trans
        )
        axes.plot(
            places,
            [1] * len(places),
            _CHANGE_MARKERS.get(reason, "x"),
            color=_SOFT,
            markersize=4.5,
            transform=raised,
            clip_on=False,
            label=plot_text(reason if reason == Reason.THRESHOLD_RAISED else f"model {reason}"),
        )
        if len(places) <= _MOST_LINES and reason != Reason.LEARNT_FROM_SESSION:
            axes.vlines(places, 0, 1, _SOFT, ":", linewidth=0.8, transform=along)
    return len(by_reason)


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


def _dress(axes: Axes, title: str, rows_of_marks: int = 0) -> None:
    pad = 6 + rows_of_marks * _MARK_POINTS
    axes.set_title(title, loc="left", pad=pad, fontsize=10, fontweight="bold", color=_DEEP)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_MIST)
    axes.tick_params(length=0, pad=5, labelsize=8.5, colors=_SOFT)
    axes.grid(axis="y", color=_MIST)
    axes.set_axisbelow(True)


def _finish(figure: Figure, labelled: Axes) -> bytes:
    entries = labelled.get_legend_handles_labels()
    if entries[0]:
        figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    figure.set_dpi(_DPI)
    return to_png(figure)
