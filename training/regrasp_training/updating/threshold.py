"""Raise a kept model's cued threshold, when new rests close the glove too often."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regrasp.config.therapy import REST, TherapyConfig
from regrasp.intent.evidence import share_in
from regrasp.model.detector import CUED
from regrasp.model.model import Model
from regrasp_training.learning import chance, curves, seen
from regrasp_training.recording import Recording
from regrasp_training.signals.path import shortest_trial
from regrasp_training.signals.prediction import stream_logits

_COUNTED = "rests_counted"  # an array of the model: checksums, so that no rest counts twice


def stricter(
    model: Model, recordings: Sequence[Recording], therapy: TherapyConfig
) -> tuple[Model, str] | None:
    """The model with no threshold lower than before, and why. None if the excess may be chance."""
    spec, close_on = model.detector, therapy.close_on
    if spec is None or close_on not in spec.curves:
        return None
    old, counted = spec.curves[close_on][CUED], model.arrays.get(_COUNTED, ())
    task_s = min(shortest_trial(recordings) / model.rate, spec.task_s)
    parts, checksums = [], []
    for recording in recordings:
        sums = seen.checksums(recording)
        new = ~np.isin(sums, counted) & [trial.label == REST for trial in recording.trials]
        odds = curves.log_odds(stream_logits(model, recording), model.classes.index(close_on))
        task = round(task_s * model.rate)
        parts.append(curves.peaks_of(curves.Decoded(odds, new), old.rule, close_on, CUED, task))
        checksums += sums
    peaks = [peak for part in parts for peak in part.false]
    threshold = old.threshold(share_in(spec.task_s, therapy.false_grasp_share, therapy.task_s))
    allowed = share_in(task_s, therapy.false_grasp_share, therapy.task_s)
    false = sum(peak >= threshold for peak in peaks)
    if _binomial_tail(false, len(peaks), allowed) >= chance.LEVEL:
        return None
    blend = curves.blended(curves.curve_from(parts, old.rule), old, CUED)
    before = np.interp(blend.thresholds, old.thresholds, old.false_grasps)
    found = np.interp(blend.thresholds, old.thresholds, old.found)
    raised = replace(
        blend,
        false_grasps=tuple(np.maximum(blend.false_grasps, before).tolist()),
        found=tuple(found.tolist()),
    )
    by_mode = spec.curves[close_on] | {CUED: raised}
    model = replace(
        model,
        detector=replace(spec, curves=spec.curves | {close_on: by_mode}),
        arrays=model.arrays | {_COUNTED: np.array(checksums, dtype=np.int64)},
    )
    return model, (
        f"the glove would have closed on {false} of the latest {len(peaks)} rests, so the "
        "threshold was raised. The decoder is the same."
    )


def _binomial_tail(hits: int, total: int, share: float) -> float:
    terms = range(hits, total + 1)
    return sum(math.comb(total, k) * share**k * (1 - share) ** (total - k) for k in terms)
