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


class Request(StrEnum):
    START = "start"  # or go on after a pause
    PAUSE = "pause"
    STOP = "stop"  # end the session
    ACKNOWLEDGE = "acknowledge"  # clear a fault whose cause is gone; starts nothing
    BUTTON = "button"  # the one button: acknowledge, start or pause, whichever applies


@dataclass(frozen=True)
class Summary:
    """A session so far."""

    trials: int = 0  # with a clean signal
    hits: int = 0  # of those, the ones whose result was the cue
    left_out: int = 0
    grasps: int = 0
    outcome: str | None = None  # "completed", "stopped" or "fault" once it has ended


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


class Display(Protocol):
    """A panel, terminal or screen. The control loop calls these, so neither may block or raise."""

    def show(self, status: Status) -> None:
        """Called whenever the status changes: up to 50 times a second while the hand moves."""

    def request(self) -> Request | None:
        """The oldest request not yet taken. Called at every turn: 5 to 50 times a second."""
