"""Cut therapy trials where the glove began to move: its movement changes the EEG by itself."""

from collections import defaultdict
from dataclasses import replace

from regrasp.records.annotations import GRASP, HAND_MOVES, VERDICT_CLOSED
from regrasp_training.recording import Recording, Trial

_MOVES_BEFORE_GRASP_S = 1.0  # the first release marked a movement only once it was half done


def before_the_glove(recording: Recording, shortest: int) -> Recording:
    """End the n-th trials of all classes together, at the first verdict or movement among them.

    Rests are cut like tries, or a trial's length and its response to the cue would give its class
    away. A rest on which the detector fired cuts its try too, or tries alone would end on a high
    score. Trials that this leaves with fewer than `shortest` samples are dropped.
    """
    marks = [e.sample for e in recording.events if e.name in (HAND_MOVES, VERDICT_CLOSED)]
    if not marks:
        early = round(_MOVES_BEFORE_GRASP_S * recording.rate)
        marks = [e.sample - early for e in recording.events if e.name == GRASP]
    if not marks:
        return recording
    by_class: dict[str | None, list[Trial]] = defaultdict(list)
    for trial in recording.trials:
        by_class[trial.label].append(trial)

    def unmoved(trial: Trial) -> int:
        return min([trial.stop, *(mark for mark in marks if mark >= trial.start)]) - trial.start

    lengths = {
        trial: min(unmoved(others[rank % len(others)]) for others in by_class.values())
        for own in by_class.values()
        for rank, trial in enumerate(own)
    }
    kept = [
        replace(t, stop=t.start + lengths[t]) for t in recording.trials if lengths[t] >= shortest
    ]
    dropped = [trial for trial in recording.trials if lengths[trial] < shortest]
    return replace(recording, trials=tuple(kept), spoiled=(*recording.spoiled, *dropped))
