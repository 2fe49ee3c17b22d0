"""What each state of the device sounds like and looks like. Pure."""

from regrasp.config.therapy import REST
from regrasp.displays.feedback import Verdict, awaited, earned_praise, hint_due, verdict_of
from regrasp.notice import STARTING
from regrasp.therapy.status import Cause, Learnt, Phase, Status

Note = tuple[float, float]  # hertz (0 is silence) and seconds
Melody = tuple[Note, ...]
Blinks = tuple[float, ...]  # seconds lit, dark, lit, dark... repeated; one figure means steady

REPEAT_S = 10.0
REPEATED = (Phase.FAULT, Phase.LEARNING)

# Low enough for older ears, high enough for a piezo buzzer.
_LOW, _MIDDLE, _HIGH, _TOP = 523.0, 784.0, 1047.0, 1319.0
_SILENCE: Melody = ((0, 0.6),)

ALARM: Melody = ((_HIGH, 0.15), (_LOW, 0.15)) * 4
GRASP: Melody = ((_HIGH, 0.08), (_TOP, 0.25))
HELD: Melody = ((_TOP, 0.15),)
_ALL_CLEAR: Melody = ((_MIDDLE, 0.15), (0, 0.1), (_MIDDLE, 0.15), (_HIGH, 0.3))
_NEAR_MISS: Melody = ((_LOW, 0.06), (0, 0.06), (_MIDDLE, 0.06))
_HINT: Melody = ((_LOW, 0.3), (_MIDDLE, 0.3), (_LOW, 0.3))
_WELL_DONE: Melody = ((_LOW, 0.15), (_MIDDLE, 0.15), (_HIGH, 0.15), (_MIDDLE, 0.15), (_HIGH, 0.5))
_ENDED: Melody = ((_MIDDLE, 0.3), (0, 0.1), (_MIDDLE, 0.6))
_TRY_AGAIN: Melody = ((_MIDDLE, 0.4), (_LOW, 0.6))
_PHASE_SOUNDS: dict[Phase, Melody] = {
    Phase.IDLE: ((_LOW, 0.12), (_MIDDLE, 0.12), (_HIGH, 0.12)),
    Phase.BASELINE: ((_LOW, 0.4), (0, 0.1), (_LOW, 0.4)),
    Phase.READY: ((_MIDDLE, 0.1),),
    Phase.GAP: ((_LOW, 0.06),),
    Phase.BREAK: ((_HIGH, 0.12), (_MIDDLE, 0.12), (_LOW, 0.4)),
    Phase.FREE: ((_LOW, 0.15), (_HIGH, 0.3)),
    Phase.PAUSED: ((_HIGH, 0.12), (_MIDDLE, 0.12), (_LOW, 0.4)),
    Phase.FAULT: ALARM,
    Phase.COUNTDOWN: ((_HIGH, 0.25),),
    Phase.LEARNING: ((_MIDDLE, 0.04), (0, 0.15), (_MIDDLE, 0.04)),
    Phase.SWITCHING_OFF: ((_TOP, 0.25), (_HIGH, 0.25), (_MIDDLE, 0.25), (_LOW, 0.7)),
}
_CUE_SOUNDS: dict[str, Melody] = {
    "right": ((_LOW, 0.15), (_HIGH, 0.3)),
    "left": ((_HIGH, 0.15), (_LOW, 0.3)),
    REST: ((_LOW, 0.5),),
}

# What is awaited is told by a count, of beeps and of blinks alike.
_COUNTS = {"model": 1, "servo": 3, "day": 5}
_BOARD_COUNT, _ELECTRODE_COUNT = 2, 4


def sound_of_change(before: Status | None, status: Status, classes: tuple[str, ...]) -> Melody:
    """What to play on going from one status to the next, if anything."""
    melody = sound_of(status, classes)
    if before is None:
        return melody
    if status.grasping and not before.grasping:
        return GRASP
    if result := _result(before, status):
        return result + (_SILENCE + melody if status.phase is Phase.WAITING else ())
    counts = status.phase is Phase.COUNTDOWN and (
        status.progress.seconds_left != before.progress.seconds_left
    )
    same = (status.phase, melody) == (before.phase, sound_of(before, classes))
    return melody if counts or not same else ()


def sound_of(status: Status, classes: tuple[str, ...]) -> Melody:
    """The sound with which a state begins. `classes` numbers the cues that have no tune."""
    if status.phase is Phase.TASK and status.cue:
        count = classes.index(status.cue) + 1 if status.cue in classes else 1
        return _CUE_SOUNDS.get(status.cue, ((_HIGH, 0.08), (0, 0.06)) * count)
    if count := _count_of(status):
        return ((_LOW, 0.25), (0, 0.2)) * count
    if status.phase is Phase.FAULT and status.cause is Cause.GONE:
        return _ALL_CLEAR
    if status.phase is Phase.FREE and status.awaiting_rest:
        return ()
    if hint_due(status) is not None:
        return _HINT
    if verdict_of(status) is Verdict.NEAR_MISS:
        return _NEAR_MISS
    return _PHASE_SOUNDS.get(status.phase, ())


def blinks_of(status: Status) -> Blinks:
    if count := _count_of(status):
        return (0.2, 0.3) * (count - 1) + (0.2, 2.0)
    match status.phase:
        case Phase.FAULT:
            return (0.15, 0.15)
        case Phase.IDLE | Phase.PAUSED:
            return (1.0, 1.0)
        case Phase.LEARNING:
            return (1.8, 0.2)
        case Phase.TASK if status.cue != REST:
            return (1.0,)
        case Phase.FREE if not status.awaiting_rest:
            return (1.0,)
    return ()


def _result(before: Status, status: Status) -> Melody:
    """How the learning or the session that has just ended went."""
    if status.phase not in (Phase.IDLE, Phase.WAITING, Phase.FINISHED):
        return ()
    learnt = status.learning and status.learning.outcome
    if learnt and not (before.learning and before.learning.outcome):
        ready = learnt in (Learnt.NEW_MODEL, Learnt.KEPT_MODEL)
        return _PHASE_SOUNDS[Phase.IDLE] if ready else _TRY_AGAIN
    summary = status.summary
    if summary and summary.outcome and before.summary and not before.summary.outcome:
        return _WELL_DONE if summary.outcome == "completed" and earned_praise(summary) else _ENDED
    return ()


def _count_of(status: Status) -> int:
    notice = awaited(status)
    if notice is None or notice == STARTING:
        return 0
    return _COUNTS.get(notice.kind, _ELECTRODE_COUNT if notice.electrode else _BOARD_COUNT)
