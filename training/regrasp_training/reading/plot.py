"""A picture of a recording: its traces, their spectra, and where the cues fall."""

import io
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp.files.atomic import write_atomically
from regrasp_training.pages import new_figure, plot_text
from regrasp_training.reading.damage import missing_samples, runs
from regrasp_training.recording import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_TRACE_S = 20.0
_MOST_TRACES = 32
_MOST_EVENT_NAMES = 10
_MOST_SEGMENTS = 300


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {path}: end the name in .png, .svg, .pdf or .jpg.")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"--plot {path}: give a file's name, in a folder that exists.")


def save_plot(recording: Recording, bad: dict[str, str], path: Path) -> None:
    rows = _shown_rows(recording)
    figure = new_figure(12, 6.5 + 0.16 * len(rows))
    axes = figure.subplot_mosaic("TT\nSC", height_ratios=[3 + 0.16 * len(rows), 3])
    names = [
        name for name, _ in Counter(e.name for e in recording.events).most_common(_MOST_EVENT_NAMES)
    ]
    figure.suptitle(plot_text(recording.path.name))
    content = io.BytesIO()
    # Flat or missing channels and letters that the font lacks only leave blanks in the picture.
    with warnings.catch_warnings(action="ignore"):
        _draw_traces(axes["T"], recording, rows, sorted(names))
        _draw_spectra(axes["S"], recording, rows, bad)
        _draw_cues(axes["C"], recording, sorted(names))
        figure.savefig(content, format=path.suffix.lower()[1:])
    write_atomically(path, content.getvalue())


def _shown_rows(recording: Recording) -> list[int]:
    count = len(recording.channels)
    return [int(row) for row in np.linspace(0, count - 1, min(count, _MOST_TRACES))]


def _draw_traces(axes: "Axes", recording: Recording, rows: list[int], names: list[str]) -> None:
    rate, total = recording.rate, recording.samples.shape[1]
    first_cue = recording.trials[0].start if recording.trials else 0
    length = min(round(_TRACE_S * rate), total)
    start = min(max(first_cue - round(2 * rate), 0), total - length)
    traces = recording.samples[rows, start : start + length].astype(np.float64)
    traces -= _drift(traces, round(rate))
    spreads = np.nan_to_num(1.5 * np.nanmedian(np.abs(traces), axis=1)).round(3)
    spacing = float(f"{6 * np.median(spreads[spreads > 0]):.1g}") if spreads.any() else 1.0
    seconds = np.arange(start, start + length) / rate
    for n, trace in enumerate(traces):
        axes.plot(seconds, np.clip(trace / spacing, -1, 1) - n, color="0.15", linewidth=0.4)
    shown = [e for e in recording.events if start <= e.sample < start + length and e.name in names]
    for event in shown[:60]:
        colour = f"C{names.index(event.name)}"
        axes.axvline(event.sample / rate, color=colour)
        axes.text(
            event.sample / rate, 1.05, f" {plot_text(event.name)}", color=colour, clip_on=True
        )
    axes.set_yticks(-np.arange(len(rows)), [plot_text(recording.channels[row]) for row in rows])
    axes.set(
        xlabel="seconds",
        xlim=(start / rate, (start + length) / rate),
        ylim=(-len(rows), 1.2 + len(rows) / 25),
    )
    axes.set_title(
        f"{len(rows)} of {len(recording.channels)} channels, {spacing:g} µV apart, less drift",
        loc="left",
    )


def _drift(traces: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    from scipy.ndimage import uniform_filter1d

    level = np.nan_to_num(np.nanmedian(traces, axis=1, keepdims=True))
    return np.asarray(uniform_filter1d(np.where(np.isnan(traces), level, traces), width))


def _draw_spectra(axes: "Axes", recording: Recording, rows: list[int], bad: dict[str, str]) -> None:
    from scipy.signal import periodogram

    total = recording.samples.shape[1]
    width = min(round(2 * recording.rate), total)
    starts = (
        np.linspace(0, total // width - 1, min(total // width, _MOST_SEGMENTS)).astype(int) * width
    )
    for row in rows:
        segments = recording.samples[row][starts[:, np.newaxis] + np.arange(width)]
        hertz, power = periodogram(segments.astype(np.float64), recording.rate, "hann")
        shown = (hertz >= 1) & (hertz <= 70)
        decibels = 10 * np.log10(np.nanmedian(power, axis=0)[shown])
        colour = "C3" if recording.channels[row] in bad else "0.3"
        axes.plot(hertz[shown], decibels, color=colour, linewidth=0.7, alpha=0.7)
    axes.axvspan(8, 30, color="C0", alpha=0.08)
    axes.set(xlabel="Hz (shaded: mu and beta)", ylabel="dB µV²/Hz")
    axes.set_title("Spectra" + (" (red: bad electrodes)" if bad else ""), loc="left")


def _draw_cues(axes: "Axes", recording: Recording, names: list[str]) -> None:
    rate = recording.rate
    lanes = {name: [e.sample for e in recording.events if e.name == name] for name in names}
    gaps = [start for start, _ in runs(missing_samples(recording.samples))] + list(recording.breaks)
    for n, samples in enumerate([*lanes.values(), gaps]):
        colour = f"C{n}" if n < len(lanes) else "black"
        axes.plot(
            np.array(samples) / rate, np.full(len(samples), -n), "|", color=colour, markersize=12
        )
    labels = [f"{plot_text(name)} ({len(samples)})" for name, samples in lanes.items()]
    axes.set_yticks(-np.arange(len(lanes) + 1), [*labels, f"gaps ({len(gaps)})"])
    axes.set(
        xlabel="seconds", xlim=(0, recording.samples.shape[1] / rate), ylim=(-len(lanes) - 0.6, 0.6)
    )
    axes.set_title("Events", loc="left")
