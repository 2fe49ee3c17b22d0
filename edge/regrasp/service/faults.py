"""Latched faults: where the service's own come from, their record, and what is said of them."""

from collections.abc import Callable

from regrasp.acquisition.eeg import Acquisition
from regrasp.board.quality import PROBLEM_KINDS
from regrasp.notice import STARTING, Notice
from regrasp.records.recorder import Recorder
from regrasp.safety.fault import Fault
from regrasp.safety.hand import Hand
from regrasp.therapy.status import Cause

_STOP = Fault("stop", "the emergency stop was pressed, or its wire is broken. Release it.")
_KEEPS_FAILING = "The signal has been lost again and again."
_RELEASE = "The hand may not be open: free it with its mechanical release."


class Faults:
    def __init__(
        self,
        hand: Hand,
        acquisition: Acquisition,
        recorder: Recorder,
        stop_pressed: Callable[[], bool],
    ) -> None:
        self.stop_pressed = False
        self._hand, self._acquisition, self._recorder = hand, acquisition, recorder
        self._read_stop = stop_pressed
        self._recorded = hand.fault  # one from before a restart is in the records already
        self._electrode: str | None = None

    def watch_stop(self) -> None:
        self.stop_pressed = self._read_stop()
        if self.stop_pressed:
            self._hand.trip(_STOP)

    def latch_loss(self) -> None:
        if loss := self._acquisition.loss():
            self._hand.trip(Fault(loss.kind, f"{loss.message} {_KEEPS_FAILING}"))
            self._electrode = loss.electrode
            self.record_if_new()

    def record_if_new(self) -> bool:
        """The hand also trips itself, so call this before a session is ended for its fault."""
        fault, before = self._hand.fault, self._recorded
        self._recorded = fault
        if fault is None:
            self._electrode = None
        elif fault != before:
            self._recorder.fault(fault.kind, fault.message, self._electrode)
            return True
        return False

    def notice(self) -> Notice | None:
        fault = self._recorded
        if fault is None:
            return None
        if self._hand.alarm:
            return Notice("alarm", f"{fault.message} {_RELEASE}")
        return Notice(fault.kind, fault.message, self._electrode)

    def cause(self) -> Cause | None:
        fault = self._recorded
        if fault is None:
            return None
        if self._hand.alarm:
            return Cause.UNKNOWN
        if fault.kind == _STOP.kind:
            return Cause.PRESENT if self.stop_pressed else Cause.GONE
        if fault.kind in PROBLEM_KINDS and (trouble := self._acquisition.trouble()) != STARTING:
            return Cause.PRESENT if trouble else Cause.GONE
        return Cause.UNKNOWN
