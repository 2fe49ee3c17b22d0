"""Set the detector's thresholds by running it on trials that its network has not learnt from."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from regrasp.config.therapy import REST
from regrasp.intent.evidence import BEFORE_CUE_S, REACTION_S, EvidenceDetector, share_in
from regrasp.intent.grasp import BETWEEN_GRASPS_S
from regrasp.model.detector import CUED, SELF_PACED, EvidenceRule, OperatingCurve
from regrasp_training.learning.idle import idle_spans
from regrasp_training.learning.prior import Array
from regrasp_training.recording import Recording
from regrasp_training.signals.streaming import Stream

_THRESHOLDS = np.geomspace(0.4, 16, 32)
_SMOOTHING = 0.12  # a peak stands for others within about this share of its height
# The margin above rest, in units, is this share of a try's effect, within these bounds.
_MARGIN_SHARE, _MARGINS = 0.4, (0.55, 2.0)
_USUAL_REST_LEVEL, _USUAL_LEVEL_TRIALS = -0.3, 10  # of a cued rest, and what that guess is worth
_EARLIER_MARGIN = 0.5  # its share in an update's
_MOST_EARLIER_REST = {CUED: 60.0, SELF_PACED: 10.0}  # trials, and minutes
_SETTLED_S = 1.2  # after a cue, from when windows show the full effect of a try


@dataclass(frozen=True)
class _Usual:
    """False grasps of the development people: rate × exp(-slope × threshold), at the least margin.

    A calibration has few rests, so its own curve is averaged with this one.
    """

    rate: float
    slope: float
    rest: float  # how much of a person's own rest it is worth


_USUAL = {CUED: _Usual(0.75, 1.19, 20), SELF_PACED: _Usual(12, 0.95, 4)}
_USUAL_TASK_S = 4.0
_SLOPE_BY_MARGIN = 0.7  # as a power


@dataclass(frozen=True, eq=False)
class Decoded:
    """One network's log odds of trying over one recording, and the trials that were held out."""

    stream: Stream
    held_out: NDArray[np.bool_]


@dataclass(frozen=True)
class Peaks:
    """The evidence's highest values, with no threshold to end it."""

    tries: list[float]
    false: list[float]  # one for each rest trial if cued, else for each rise at rest
    rest: float  # trials if cued, else minutes


def log_odds(logits: Stream, column: int) -> Stream:
    others = np.logaddexp.reduce(np.nan_to_num(np.delete(logits.values, column, axis=1)), axis=1)
    return replace(logits, values=logits.values[:, column] - others)


def measure_curve(
    folds: Sequence[Sequence[Decoded]],
    final: Sequence[Stream],
    label: str,
    mode: str,
    task: int,
    earlier: OperatingCurve | None = None,
) -> OperatingCurve:
    """`folds` has each fold's network on each recording, and `final` the network to be shipped.

    Networks differ in scale and offset, so each is judged in its own units. `task` is in samples.
    `earlier` is the curve of the model that this one updates.
    """
    rules = [_unit_rule([each.stream for each in fold], label, mode) for fold in folds]
    resting, above_rest = _margin(folds, rules, label, mode)
    margin = resting + above_rest
    if earlier:
        margin += _EARLIER_MARGIN * (earlier.rule.margin - margin)
    parts = [
        peaks_of(each, replace(rule, margin=margin), label, mode, task)
        for fold, rule in zip(folds, rules, strict=True)
        for each in fold
        if each.held_out.any()
    ]
    curve = curve_from(parts, replace(_unit_rule(final, label, mode), margin=margin))
    if earlier:
        return blended(curve, earlier, mode)
    usual = _usual_curve(curve, above_rest, mode, task / final[0].recording.rate)
    return blended(curve, usual, mode)


def curve_from(parts: Sequence[Peaks], rule: EvidenceRule) -> OperatingCurve:
    tries, false = [p for part in parts for p in part.tries], [p for w in parts for p in w.false]
    rest = sum(part.rest for part in parts)
    false_grasps = _above(false) / max(rest, 0.05)
    columns = (_THRESHOLDS, false_grasps, _above(tries) / max(1, len(tries)))
    thresholds, rates, found = map(_rounded, columns)
    return OperatingCurve(rule, thresholds, rates, found, float(rest))


def blended(new: OperatingCurve, old: OperatingCurve, mode: str) -> OperatingCurve:
    """One session has few rests, so the earlier measurement counts too."""
    earlier = min(old.rest, _MOST_EARLIER_REST[mode])
    share = earlier / max(earlier + new.rest, 1e-9)

    def mixed(column: str) -> tuple[float, ...]:
        before = np.interp(new.thresholds, old.thresholds, getattr(old, column))
        return _rounded(share * before + (1 - share) * np.array(getattr(new, column)))

    return replace(
        new, false_grasps=mixed("false_grasps"), found=mixed("found"), rest=earlier + new.rest
    )


def _rounded(column: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in column)


def _usual_curve(
    own: OperatingCurve, above_rest: float, mode: str, task_s: float
) -> OperatingCurve:
    usual = _USUAL[mode]
    slope = usual.slope * (above_rest / _MARGINS[0]) ** _SLOPE_BY_MARGIN
    rates = [usual.rate * math.exp(-slope * threshold) for threshold in own.thresholds]
    if mode == CUED:
        rates = [share_in(task_s, share, _USUAL_TASK_S) for share in rates]
    return replace(own, false_grasps=tuple(rates), rest=usual.rest)


def peaks_of(decoded: Decoded, rule: EvidenceRule, label: str, mode: str, task: int) -> Peaks:
    stream = decoded.stream
    rate = stream.recording.rate
    detector = EvidenceDetector(rule, mode, math.inf, stream.hop / rate, stream.window / rate)
    return (_cued_peaks if mode == CUED else _self_paced_peaks)(decoded, detector, label, task)


def _cued_peaks(decoded: Decoded, detector: EvidenceDetector, label: str, task: int) -> Peaks:
    recording, fed = decoded.stream.recording, 0
    peaks: dict[str | None, list[float]] = {label: [], REST: []}
    for trial, held_out in zip(recording.trials, decoded.held_out, strict=True):
        before = max(fed, trial.start - round(BEFORE_CUE_S * recording.rate))
        _feed(detector, decoded.stream, before, trial.start)
        detector.listen(trial.start / recording.rate)
        fed = trial.start
        if held_out and trial.label in peaks:
            fed += task
            peaks[trial.label].append(max(_feed(detector, decoded.stream, trial.start, fed)))
        detector.stop()
    return Peaks(peaks[label], peaks[REST], len(peaks[REST]))


def _self_paced_peaks(decoded: Decoded, detector: EvidenceDetector, label: str, task: int) -> Peaks:
    """The detector goes on through idle time alone, as for a person who never tries."""
    stream, recording = decoded.stream, decoded.stream.recording
    longest = round(BETWEEN_GRASPS_S * recording.rate / stream.hop)
    tries, false, windows, fed = [], [], 0, -1
    spans = idle_spans(recording, {label})
    for trial, (low, high), held in zip(recording.trials, spans, decoded.held_out, strict=True):
        if not held:
            continue
        if low != fed:
            detector.listen(-math.inf)
            rise = 0
        for end, value in _windows(stream, low, high):
            detector.update(end, value)
            windows += 1
            rise = rise + 1 if detector.evidence else 0
            if rise == 1:
                false.append(0.0)
            if rise:
                false[-1] = max(false[-1], detector.evidence)
            if rise == longest:
                detector.listen(-math.inf)
                rise = 0
        fed = high
        if trial.label == label:
            stop = trial.start + task + round(REACTION_S * recording.rate)
            tries.append(max(_feed(copy.copy(detector), stream, max(high, trial.start), stop)))
    return Peaks(tries, false, windows * stream.hop / recording.rate / 60)


def _feed(detector: EvidenceDetector, stream: Stream, low: int, high: int) -> list[float]:
    """Give it the windows with low < end <= high. Returns 0, then the evidence after each."""
    evidence = [0.0]
    for end, value in _windows(stream, low, high):
        detector.update(end, value)
        evidence.append(detector.evidence)
    return evidence


def _windows(stream: Stream, low: int, high: int) -> list[tuple[float, float | None]]:
    part = stream.between(low, high)
    pairs = zip(stream.ends[part].tolist(), stream.values[part].tolist(), strict=True)
    return [(end / stream.recording.rate, None if math.isnan(v) else v) for end, v in pairs]


def _unit_rule(streams: Sequence[Stream], label: str, mode: str) -> EvidenceRule:
    """The baseline and the unit of one network. Its margin is still to be set."""
    followed = np.concatenate([_within(s, _followed(s.recording, label, mode)) for s in streams])
    every = np.concatenate([each.values for each in streams])
    # Windows that lie side by side differ by their noise, and seldom by their class.
    apart = min(streams[0].window // streams[0].hop, len(every) - 1)
    noise = float(np.nanmedian(np.abs(every[apart:] - every[:-apart]))) / 0.954  # a Gaussian's
    baseline = float(np.mean(followed) if len(followed) else np.nanmean(every))
    return EvidenceRule(baseline, max(noise, 1e-3), 0.0)


def _followed(recording: Recording, label: str, mode: str) -> list[tuple[int, int]]:
    if mode != CUED:
        return idle_spans(recording, {label})
    return [(t.start - round(BEFORE_CUE_S * recording.rate), t.start) for t in recording.trials]


def _margin(
    folds: Sequence[Sequence[Decoded]], rules: Sequence[EvidenceRule], label: str, mode: str
) -> tuple[float, float]:
    """The level of rest, and how far above it the margin lies."""
    levels: dict[str | None, list[float]] = {label: [], REST: []}
    for fold, rule in zip(folds, rules, strict=True):
        for each in fold:
            recording = each.stream.recording
            for trial in recording.keeping(each.held_out).trials:
                settled = min(
                    trial.start + round(_SETTLED_S * recording.rate), trial.stop - each.stream.hop
                )
                values = _within(each.stream, [(settled, trial.stop)])
                if trial.label in levels and len(values):
                    levels[trial.label].append((values.mean() - rule.baseline) / rule.unit)
    trying, resting = (float(np.mean(levels[name] or 0.0)) for name in (label, REST))
    if mode != CUED:
        return 0.0, float(np.clip(_MARGIN_SHARE * trying, *_MARGINS))
    above_rest = float(np.clip(_MARGIN_SHARE * (trying - resting), *_MARGINS))
    return float(np.mean(levels[REST] + [_USUAL_REST_LEVEL] * _USUAL_LEVEL_TRIALS)), above_rest


def _within(stream: Stream, spans: Sequence[tuple[int, int]]) -> Array:
    values = np.concatenate([stream.values[stream.between(*span)] for span in spans], dtype=float)
    return np.asarray(values[np.isfinite(values)])


def _above(peaks: Sequence[float]) -> Array:
    """How many of the peaks reach each threshold, smoothed."""
    ratios = np.log(np.maximum(peaks, 1e-6)[:, None] / _THRESHOLDS)
    return np.asarray(np.sum(1 + np.tanh(ratios / 2 / _SMOOTHING), axis=0) / 2)
