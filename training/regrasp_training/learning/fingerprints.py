"""Recognise a trial's signal in another format, unit, rate, reference, filter or channel order.

A few seconds of EEG have a spectrum with a random fine ripple, which no other stretch shares. A
filter or a gain changes only the spectrum's smooth outline, and a small delay only its phase. So
the ripple is the fingerprint. It has no phase, no outline and no channels: it holds no EEG.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from regrasp_training.recording import Recording

Fingerprints = NDArray[np.int8]  # (trials, SIZE); all zero for a trial with no signal

# Models store fingerprints, so a change to how they are made needs a new name for their array.
_HZ = np.arange(4, 32, 0.25)
_LONGEST_S = 4.0
_OUTLINE_BINS = 9
SIZE = len(_HZ) - _OUTLINE_BINS + 1

_INDEPENDENT_VALUES_PER_S = 12.0  # of a fingerprint; real EEG gives 14 or more
# In standard deviations of the likeness of unrelated trials.
_SURE_ALONE = 7.0
_SURE_IN_A_ROW = 4.5
_COMMON_SHARE = 0.15  # a trial this like so many others shares only a steady rhythm with them


def fingerprints(recording: Recording) -> Fingerprints:
    prints = np.zeros((len(recording.trials), SIZE), np.int8)
    for row, trial in zip(prints, recording.trials, strict=True):
        stop = min(trial.stop, trial.start + round(_LONGEST_S * recording.rate))
        row[:] = _ripple(recording.samples[:, trial.start : stop], recording.rate)
    return prints


def same_signal(trials: Fingerprints, others: Fingerprints, seconds: float) -> NDArray[np.bool_]:
    """Which pairs hold the same signal: (trials, others). Each side is in recorded order.

    `seconds` is a trial's length. A weaker likeness is enough if the next trials share it too.
    """
    ours, theirs = _unit_length(trials), _unit_length(others)
    likeness = ours @ theirs.T
    among_all = np.hstack([likeness, ours @ ours.T])
    rank = min(max(3, round(_COMMON_SHARE * among_all.shape[1])), among_all.shape[1] - 1)
    common = np.partition(among_all, -1 - rank, axis=1)[:, [-1 - rank]].clip(0, 0.99)
    excess = (likeness - common) / (1 - common)
    spread = (_INDEPENDENT_VALUES_PER_S * min(seconds, _LONGEST_S)) ** -0.5  # of Fisher's z
    same = excess > np.tanh(_SURE_ALONE * spread)
    likely = excess > np.tanh(_SURE_IN_A_ROW * spread)
    in_a_row = likely[:-1, :-1] & likely[1:, 1:]
    same[:-1, :-1] |= in_a_row
    same[1:, 1:] |= in_a_row
    return np.asarray(same)


def _unit_length(prints: Fingerprints) -> NDArray[np.float32]:
    values = prints.astype(np.float32)
    return np.asarray(values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1))


def _ripple(samples: NDArray[np.float32], rate: float) -> NDArray[np.float64]:
    signal = np.nan_to_num(samples).astype(np.float64)
    signal -= signal.mean(axis=1, keepdims=True)
    if (signal != signal[0]).any():
        signal -= signal.mean(axis=0)  # whatever the reference was
    real, imaginary = np.split(signal @ _tapered_waves(signal.shape[1], rate), 2, axis=1)
    amplitude = np.log(np.hypot(real, imaginary) + 1e-30)
    nearby = np.lib.stride_tricks.sliding_window_view(amplitude, _OUTLINE_BINS, axis=1)
    ripple = nearby[..., _OUTLINE_BINS // 2] - nearby.mean(axis=-1)
    # The clip keeps a steady line, or a deep notch, from ruling the result.
    ripple = np.clip(ripple, -0.7, 0.7).mean(axis=0)
    ripple -= ripple.mean()
    return np.asarray(np.round(31 * ripple / max(np.abs(ripple).max(), 1e-6)))


@functools.lru_cache(maxsize=2)
def _tapered_waves(count: int, rate: float) -> NDArray[np.float64]:
    """A Fourier transform at the same frequencies for every rate: (samples, cosines and sines)."""
    phases = 2 * np.pi * np.outer(np.arange(count) / rate, _HZ)
    taper = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    return np.asarray(taper[:, None] * np.hstack([np.cos(phases), np.sin(phases)]))
