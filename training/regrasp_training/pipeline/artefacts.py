"""Notice when eyes or muscles tell the classes apart as well as the motor rhythms do.

It looks at the recordings' own spectra. A decoder's weights would mislead: every band leaks a
little of a strong rhythm, and alignment makes that leak as loud as any other band.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from regrasp.scalp import position
from regrasp_training.recording import Recording

_EDGES_HZ = (1, 4, 8, 13, 20, 30, 45)
_RHYTHMS, _FAST = slice(2, 5), 5  # positions among those bands
_FRONTAL_ROW = 2  # F, AF and Fp
_FALSE_ALARM = 0.01
_AS_GOOD = 0.9


def artefact_warnings(recordings: Sequence[Recording]) -> list[str]:
    labels = np.array([trial.label for each in recordings for trial in each.trials])
    powers = np.concatenate([_log_powers(each) for each in recordings])
    explained, chance = _separation(powers, labels)
    channels = recordings[0].channels
    frontal = np.array([(position(name) or (0, 0))[1] >= _FRONTAL_ROW for name in channels])
    motor = explained[~frontal, _RHYTHMS].max(initial=0)
    suspect = (explained >= _AS_GOOD * motor) & (chance < _FALSE_ALARM / chance.size)
    warnings = []
    if names := _named(channels, frontal & suspect[:, :_FAST].any(axis=1)):
        warnings.append(
            f"the decision may rest on frontal activity ({names}), which suggests the eyes and not "
            "the motor cortex. Leave those electrodes out with --channels, and have the person "
            "look at one point."
        )
    if names := _named(channels, suspect[:, _FAST]):
        warnings.append(
            f"the decision may rest on high-frequency activity (over {_EDGES_HZ[_FAST]} Hz, at "
            f"{names}), which suggests jaw or neck muscles and not the motor cortex. Calibrate "
            "again with the jaw and shoulders relaxed."
        )
    return warnings


def _log_powers(recording: Recording) -> NDArray[np.float64]:
    """(trials, channels, bands), about the recording's median so that sessions can be joined."""
    powers = []
    for trial in recording.trials:
        samples = recording.samples[:, trial.start : trial.stop].astype(float)
        length = min(samples.shape[1], round(recording.rate))
        # Welch's method. Importing SciPy's takes longer than a whole training does.
        parts = sliding_window_view(samples, length, axis=1)[:, :: max(1, length // 2)]
        tapered = (parts - parts.mean(axis=-1, keepdims=True)) * np.hanning(length)
        density = np.mean(np.abs(np.fft.rfft(tapered)) ** 2, axis=1)
        hertz = np.fft.rfftfreq(length, 1 / recording.rate)
        inside = np.digitize(hertz, _EDGES_HZ)[:, None] == np.arange(1, len(_EDGES_HZ))
        powers.append(np.log(density @ inside + 1e-12))
    return np.asarray(powers - np.median(powers, axis=0))


def _separation(
    powers: NDArray[np.float64], labels: NDArray[np.str_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The share of each power's variance that the class explains, and its p value."""
    classes = np.unique(labels)
    centred = powers - powers.mean(axis=0)
    between = sum(np.sum(labels == c) * centred[labels == c].mean(axis=0) ** 2 for c in classes)
    explained = between / (np.sum(centred**2, axis=0) + 1e-12)
    return np.asarray(explained), f_test(explained, len(labels), len(classes))


def f_test(explained: NDArray[np.float64], trials: int, classes: int) -> NDArray[np.float64]:
    """The beta distribution's tail. Importing SciPy's would add a fifth to a whole training."""
    edges = np.linspace(np.pi / 2, 0, 4001)  # of the angle whose squared sine is the share
    middles = (edges[1:] + edges[:-1]) / 2
    density = np.sin(middles) ** (classes - 2) * np.cos(middles) ** max(0, trials - classes - 1)
    tail = np.r_[0, np.cumsum(density)] / density.sum()
    return np.asarray(np.interp(-explained, -(np.sin(edges) ** 2), tail))


def _named(channels: Sequence[str], marked: NDArray[np.bool_]) -> str:
    names = [name for name, mark in zip(channels, marked, strict=True) if mark]
    return ", ".join(names[:8]) + (" and more" if len(names) > 8 else "")
