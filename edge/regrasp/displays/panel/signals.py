"""What each state of the device sounds like and looks like. Pure."""

from regrasp.config.therapy import REST
from regrasp.notice import STARTING
from regrasp.therapy.status import Phase, Status

Note = tuple[float, float]  # hertz (0 is silence) and seconds
Melody = tuple[Note, ...]
Blinks = tuple[float, ...]  # seconds lit, dark, lit, dark... repeated; one figure means steady

ALARM_EVERY_S = 10.0

# Low enough for older ears, high enough for a piezo buzzer.
_LOW, _MIDDLE, _HIGH = 523.0, 784.0, 1047.0

ALARM: Melody = ((_HIGH, 0.15), (_LOW, 0.15)) * 4
_PHASE_SOUNDS: dict[Phase, Melody] = {
    Phase.IDLE: ((_LOW, 0.12), (_MIDDLE, 0.12), (_HIGH, 0.12)),
    Phase.BASELINE: ((_LOW, 0.4), (0, 0.1), (_LOW, 0.4)),
    Phase.READY: ((_MIDDLE, 0.1),),
    Phase.GAP: ((_LOW, 0.06),),
    Phase.BREAK: ((_HIGH, 0.12), (_MIDDLE, 0.12), (_LOW, 0.4)),
    Phase.FREE: ((_LOW, 0.15), (_HIGH, 0.3)),
    Phase.PAUSED: ((_HIGH, 0.12), (_MIDDLE, 0.12), (_LOW, 0.4)),
    Phase.FAULT: ALARM,
}
_DONE: Melody = ((_LOW, 0.15), (_MIDDLE, 0.15), (_HIGH, 0.15), (_MIDDLE, 0.15), (_HIGH, 0.5))
_CUE_SOUNDS: dict[str, Melody] = {
    "right": ((_LOW, 0.15), (_HIGH, 0.3)),
    "left": ((_HIGH, 0.15), (_LOW, 0.3)),
    REST: ((_LOW, 0.5),),
}

# What is awaited is told by a count, of beeps and of blinks alike.
_COUNTS = {"model": 1, "servo": 3, "day": 5}
_BOARD_COUNT, _ELECTRODE_COUNT = 2, 4


def sound_of(status: Status, classes: tuple[str, ...]) -> Melody:
    """The sound with which a state begins. `classes` numbers the cues that have no tune."""
    if status.phase is Phase.TASK and status.cue:
        count = classes.index(status.cue) + 1 if status.cue in classes else 1
        return _CUE_SOUNDS.get(status.cue, ((_HIGH, 0.08), (0, 0.06)) * count)
    if count := _awaited(status):
        return ((_LOW, 0.25), (0, 0.2)) * count
    completed = status.summary is not None and status.summary.outcome == "completed"
    if status.phase in (Phase.IDLE, Phase.FINISHED) and completed:
        return _DONE
    return _PHASE_SOUNDS.get(status.phase, ())


def blinks_of(status: Status) -> Blinks:
    if count := _awaited(status):
        return (0.2, 0.3) * (count - 1) + (0.2, 2.0)
    match status.phase:
        case Phase.FAULT:
            return (0.15, 0.15)
        case Phase.IDLE | Phase.PAUSED:
            return (1.0, 1.0)
        case Phase.TASK if status.cue != REST:
            return (1.0,)
        case Phase.FREE:
            return (1.0,)
    return ()


def _awaited(status: Status) -> int:
    notice = status.notice
    if status.phase is not Phase.WAITING or notice is None or notice == STARTING:
        return 0
    return _COUNTS.get(notice.kind, _ELECTRODE_COUNT if notice.electrode else _BOARD_COUNT)
