"""Cut one trial for each cue, and count those that cannot be used."""

import bisect
from collections import Counter

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading.classes import LabelMap
from regrasp_training.reading.damage import missing_samples, runs
from regrasp_training.reading.source import UNLABELLED, Job, Mark, Source
from regrasp_training.recording import Trial

NO_LABEL = "no label"
OVER_A_GAP = "over a gap"
_MARKED_BAD = "marked bad"
_SAME_TRIAL = 0.9  # of the window's end: a marker sooner than this is still within the trial


def window_samples(window: tuple[float, float], rate: float) -> tuple[int, int]:
    """The window's offset from the cue, and its length."""
    return round(window[0] * rate), max(round((window[1] - window[0]) * rate), 1)


def cut_trials(
    job: Job, source: Source, labels: LabelMap
) -> tuple[list[Trial], list[Trial], dict[str, int]]:
    """The trials, those whose signal is bad, and the count of all that were left out."""
    _check_window(job, source)
    offset, length = window_samples(job.options.window, source.rate)
    faults = _Faults(source)
    left_out: Counter[str] = Counter()
    trials, spoiled = [], []
    for mark, label, fault in _cues(job, source, labels):
        start = mark.sample + offset
        trial = Trial(start, start + length, _known(label), mark.run)
        unwanted = _unwanted(label, job.options.classes)
        if fault := fault or unwanted or faults.within(mark.sample, start, trial.stop):
            left_out[fault] += 1
            if not unwanted and start >= 0 and trial.stop <= source.values.shape[1]:
                spoiled.append(trial)
        else:
            trials.append(trial)
    return trials, spoiled, dict(left_out)


def _known(label: str) -> str | None:
    return None if label == UNLABELLED else label


def _unwanted(label: str, classes: tuple[str, ...] | None) -> str | None:
    if classes is None:
        return NO_LABEL if label == UNLABELLED else None
    return None if label in (*classes, UNLABELLED) else f"the model has no class {label}"


def _check_window(job: Job, source: Source) -> None:
    start, stop = job.options.window
    slack = 0.5 / source.rate
    if source.cut and (start < source.cut[0] - slack or stop > source.cut[1] + slack):
        raise InputError(
            f"its trials are already cut from {source.cut[0]:g} to {source.cut[1]:g} s after the "
            f"cue (at {source.rate:g} Hz), but the window is {start:g}:{stop:g}. Use --window "
            f"{max(source.cut[0], 0):g}:{source.cut[1]:g}, or check --rate and --cue-at."
        )


def _cues(job: Job, source: Source, labels: LabelMap) -> list[tuple[Mark, str, str | None]]:
    """Each cue with its class and its fault, after markers that only repeat one are dropped."""
    reach = _SAME_TRIAL * job.options.window[1] * source.rate
    breaks = sorted(source.gaps)
    cues: list[tuple[Mark, str, str | None]] = []
    repeats = overlaps = 0
    for mark in source.marks:
        label = labels.class_of(mark)
        if label is None:
            continue
        fault = mark.spoiled
        if cues:
            before, its_label, its_fault = cues[-1]
            apart = bisect.bisect(breaks, before.sample) != bisect.bisect(breaks, mark.sample)
            if not (apart or its_fault or fault) and mark.sample - before.sample < max(reach, 1):
                if label == its_label:
                    repeats += 1
                    continue
                if mark.sample == before.sample:
                    cues[-1] = (before, its_label, "two classes at one cue")
                    continue
                overlaps += 1
        cues.append((mark, label, fault))
    if repeats:
        job.warnings.append(f"{repeats} markers repeat the cue within its trial, and count once")
    if overlaps:
        job.warnings.append(
            f"{overlaps} trials run on into a cue of another class; check --window and --events"
        )
    return cues


class _Faults:
    """Where in a recording no trial may lie."""

    def __init__(self, source: Source) -> None:
        self._samples = source.values.shape[1]
        self._breaks = sorted(source.gaps)
        bad = np.zeros(self._samples, bool)
        for start, stop in source.bad:
            bad[max(start, 0) : max(stop, 0)] = True
        self._spans = {OVER_A_GAP: runs(missing_samples(source.values)), _MARKED_BAD: runs(bad)}

    def within(self, cue: int, start: int, stop: int) -> str | None:
        if min(cue, start) < 0:
            return "starts before the recording"
        if stop > self._samples:
            return "runs past the end of the recording"
        # A gap between the cue and the window shifts the window too.
        first, last = min(cue, start), max(cue, stop - 1)
        if bisect.bisect(self._breaks, first) != bisect.bisect(self._breaks, last):
            return OVER_A_GAP
        for reason, spans in self._spans.items():
            before = bisect.bisect_left(spans, (stop,))
            if before and spans[before - 1][1] > start:
                return reason
        return None
