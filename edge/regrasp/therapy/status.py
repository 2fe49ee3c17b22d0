"""All that the control loop tells the patient, and all that the patient can ask of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from regrasp.notice import Notice


class Phase(StrEnum):
    WAITING = "waiting"  # something is missing; the notice says what
    IDLE = "idle"  # ready for the start button
    BASELINE = "baseline"  # quiet rest; nothing moves
    READY = "ready"  # "get ready"
    TASK = "task"  # the cue stands
    GAP = "gap"  # between trials
    BREAK = "break"  # between runs
    FREE = "free"  # self-paced: the patient grasps at will
    PAUSED = "paused"
    FAULT = "fault"  # latched until a person acknowledges it
    FINISHED = "finished"  # the process exits as soon as the hand is open
    RECOVERING = "recovering"  # the signal was lost; the session goes on by itself once it is back
    COUNTDOWN = "countdown"  # self-paced therapy goes on after `progress.seconds_left`
    LEARNING = "learning"  # a model is being made from the calibration
    SWITCHING_OFF = "switching-off"  # the hand opens, the records close, then the computer stops


class Request(StrEnum):
    START = "start"  # or go on after a pause
    PAUSE = "pause"
    STOP = "stop"  # end the session
    ACKNOWLEDGE = "acknowledge"  # clear a fault whose cause is gone; starts nothing
    BUTTON = "button"  # the one button: whatever `Status.button` says
    CALIBRATE = "calibrate"  # record a calibration, and learn a model from it
    CONTINUE = "continue"  # undo a stop, and go on from the same trial
    SWITCH_OFF = "switch-off"


class Cause(StrEnum):
    """Whether what latched a fault is still there."""

    PRESENT = "present"
    GONE = "gone"
    UNKNOWN = "unknown"  # the device cannot tell, as with a blocked servo


class Learnt(StrEnum):
    """How an attempt to learn a model ended."""

    NEW_MODEL = "new-model"
    KEPT_MODEL = "kept-model"  # the model in use is still the best
    TRY_AGAIN = "try-again"  # no model beats chance yet; another calibration may help
    UNAVAILABLE = "unavailable"  # the `learn` extra is not installed
    FAILED = "failed"


@dataclass(frozen=True)
class Learning:
    fraction: float = 0.0  # of the work that is done
    outcome: Learnt | None = None  # None while it is under way
    detail: str = ""  # the step or the reason, in English, for whoever helps


@dataclass(frozen=True)
class Summary:
    """A session so far."""

    trials: int = 0  # with a clean signal
    hits: int = 0  # of those, the ones whose result was the cue
    left_out: int = 0
    grasps: int = 0
    outcome: str | None = None  # "completed", "stopped" or "fault" once it has ended
    repeated: int = 0  # of `left_out`, those that were cut off, and so are asked for again
    tries: int = 0  # of `trials`, those that cued the weak hand
    successes: int = 0  # of `tries`, those in which the hand closed
    rests: int = 0  # of `trials`, those that cued anything else
    false_grasps: int = 0  # of `rests`, those in which the hand would have closed
    misses_in_a_row: int = 0  # tries since the last success

    @property
    def trials_done(self) -> int:
        """How many of the planned trials the patient has been through."""
        return self.trials + self.left_out - self.repeated


@dataclass(frozen=True)
class Progress:
    """Where a session stands. Runs and trials count from 1; self-paced sessions have none."""

    run: int = 0
    runs: int = 0
    trial: int = 0  # through the whole session
    trials: int = 0
    fraction: float = 0.0  # of the whole session
    seconds_left: int = 0  # of this phase


@dataclass(frozen=True)
class Status:
    """One moment of the device. `dataclasses.asdict` makes it ready for JSON."""

    phase: Phase
    mode: str  # "calibration", "cued" or "self-paced"
    close_on: str
    simulated: bool = False
    cue: str | None = None  # during the task, and in the gap that follows it
    result: str | None = None  # in the gap: what the trial's windows voted for
    progress: Progress = Progress()
    closure: float = 0.0  # of the hand as commanded: 0 is open, 1 is closed
    electrodes: Mapping[str, str] = field(default_factory=dict)  # "good", "unknown" or the trouble
    notice: Notice | None = None  # what is awaited, or a warning that stops nothing
    fault: Notice | None = None
    model: str | None = None  # the SHA-256 of the model in use
    model_warnings: tuple[Notice, ...] = ()  # for the therapist
    summary: Summary | None = None  # of this session, or of the last one
    summary_mode: str | None = None  # the mode of the session that `summary` is about
    offers: tuple[Request, ...] = ()  # what would have an effect now, the most likely first
    button: Request | None = None  # what one press of the button asks for
    signal: Notice | None = None  # what is wrong with the EEG at this moment, in every phase
    cause: Cause | None = None  # of `fault`
    evidence: float | None = None  # for a grasp: the hand closes at 1. In the gap, the trial's peak
    grasping: bool = False  # the hand has been told to close
    fired: bool | None = None  # in the gap: whether the trial reached a grasp; None if left out
    awaiting_rest: bool = False  # self-paced: the hand cannot close until rest has been detected
    learning: Learning | None = None  # under way, or the last one until a session starts


class Display(Protocol):
    """A panel, terminal or screen. The control loop calls these, so neither may block or raise."""

    def show(self, status: Status) -> None:
        """Called whenever the status changes: up to 50 times a second while the hand moves."""

    def request(self) -> Request | None:
        """The oldest request not yet taken. Called at every turn: 5 to 50 times a second."""
