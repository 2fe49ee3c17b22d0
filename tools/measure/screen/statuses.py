"""One made-up status for each thing that a display can show, by name."""

from dataclasses import replace
from typing import Any

from regrasp.notice import STARTING, Notice
from regrasp.therapy.status import (
    Cause,
    Learning,
    Learnt,
    Phase,
    Progress,
    Request,
    Status,
    Summary,
)

CAP = dict.fromkeys(("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"), "good")
OFF, CALIBRATE = Request.SWITCH_OFF, Request.CALIBRATE
RAILED = Notice("railed", "electrode C3 is railed.", "C3")
NO_BOARD = Notice("board", "cannot connect to the board on /dev/ttyUSB0 (BOARD_NOT_READY_ERROR).")
NO_MODEL = Notice("model", "there is no model in /var/lib/regrasp/models.")
POPPED: dict[str, Any] = {"electrodes": CAP | {"C3": "railed"}, "signal": RAILED}
GOOD_DAY = Summary(24, 21, 0, 10, tries=12, successes=10, rests=12, false_grasps=1)
COMPLETED = replace(GOOD_DAY, outcome="completed")

IDLE = Status(Phase.IDLE, "cued", "right", electrodes=CAP, model="a" * 64, summary_mode="cued")
IDLE = replace(IDLE, offers=(Request.START, CALIBRATE, OFF))
NEW = replace(IDLE, phase=Phase.WAITING, model=None, notice=NO_MODEL, offers=(CALIBRATE, OFF))
CALIBRATED: dict[str, Any] = {
    "summary": Summary(32, outcome="completed"),
    "summary_mode": "calibration",
}


def waiting(notice: Notice, offers: tuple[Request, ...] = (OFF,), **fields: Any) -> Status:
    return replace(IDLE, phase=Phase.WAITING, notice=notice, offers=offers, **fields)


def running(phase: Phase, **fields: Any) -> Status:
    usual: dict[str, Any] = {
        "offers": (Request.PAUSE, Request.STOP, OFF),
        "progress": Progress(1, 1, 10, 24, 0.4, 3),
        "summary": Summary(9, tries=5, successes=4, rests=4),
    }
    return replace(IDLE, phase=phase, **usual | fields)


def missed(times: int, evidence: float) -> Status:
    summary = Summary(times, tries=times, misses_in_a_row=times)
    return running(Phase.GAP, cue="right", fired=False, evidence=evidence, summary=summary)


def self_paced(phase: Phase, **fields: Any) -> Status:
    progress = Progress(fraction=0.4, seconds_left=3)
    return running(phase, mode="self-paced", summary_mode="self-paced", progress=progress, **fields)


def learnt(base: Status, outcome: Learnt) -> Status:
    return replace(base, learning=Learning(1, outcome, "the reason."), **CALIBRATED)


def faulted(
    fault: Notice,
    cause: Cause,
    offers: tuple[Request, ...] = (Request.ACKNOWLEDGE, OFF),
    **fields: Any,
) -> Status:
    summary = replace(GOOD_DAY, outcome="fault")
    return replace(
        IDLE, phase=Phase.FAULT, fault=fault, cause=cause, offers=offers, summary=summary, **fields
    )


STATUSES = {
    "starting": replace(
        NEW, signal=STARTING, electrodes=dict.fromkeys(CAP, "unknown"), offers=(OFF,)
    ),
    "no board": waiting(NO_BOARD, signal=NO_BOARD),
    "new, bad electrode": replace(NEW, offers=(OFF,), **POPPED),
    "new": replace(NEW, button=CALIBRATE),
    "new, cannot learn": replace(NEW, offers=(OFF,)),
    "learning": replace(
        NEW, phase=Phase.LEARNING, notice=None, learning=Learning(0.6), offers=(OFF,), **CALIBRATED
    ),
    "learnt": learnt(IDLE, Learnt.NEW_MODEL),
    "kept": learnt(IDLE, Learnt.KEPT_MODEL),
    "another try": learnt(NEW, Learnt.TRY_AGAIN),
    "recorded": learnt(NEW, Learnt.UNAVAILABLE),
    "not learnt": learnt(NEW, Learnt.FAILED),
    "idle": IDLE,
    "baseline": running(Phase.BASELINE, progress=Progress(0, 1, 0, 24, 0.02, 27)),
    "ready": running(Phase.READY),
    "ready, noisy": running(Phase.READY, notice=Notice("mains", "hum.", "CP3")),
    "try": running(Phase.TASK, cue="right", evidence=0.55),
    "grasp": running(Phase.TASK, cue="right", evidence=1.0, grasping=True, closure=1.0),
    "good": running(Phase.GAP, cue="right", evidence=1.0, fired=True, closure=0.8),
    "near miss": missed(1, 0.85),
    "no effort": missed(1, 0.05),
    "hint": missed(3, 0.2),
    "rest": running(Phase.TASK, cue="rest", evidence=0.15),
    "restless": running(Phase.GAP, cue="rest", evidence=1.0, fired=True),
    "good hand": running(Phase.TASK, cue="left"),
    "break": running(Phase.BREAK),
    "break, learning": running(Phase.BREAK, mode="calibration", learning=Learning(0.4)),
    "paused": running(Phase.PAUSED, offers=(Request.START, Request.STOP, OFF)),
    "pop": running(Phase.RECOVERING, notice=RAILED, **POPPED),
    "back": running(Phase.RECOVERING),
    "countdown": self_paced(Phase.COUNTDOWN),
    "awaiting rest": self_paced(Phase.FREE, awaiting_rest=True, evidence=0.0),
    "free": self_paced(Phase.FREE, evidence=0.3),
    "stopped": replace(
        IDLE,
        summary=replace(GOOD_DAY, outcome="stopped"),
        offers=(Request.CONTINUE, *IDLE.offers),
    ),
    "star": replace(IDLE, summary=COMPLETED),
    "alike": replace(IDLE, summary=replace(COMPLETED, successes=5, false_grasps=4)),
    "did nothing": replace(IDLE, summary=Summary(6, 3, outcome="completed", tries=3, rests=3)),
    "fault": faulted(RAILED, Cause.PRESENT, **POPPED),
    "fault gone": faulted(RAILED, Cause.GONE),
    "blocked": faulted(Notice("stall", "fingers has stalled."), Cause.UNKNOWN),
    "alarm": faulted(Notice("alarm", "fingers is silent."), Cause.UNKNOWN, (), closure=0.7),
    "day": waiting(Notice("day", "the day's use is spent."), (Request.ACKNOWLEDGE, OFF)),
    "switching off": replace(IDLE, phase=Phase.SWITCHING_OFF, offers=()),
    "ended": replace(IDLE, phase=Phase.FINISHED, offers=()),
}
