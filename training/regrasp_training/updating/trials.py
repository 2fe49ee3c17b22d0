"""Which of a person's recordings the next model learns from. Old ones are never even read."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from regrasp.model.model import Model
from regrasp_training.learning import seen
from regrasp_training.recording import Recording

MOST_TRIALS = 240
MOST_SESSIONS = 8


@dataclass(frozen=True, eq=False)
class Session:
    recording: Recording
    is_calibration: bool = False

    @property
    def size(self) -> int:
        return len(self.recording.trials)


def unlearnt(newest_first: Iterable[Session], model: Model | None, start_s: float) -> list[Session]:
    """Oldest first: the labelled trials since those that the model knows, each of them once."""
    found: list[Session] = []
    for session in itertools.islice(newest_first, MOST_SESSIONS):
        recording = session.recording
        recording = recording.keeping(trial.label is not None for trial in recording.trials)
        known = seen.seen_by(model, recording, start_s) if model else None
        if known is not None:
            recording = recording.keeping(~known)
        room = MOST_TRIALS - sum(each.size for each in found)
        found.insert(
            0, replace(session, recording=replace(recording, trials=recording.trials[-room:]))
        )
        if len(recording.trials) >= room or (known is not None and known.any()):
            break
    repeats, _ = seen.find_repeats(recordings_of(found))
    once = [
        replace(s, recording=s.recording.keeping(~r)) for s, r in zip(found, repeats, strict=True)
    ]
    return [session for session in once if session.size]


def with_classes(sessions: Sequence[Session], classes: Iterable[str]) -> list[Session]:
    """The trials of those classes, from the sessions that have two or more of them."""
    wanted = set(classes)
    kept = (
        replace(s, recording=s.recording.keeping(t.label in wanted for t in s.recording.trials))
        for s in sessions
    )
    return [session for session in kept if len(class_counts([session])) > 1]


def since_last_calibration(sessions: Sequence[Session]) -> list[Session]:
    """That calibration and all after it, or nothing if there is none."""
    starts = [index for index, session in enumerate(sessions) if session.is_calibration]
    return list(sessions[starts[-1] :]) if starts else []


def class_counts(sessions: Sequence[Session]) -> Counter[str]:
    return Counter(str(trial.label) for each in sessions for trial in each.recording.trials)


def recordings_of(sessions: Sequence[Session]) -> list[Recording]:
    return [session.recording for session in sessions]
