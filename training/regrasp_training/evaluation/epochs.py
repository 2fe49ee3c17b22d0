"""Trials cut at the cue, as the papers cut them.

A streaming decoder's windows lie on a grid of hops that starts with the signal, so a trial begins
up to a hop before its cue. That smears any response that is locked to the cue.
"""

from dataclasses import replace

import numpy as np

from regrasp_training.recording import Recording

_SETTLING_S = 3.0  # of earlier signal, for the causal filters


def on_the_cue(recording: Recording, hop: int) -> Recording:
    """Each trial as a stretch of its own, whose grid of hops passes through the trial's start."""
    origins = np.array([0, *recording.breaks])
    starts = np.array([trial.start for trial in recording.trials])
    before = starts - origins[np.searchsorted(origins, starts, side="right") - 1]
    if not (before % hop).any():
        return recording
    leads = np.minimum(before, max(hop, round(_SETTLING_S * recording.rate))) // hop * hop
    pieces, trials, breaks, at = [], [], [], 0
    for trial, lead in zip(recording.trials, leads.tolist(), strict=True):
        pieces.append(recording.samples[:, trial.start - lead : trial.stop])
        trials.append(replace(trial, start=at + lead, stop=at + pieces[-1].shape[1]))
        breaks.append(at)
        at = trials[-1].stop
    samples = np.concatenate(pieces, axis=1)
    return replace(
        recording, samples=samples, trials=tuple(trials), breaks=tuple(breaks[1:]), spoiled=()
    )
