"""A picture of replays: the evidence over time, the cues and the grasps."""

import io
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from regrasp.config.therapy import REST
from regrasp.files.atomic import write_atomically
from regrasp_training.pages import new_figure, plot_text
from regrasp_training.replay.session import Replay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW_S = 150.0
_MOST_ROWS = 24  # beyond this, each row holds more time
_TRY, _REST, _OTHER, _BAD = "#bfe3c6", "#d9dde3", "#f6e3b4", "#c0392b"


def save_picture(replays: Sequence[Replay], path: Path) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    row_s = max(_ROW_S, sum(each.seconds for each in replays) / _MOST_ROWS)
    rows = []
    for each in replays:
        count = max(1, round(each.seconds / row_s))
        rows += [
            (each, n * each.seconds / count, (n + 1) * each.seconds / count) for n in range(count)
        ]
    figure = new_figure(13, 0.9 + 1.45 * len(rows))
    column = figure.subplots(len(rows), squeeze=False)[:, 0]
    for axes, (each, start, stop) in zip(column, rows, strict=True):
        _draw(axes, each, start, stop)
    column[-1].set_xlabel("seconds from the recording's start")
    close_on = plot_text(replays[0].prescription.config.close_on)
    key = [
        Patch(color=_TRY, label=f"cue: {close_on}"),
        Patch(color=_REST, label="cue: rest"),
        Patch(color=_OTHER, label="another cue"),
        Line2D([], [], color="black", marker="v", linestyle="", label="grasp"),
        Line2D([], [], color=_BAD, marker="|", linestyle="", label="bad signal"),
    ]
    figure.legend(handles=key, loc="outside upper center", ncols=len(key), frameon=False)
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # letters that the font lacks are left blank
        figure.savefig(content, format=path.suffix.lower()[1:])
    write_atomically(path, content.getvalue())


def _draw(axes: "Axes", replay: Replay, start: float, stop: float) -> None:
    close_on, by_evidence = (
        replay.prescription.config.close_on,
        replay.prescription.rule == "evidence",
    )
    for trial in replay.trials:
        if trial.stop_s > start and trial.start_s < stop:
            colour = {close_on: _TRY, REST: _REST}.get(trial.label or "", _OTHER)
            axes.axvspan(trial.start_s, trial.stop_s, color=colour, linewidth=0)
    moments = [moment for moment in replay.moments if start <= moment.time_s <= stop]
    values = [moment.evidence if by_evidence else moment.probability for moment in moments]
    heights = [math.nan if value is None else value for value in values]
    axes.plot([moment.time_s for moment in moments], heights, color="#1f4e79", linewidth=1)
    bad = [moment.time_s for moment in moments if moment.probability is None]
    axes.plot(bad, np.full(len(bad), -0.07), "|", color=_BAD, markersize=5)
    axes.plot(replay.grasps_s, np.full(len(replay.grasps_s), 1.13), "v", color="black")
    if threshold := 1.0 if by_evidence else replay.prescription.rule_threshold:
        axes.axhline(threshold, color="0.4", linewidth=0.6, linestyle="--")
    label = "evidence" if by_evidence else f"P({plot_text(close_on)})"
    axes.set(xlim=(start, stop), ylim=(-0.15, 1.25), yticks=[0, 1], ylabel=label)
    if start == 0:
        caveat = " (no fair test: the model was trained on it)" if replay.seen else ""
        axes.set_title(plot_text(replay.path.name) + caveat, loc="left", fontsize=10)
