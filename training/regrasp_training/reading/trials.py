"""Cut one trial for each cue, and count those that cannot be used."""

import bisect
from collections import Counter

import numpy as np

from regrasp.errors import InputError
from regrasp_training.reading.classes import LabelMap
from regrasp_training.reading.damage import missing_samples, runs
from regrasp_training.reading.signal_checks import TrialCheck
from regrasp_training.reading.source import UNLABELLED, Job, Mark, Source
from regrasp_training.reading.timing import LOST_CUE
from regrasp_training.recording import Trial

NO_LABEL = "no label"
OVER_A_GAP = "over a gap"
BEFORE_THE_START = "starts before the recording"
PAST_THE_END = "runs past the end of the recording"
_SAME_TRIAL = 0.9  # of the window's end: a marker sooner than this is still within the trial


def window_samples(window: tuple[float, float], rate: float) -> tuple[int, int]:
    """The window's offset from the cue, and its length."""
    return round(window[0] * rate), max(round((window[1] - window[0]) * rate), 1)


def cut_trials(
    job: Job, source: Source, labels: LabelMap
) -> tuple[list[Trial], list[Trial], dict[str, int]]:
    """The trials, those that were left out, and how many of them for each reason."""
    _check_window(job, source)
    offset, length = window_samples(job.options.window, source.rate)
    faults = _Faults(source)
    signal = TrialCheck(source, causal=job.options.classes is not None)
    left_out: Counter[str] = Counter()
    trials, spoiled = [], []
    for mark, label, fault in _cues(job, source, labels):
        start, stop = mark.sample + offset, mark.sample + offset + length
        fault = (
            fault
            or _unwanted(label, job.options.classes)
            or faults.within(start if source.cut else mark.sample, start, stop)
            or signal.fault(start, stop)
        )
        rejected = mark.spoiled not in (None, LOST_CUE) or faults.is_marked_bad(start, stop)
        trial = Trial(start, stop, _known(label), mark.run, rejected)
        if not fault:
            trials.append(trial)
            continue
        left_out[fault] += 1
        if 0 <= start < source.values.shape[1]:
            spoiled.append(trial)
    job.warnings += signal.warnings()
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
        self._missing, self._bad = runs(missing_samples(source.values)), runs(bad)

    def is_marked_bad(self, start: int, stop: int) -> bool:
        return _overlaps(self._bad, start, stop)

    def within(self, cue: int, start: int, stop: int) -> str | None:
        if min(cue, start) < 0:
            return BEFORE_THE_START
        if stop > self._samples:
            return PAST_THE_END
        # A gap between the cue and the window shifts the window too.
        first, last = min(cue, start), max(cue, stop - 1)
        if bisect.bisect(self._breaks, first) != bisect.bisect(self._breaks, last):
            return OVER_A_GAP
        if _overlaps(self._missing, start, stop):
            return OVER_A_GAP
        return "marked bad" if self.is_marked_bad(start, stop) else None


def _overlaps(spans: list[tuple[int, int]], start: int, stop: int) -> bool:
    before = bisect.bisect_left(spans, (stop,))
    return bool(before) and spans[before - 1][1] > start
