"""The terminal as a display: a line for each event, and Enter as the button."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

from regrasp.config.therapy import REST
from regrasp.console import note
from regrasp.displays.relay import Relay
from regrasp.notice import Notice
from regrasp.therapy.status import Display, Phase, Status, Summary

_REPEAT_WARNING_S = 30.0

_INSTRUCTIONS = {
    Phase.IDLE: "ready: press the button to start",
    Phase.BASELINE: "baseline: sit still and relax, with the eyes open",
    Phase.BREAK: "break: relax",
    Phase.FREE: "self-paced: imagine the grasp to close the hand, and relax to open it",
    Phase.PAUSED: "paused: press the button to go on",
    Phase.FINISHED: "finished",
}


def headline(status: Status) -> str:
    """The state of the device in one line."""
    trial = f"trial {status.progress.trial} of {status.progress.trials}"
    match status.phase:
        case Phase.FAULT if status.fault:
            return f"FAULT: {status.fault.message}"
        case Phase.WAITING if status.notice:
            return f"waiting: {status.notice.message}"
        case Phase.READY:
            return f"{trial}: get ready"
        case Phase.TASK:
            return f"{trial}: {'rest' if status.cue == REST else f'imagine {status.cue}'}"
        case Phase.GAP if status.result:
            verdict = "hit" if status.result == status.cue else "miss"
            return f"{trial}: decoded {status.result} ({verdict})"
        case Phase.GAP:
            return f"{trial}: relax"
    return _INSTRUCTIONS[status.phase]


def summary_line(summary: Summary, mode: str) -> str:
    counts = {
        "calibration": f"{summary.trials} trials recorded, {summary.left_out} left out",
        "cued": f"{summary.hits} hits in {summary.trials} trials, {summary.left_out} left out, "
        f"{summary.grasps} grasps",
        "self-paced": f"{summary.grasps} grasps",
    }
    ending = "ended by a fault" if summary.outcome == "fault" else summary.outcome
    return f"session {ending}: {counts[mode]}"


class Narrator:
    """Says what has changed from one status to the next."""

    def __init__(self, after_fault: str = "") -> None:
        self._after_fault = after_fault
        self._headline = ""
        self._model: str | None = None
        self._summary: Summary | None = None
        self._warned_at: dict[Notice, float] = {}

    def lines(self, status: Status, now: float) -> list[str]:
        lines = []
        if status.model and status.model != self._model:
            simulated = " on SIMULATED EEG" if status.simulated else ""
            lines.append(f"{status.mode} therapy{simulated}, with model {status.model[:12]}")
            lines += [f"warning: {notice.message}" for notice in status.model_warnings]
        self._model = status.model
        summary, before = status.summary, self._summary or Summary()
        if summary and summary.left_out > before.left_out:
            lines.append("that trial is left out: it was cut off, or its signal was bad")
        if summary and summary.grasps > before.grasps and status.mode == "self-paced":
            lines.append(f"grasp {summary.grasps}")
        if summary and summary.outcome and summary != before:
            lines.append(summary_line(summary, status.mode))
        self._summary = summary
        if (line := headline(status)) != self._headline and status.phase is not Phase.FINISHED:
            self._headline = line
            lines.append(f"{line} {self._after_fault}".rstrip() if status.fault else line)
        notice = status.notice
        if notice and status.phase not in (Phase.WAITING, Phase.FAULT, Phase.FINISHED):
            # A warning that stands is said once, and one that flickers is not said each time.
            if now - self._warned_at.get(notice, float("-inf")) >= _REPEAT_WARNING_S:
                lines.append(f"warning: {notice.message}")
            self._warned_at[notice] = now
        return lines


@contextlib.contextmanager
def open_terminal(after_fault: str = "") -> Iterator[Display]:
    narrator = Narrator(after_fault)

    def narrate(status: Status) -> None:
        for line in narrator.lines(status, time.monotonic()):
            note(line)

    with contextlib.closing(Relay(narrate)) as relay:
        if sys.stdin is not None and sys.stdin.isatty():
            note("Enter is the button here. Ctrl-C ends.")
            threading.Thread(target=_listen, args=[relay.press], name="keys", daemon=True).start()
        yield relay


def _listen(press: Callable[[], None]) -> None:
    with contextlib.suppress(OSError):  # the terminal has gone, or this is a background job
        while os.read(sys.stdin.fileno(), 1024):
            press()
