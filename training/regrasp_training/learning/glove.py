"""Cut therapy trials where the glove began to move: its movement changes the EEG by itself."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from regrasp.records.annotations import GRASP, HAND_MOVES, VERDICT_CLOSED
from regrasp_training.recording import Recording, Trial

_FIRST_STEP_S = 2.0  # release 0.1.0 did not mark a movement's start, and by default none was sooner


def before_the_glove(recording: Recording, shortest: int) -> Recording:
    """Rests are cut like tries, or a trial's length would give its class away.

    Trials that this leaves with fewer than `shortest` samples are dropped.
    """
    verdicts, moves, grasps = (
        [event.sample for event in recording.events if event.name == name]
        for name in (VERDICT_CLOSED, HAND_MOVES, GRASP)
    )
    trials = recording.trials
    if not trials or not (verdicts or moves or grasps):
        return recording
    if grasps and not moves:
        lengths = [round(_FIRST_STEP_S * recording.rate)] * len(trials)
    elif any(_until(trial, moves) < _until(trial, verdicts) for trial in trials):
        # The glove moved in steps, and nothing tells when it would have on a rest.
        lengths = [min(_until(trial, moves) for trial in trials)] * len(trials)
    else:
        lengths = _in_pairs(trials, verdicts)
    cut = [replace(t, stop=min(t.stop, t.start + n)) for t, n in zip(trials, lengths, strict=True)]
    dropped = [t for t, own in zip(trials, cut, strict=True) if own.stop - own.start < shortest]
    kept = [trial for trial in cut if trial.stop - trial.start >= shortest]
    return replace(recording, trials=tuple(kept), spoiled=(*recording.spoiled, *dropped))


def _in_pairs(trials: Sequence[Trial], verdicts: Sequence[int]) -> list[int]:
    """The n-th trials of all classes end together, when the detector first fired on any of them.

    So a rest on which it fired cuts its try too. Otherwise tries alone would end on a high score.
    """
    by_class: dict[str | None, list[Trial]] = defaultdict(list)
    for trial in trials:
        by_class[trial.label].append(trial)
    lengths = {
        trial: min(_until(others[rank % len(others)], verdicts) for others in by_class.values())
        for own in by_class.values()
        for rank, trial in enumerate(own)
    }
    return [lengths[trial] for trial in trials]


def _until(trial: Trial, marks: Sequence[int]) -> int:
    """The samples of a trial before its first mark."""
    return min([trial.stop, *(mark for mark in marks if mark >= trial.start)]) - trial.start
