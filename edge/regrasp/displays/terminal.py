"""The terminal as a display: a line for each event, and Enter as the button."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

from regrasp.config.therapy import REST
from regrasp.console import note
from regrasp.displays.feedback import awaited, hint_due
from regrasp.displays.relay import Relay
from regrasp.notice import STARTING, Notice
from regrasp.therapy.status import Cause, Display, Learning, Learnt, Phase, Request, Status, Summary

_REPEAT_WARNING_S = 30.0

_INSTRUCTIONS = {
    Phase.IDLE: "ready: press the button to start",
    Phase.BASELINE: "baseline: sit still and relax, with the eyes open",
    Phase.BREAK: "break: relax",
    Phase.FREE: "self-paced: imagine the grasp to close the hand, and relax to open it",
    Phase.PAUSED: "paused: press the button to go on",
    Phase.FINISHED: "finished",
    Phase.RECOVERING: "the signal is back: going on in a moment",
    Phase.LEARNING: "learning a model from the calibration",
    Phase.SWITCHING_OFF: "switching off: wait half a minute before unplugging",
}
_LEARNT = {
    Learnt.NEW_MODEL: "a new model is in use",
    Learnt.KEPT_MODEL: "the model in use is still the best",
    Learnt.TRY_AGAIN: "it needs another calibration",
    Learnt.UNAVAILABLE: "not possible on this device",
    Learnt.FAILED: "failed",
}
_NOTICE_IN_HEADLINE = (Phase.WAITING, Phase.RECOVERING, Phase.FAULT, Phase.FINISHED)
_KEYS = {b"c": Request.CALIBRATE, b"s": Request.STOP}


def headline(status: Status) -> str:
    """The state of the device in one line."""
    trial = f"trial {status.progress.trial} of {status.progress.trials}"
    match status.phase:
        case Phase.FAULT if status.fault:
            return f"FAULT: {status.fault.message}"
        case Phase.WAITING if status.notice and status.button is Request.CALIBRATE:
            return f"waiting: press the button to calibrate, since {status.notice.message}"
        case Phase.WAITING if status.notice:
            return f"waiting: {status.notice.message}"
        case Phase.RECOVERING if status.notice:
            return f"signal lost: {status.notice.message}"
        case Phase.COUNTDOWN:
            return f"going on in {status.progress.seconds_left} s"
        case Phase.IDLE if Request.CONTINUE in status.offers:
            return "stopped: press the button to go on from the same trial"
        case Phase.FREE if status.evidence is not None:
            return "self-paced: imagine the grasp to close the hand, which then opens by itself"
        case Phase.READY:
            return f"{trial}: get ready"
        case Phase.TASK:
            return f"{trial}: {'rest' if status.cue == REST else f'imagine {status.cue}'}"
        case Phase.GAP if status.evidence is not None and status.fired is not None:
            return f"{trial}: {_what_the_glove_did(status)}"
        case Phase.GAP if status.result:
            verdict = "hit" if status.result == status.cue else "miss"
            return f"{trial}: decoded {status.result} ({verdict})"
        case Phase.GAP:
            return f"{trial}: relax"
    return _INSTRUCTIONS[status.phase]


def summary_line(summary: Summary, mode: str) -> str:
    trials, grasps = _count(summary.trials, "trial"), _count(summary.grasps, "grasp")
    counts = {
        "calibration": f"{trials} recorded, {summary.left_out} left out",
        "cued": f"{_count(summary.hits, 'hit')} in {trials}, {summary.left_out} left out, {grasps}",
        "self-paced": grasps,
    }
    ending = "ended by a fault" if summary.outcome == "fault" else summary.outcome
    return f"session {ending}: {counts[mode]}"


def glove_line(summary: Summary, only_rests: bool = True) -> str:
    """Without `only_rests`, some of the trials that were not tries cued another movement."""
    rests = _count(summary.rests, "rest" if only_rests else "other cue")
    return (
        f"the glove closed on {summary.successes} of {_count(summary.tries, 'try', 'tries')}; "
        f"it would have closed on {summary.false_grasps} of {rests}"
    )


def _what_the_glove_did(status: Status) -> str:
    if status.cue == status.close_on:
        outcome = "the glove closed" if status.fired else "the glove stayed open"
    else:
        outcome = "the glove would have closed" if status.fired else "quiet"
    return outcome if status.fired else f"{outcome} (evidence {status.evidence:.0%} of a grasp)"


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or f'{one}s'}"


class Narrator:
    """Says what has changed from one status to the next."""

    def __init__(self, after_fault: str = "") -> None:
        self._after_fault = after_fault
        self._headline = ""
        self._model: str | None = None
        self._summary: Summary | None = None
        self._learnt: Learnt | None = None
        self._cause: Cause | None = None
        self._only_rests = True
        self._warned_at: dict[Notice, float] = {}

    def lines(self, status: Status, now: float) -> list[str]:
        lines = []
        model = self._model if status.mode == "calibration" else status.model
        if model and model != self._model:
            simulated = " on SIMULATED EEG" if status.simulated else ""
            lines.append(f"{status.mode} therapy{simulated}, with model {model[:12]}")
            lines += [f"warning: {notice.message}" for notice in status.model_warnings]
        self._model = model
        lines += self._of_session(status) + self._of_learning(status)
        if (line := headline(status)) != self._headline and status.phase is not Phase.FINISHED:
            self._headline = line
            lines.append(f"{line} {self._after_fault}".rstrip() if status.fault else line)
            if hint_due(status) is not None:
                lines.append("hint: feel the fingers close, from the cue to the end of the trial")
        if status.cause is Cause.GONE and self._cause is not Cause.GONE:
            lines.append("its cause is gone, so it can be cleared")
        self._cause = status.cause
        notice = awaited(status) or status.notice
        told = notice == status.notice and status.phase in _NOTICE_IN_HEADLINE
        if notice and notice != STARTING and not told:
            # A warning that stands is said once, and one that flickers is not said each time.
            if now - self._warned_at.get(notice, float("-inf")) >= _REPEAT_WARNING_S:
                lines.append(f"warning: {notice.message}")
            self._warned_at[notice] = now
        return lines

    def _of_session(self, status: Status) -> list[str]:
        summary, before = status.summary, self._summary or Summary()
        self._summary, mode = summary, status.summary_mode or status.mode
        if status.cue not in (None, REST, status.close_on):
            self._only_rests = False
        if summary is None:
            return []
        lines = []
        if summary.left_out > before.left_out:
            lines.append("that trial is left out: it was cut off, or its signal was bad")
        if summary.grasps > before.grasps and mode == "self-paced":
            lines.append(f"grasp {summary.grasps}")
        if summary.outcome and summary != before:
            lines.append(summary_line(summary, mode))
            if mode == "cued" and summary.trials:
                lines.append(glove_line(summary, self._only_rests))
        return lines

    def _of_learning(self, status: Status) -> list[str]:
        learning, before = status.learning or Learning(), self._learnt
        self._learnt = learning.outcome
        if learning.outcome is None or learning.outcome is before:
            return []
        return [f"learning has ended: {_LEARNT[learning.outcome]}"]


@contextlib.contextmanager
def open_terminal(after_fault: str = "") -> Iterator[Display]:
    narrator = Narrator(after_fault)

    def narrate(status: Status) -> None:
        for line in narrator.lines(status, time.monotonic()):
            note(line)

    with contextlib.closing(Relay(narrate)) as relay:
        if sys.stdin is not None and sys.stdin.isatty():
            note(
                "Enter is the button here; c and Enter calibrates, s and Enter stops. Ctrl-C ends."
            )
            threading.Thread(target=_listen, args=[relay.press], name="keys", daemon=True).start()
        yield relay


def _listen(press: Callable[[Request], None]) -> None:
    with contextlib.suppress(OSError):  # the terminal has gone, or this is a background job
        while line := os.read(sys.stdin.fileno(), 1024):
            press(_KEYS.get(line.strip().lower(), Request.BUTTON))
