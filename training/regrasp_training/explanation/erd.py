"""Event-related desynchronisation and synchronisation: power against a baseline, in per cent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal, stats

from regrasp.config.therapy import REST
from regrasp_training.recording import Recording
from regrasp_training.signals.bands import stretches
from regrasp_training.signals.path import shortest_trial

RHYTHMS = {"mu": (8.0, 12.0), "beta": (13.0, 30.0)}

_SEGMENT_S = 0.5
_BASELINE_S = 1.5
_SHOWN_HZ = (4.0, 40.0)
_TRIMMED = 0.1  # of the trials, at each end: a blink would otherwise rule the mean

Powers = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class PowerChange:
    baseline: str  # what it is measured against, in words
    channels: tuple[str, ...]
    hz: NDArray[np.float64]
    seconds: NDArray[np.float64]  # after the cue
    power: dict[str, Powers]  # by class: (channels, hz, seconds)
    reference: Powers  # (channels, hz)

    def over_time(self, label: str) -> Powers:
        """(channels, hz, seconds); negative is desynchronisation. Smoothed over about 0.5 s."""
        return _percent(
            ndimage.gaussian_filter1d(self.power[label], 1.5), self.reference[..., None]
        )

    def in_band(self, label: str, band: tuple[float, float]) -> Powers:
        """(channels,), over the whole trial."""
        inside = (self.hz >= band[0]) & (self.hz <= band[1])
        during = self.power[label][:, inside].mean(axis=2).sum(axis=1)
        return _percent(during, self.reference[:, inside].sum(axis=1))


def power_change(recordings: Sequence[Recording], start_s: float) -> PowerChange:
    """`start_s` is how long after its cue each trial starts.

    The baseline is the rest class; failing that, the time before the cues; and for trials that
    were cut at the cue, the mean of the classes.
    """
    rate = recordings[0].rate
    length = shortest_trial(recordings)
    segment = min(round(_SEGMENT_S * rate), length)

    def spectrogram(spans: Sequence[NDArray[np.float32]]) -> tuple[Powers, Powers, Powers]:
        overlap, points = segment * 3 // 4, max(segment, round(rate))
        spectra = []
        for span in spans:
            hz, seconds, power = signal.spectrogram(span, rate, "hann", segment, overlap, points)
            shown = (hz >= _SHOWN_HZ[0]) & (hz <= _SHOWN_HZ[1])
            spectra.append(power[:, shown])
        return hz[shown], seconds, stats.trim_mean(np.array(spectra), _TRIMMED, axis=0)

    power = {}
    for label in sorted({str(trial.label) for each in recordings for trial in each.trials}):
        starts = [(r, t.start) for r in recordings for t in r.trials if t.label == label]
        spans = [each.samples[:, start : start + length] for each, start in starts]
        hz, seconds, power[label] = spectrogram(spans)
    before = [span for each in recordings for span in _before_cues(each, start_s)]
    if REST in power:
        baseline, reference = "the rest trials", power.pop(REST)
    elif 2 * len(before) > sum(len(each.trials) for each in recordings):
        baseline, reference = f"the {_BASELINE_S:g} s before the cue", spectrogram(before)[2]
    else:
        baseline = "the mean of the classes, as the recordings hold nothing before the cues"
        reference = np.mean(list(power.values()), axis=0)
    channels = recordings[0].channels
    return PowerChange(baseline, channels, hz, seconds + start_s, power, reference.mean(axis=2))


def _before_cues(recording: Recording, start_s: float) -> list[NDArray[np.float32]]:
    unbroken, spans = stretches(recording), []
    for trial in recording.trials:
        cue = trial.start - round(start_s * recording.rate)
        first = cue - round(_BASELINE_S * recording.rate)
        if any(begin <= first and max(cue, trial.stop) <= end for begin, end in unbroken):
            spans.append(recording.samples[:, first:cue])
    return [span for span in spans if np.isfinite(span).all()]


def _percent(power: Powers, reference: Powers) -> Powers:
    """A flat channel has no power to change."""
    return np.asarray(100 * (power - reference) / np.maximum(reference, 1e-12))
