"""Mark the parts of replays that repeat earlier ones, or that the model has learnt from."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from regrasp_training.learning import seen
from regrasp_training.recording import Recording, Trial
from regrasp_training.replay.session import Replay, Spans, every_trial

_TILE_S = 4.0  # a recording with no cues is compared in pieces of this length


def mark_copies(
    replays: Sequence[Replay], recordings: Sequence[Recording], task_delay_s: float
) -> tuple[list[Replay], list[str]]:
    """The replays with `repeated` and `seen` filled in, and the warnings."""
    cut = [replace(each, trials=tuple(every_trial(each)) or _tiles(each)) for each in recordings]
    repeats, notes = seen.find_repeats(cut)
    known = [
        seen.seen_by(replay.prescription.model, each, task_delay_s)
        for replay, each in zip(replays, cut, strict=True)
    ]
    marked = [
        replace(replay, repeated=_spans(each, own_repeats), seen=_spans(each, own_known))
        for replay, each, own_repeats, own_known in zip(replays, cut, repeats, known, strict=True)
    ]
    return marked, [*notes, *filter(None, [seen.seen_warning(known)])]


def _tiles(recording: Recording) -> tuple[Trial, ...]:
    edges = range(0, recording.samples.shape[1] + 1, round(_TILE_S * recording.rate))
    return tuple(Trial(start, stop, None) for start, stop in itertools.pairwise(edges))


def _spans(recording: Recording, marks: seen.Marks) -> Spans:
    """A trial stands for the time up to the next, and the first also for the time before it."""
    edges = [0.0, *(trial.start / recording.rate for trial in recording.trials[1:]), math.inf]
    return tuple(itertools.compress(itertools.pairwise(edges), marks))
