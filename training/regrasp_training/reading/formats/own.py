"""The annotations of regrasp's own recordings, which need no reading options."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from regrasp.files.textfile import open_binary
from regrasp.records import annotations
from regrasp_training.reading import timing
from regrasp_training.reading.formats.edf_records import BLOCK
from regrasp_training.reading.source import Column, Job, Mark, Source
from regrasp_training.recording import Event

_OF_THE_GLOVE = (
    annotations.GRASP,
    annotations.RELEASE,
    annotations.HAND_MOVES,
    annotations.VERDICT_CLOSED,
)


def own_header(path: Path) -> annotations.OwnHeader | None:
    """The subject and the kind of session, or None if regrasp did not write the file."""
    with open_binary(path) as file:
        return annotations.own_header(file.read(BLOCK), str(path))


def add_events(
    job: Job, source: Source, header: bytes, ticks: Column, lengths: Column, texts: Sequence[str]
) -> bool:
    """Fill in the cues, runs and gaps. False if regrasp did not write the file."""
    own = annotations.own_header(header, str(job.path))
    if own is None:
        return False
    source.format = f"regrasp recording ({own.mode})"
    source.subject, source.always_microvolts = own.subject, True
    starts, stops = ([s for s, _ in timing.place(t, {})] for t in (ticks, ticks + lengths))
    spans = list(zip(starts, stops, texts, strict=True))
    spoiled = {
        start: text.removeprefix(annotations.BAD_TRIAL)
        for start, _, text in spans
        if text.startswith(annotations.BAD_TRIAL)
    }
    run, tasks = -1, []
    for start, stop, text in sorted(spans, key=lambda span: (span[0], annotations.is_cue(span[2]))):
        if text.startswith(annotations.RUN):
            run += 1
        elif text == annotations.GAP:
            source.gaps[start] = 0
        elif text in (annotations.INVALID, annotations.PADDING):
            source.values[:, max(start, 0) : max(stop, 0)] = np.nan
        elif text in _OF_THE_GLOVE:
            source.glove.append(Event(start, text))
        elif annotations.is_cue(text):
            source.marks.append(Mark(start, text, run=max(run, 0), spoiled=spoiled.get(start)))
            source.classes[text] = text
            tasks.append((stop - start) / source.rate)
    source.task_s = max(tasks, default=None)
    if tasks and job.options.window[1] > max(tasks) + 0.1:
        job.warnings.append(
            f"its tasks last {max(tasks):g} s, so the window runs on into the pause after each; "
            f"use --window 0:{max(tasks):g}"
        )
    return True
