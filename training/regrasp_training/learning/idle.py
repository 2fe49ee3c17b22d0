"""The time around each trial in which the person is known not to be trying."""

from collections.abc import Container

from regrasp_training.recording import Recording

_BEFORE_S, _AFTER_S = 2.5, 4.5
_AFTER_CUE_S = 0.25  # nobody reacts sooner
_FADING_S = 1.5  # a try shows in the windows that end this long after it


def idle_spans(recording: Recording, tries: Container[str | None]) -> list[tuple[int, int]]:
    """For each trial, the samples low < end <= high at which its idle windows end.

    A try has only the time before it, since its task may last longer than the listed samples.
    """
    before, after, after_cue, fading = (
        round(seconds * recording.rate)
        for seconds in (_BEFORE_S, _AFTER_S, _AFTER_CUE_S, _FADING_S)
    )
    cues = sorted({*recording.trials, *recording.spoiled}, key=lambda trial: trial.start)
    spans, free_from = {}, 0
    for trial, following in zip(cues, [*cues[1:], None], strict=True):
        low = max(trial.start - before, free_from)
        if trial.label in tries:
            high, free_from = trial.start + after_cue, trial.stop + fading
        else:
            high = trial.stop + after
            if following:
                high = min(high, max(trial.stop, following.start - before))
            free_from = max(free_from, high)
        spans[trial] = low, max(low, high)
    return [spans[trial] for trial in recording.trials]
