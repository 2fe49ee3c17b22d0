"""Therapy, one turn of the loop at a time: board → quality → decoder → session → hand.

Every way out of a session passes through `_end`, which disarms the hand. The only way to arm it
is `_go`, which needs a person's request and no obstacle.
"""

import contextlib
import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from regrasp.acquisition.eeg import Eeg
from regrasp.board.chunk import Chunk
from regrasp.config.therapy import TherapyConfig
from regrasp.errors import RegraspError
from regrasp.notice import STARTING, Notice
from regrasp.records.recorder import Recorder, SessionFacts
from regrasp.safety.fault import Fault
from regrasp.safety.hand import TICK_S, Hand
from regrasp.service.connector import Connector
from regrasp.service.models import Models
from regrasp.service.windows import Windows, rows_of, travel_seconds
from regrasp.therapy.feedback import TherapySession
from regrasp.therapy.prescription import Prescription
from regrasp.therapy.session import LONGEST_PAUSE_S
from regrasp.therapy.status import Phase, Progress, Request, Status, Summary

_LOOK_FOR_MODEL_S = 1.0
_HOLDING_TICK_S = 0.04

_STOP = Fault("stop", "the emergency stop was pressed, or its wire is broken. Release it.")
_UNFAMILIAR = Notice(
    "unfamiliar",
    "today's signal is far from anything the model was trained on. Check that the cap sits as "
    "usual and the wires are in order; if they are, calibrate again.",
)


@dataclass(frozen=True)
class _Running:
    session: TherapySession
    windows: Windows
    held: contextlib.ExitStack  # the model, against a flash


class TherapyControl:
    """With `once`, a session starts as soon as it can, and its end is the end of the loop."""

    def __init__(
        self,
        config: TherapyConfig,
        models: Models,
        eeg: Eeg,
        hand: Hand,
        recorder: Recorder,
        stop_pressed: Callable[[], bool],
        *,
        once: bool = False,
        rng: random.Random | None = None,
    ) -> None:
        self._config, self._models, self._eeg = config, models, eeg
        self._hand, self._recorder, self._stop_pressed = hand, recorder, stop_pressed
        self._connector = Connector(hand)
        self._rng = rng or random.Random()
        self._once = self._start_when_ready = once
        self._leaving = False
        self._prescription: Prescription | None = None
        self._running: _Running | None = None
        self._summary: Summary | None = None
        self._fault = hand.fault  # one from before a restart is in the records already
        self._fault_electrode: str | None = None
        self._looked_at = self._active_at = float("-inf")

    @property
    def done(self) -> bool:
        return self._leaving and not (self._hand.powered and self._hand.connected)

    def turn(self, now: float, requests: list[Request]) -> float:
        """Do one turn's work, and return the time of the next."""
        stop_pressed = self._stop_pressed()
        if stop_pressed:
            self._hand.trip(_STOP)
        chunk = self._eeg.read(now)
        if running := self._running:
            self._conduct(running, chunk, now)
        self._connector.tend(now)
        if now - self._looked_at >= _LOOK_FOR_MODEL_S:
            self._looked_at = now
            self._look_for_model()
        for request in requests:
            self._obey(request, stop_pressed)
        if self._start_when_ready and self._obstacle() is None:
            self._go()
        wanted = self._running.session.wanted if self._running else 0.0
        if not self._connector.busy:
            self._hand.tick(wanted)
        self._follow_hand()
        self._eeg.awaited, self._eeg.vigilant = self._awaited_sample(), not self._hand.is_open
        return min(self._eeg.next_read_at, now + self._seconds_to_tick(wanted))

    def leave(self) -> None:
        self._end("stopped")
        self._leaving = True

    def close(self, error: BaseException | None = None) -> None:
        if error and self._running:
            self._recorder.fault("error", f"regrasp failed: {error!r}.")
        self._end("fault" if error else "stopped")
        self._connector.close()

    def status(self) -> Status:
        session = self._running.session if self._running else None
        obstacle = None if session and not session.paused else self._obstacle()
        if self._fault:
            phase = Phase.FAULT
        elif self._leaving:
            phase = Phase.FINISHED
        elif obstacle:
            phase = Phase.WAITING
        else:
            phase = session.phase if session else Phase.IDLE
        return Status(
            phase=phase,
            mode=self._config.mode,
            close_on=self._config.close_on,
            simulated=self._eeg.simulated,
            cue=session.cue if session else None,
            result=session.result if session else None,
            progress=session.timeline.progress(self._eeg.samples) if session else Progress(),
            closure=round(self._hand.closure, 2),
            electrodes=self._eeg.quality.electrodes,
            notice=obstacle or self._warning(),
            fault=self._fault_notice(),
            model=self._prescription.sha256 if self._prescription else None,
            model_warnings=self._prescription.warnings if self._prescription else (),
            summary=session.summary if session else self._summary,
        )

    def _conduct(self, running: _Running, chunk: Chunk, now: float) -> None:
        session, quality = running.session, self._eeg.quality
        if not session.paused:
            self._active_at = now
            if quality.fault and self._hand.fault is None:
                self._hand.trip(Fault(quality.fault.kind, quality.fault.message))
                self._fault_electrode = quality.fault.electrode
        if self._hand.fault:
            return
        if len(chunk):
            self._decode(running, chunk)
        if session.summary.outcome:
            self._end(session.summary.outcome)
        elif now - self._active_at > LONGEST_PAUSE_S:
            self._end("stopped")

    def _decode(self, running: _Running, chunk: Chunk) -> None:
        session = running.session
        running.windows.feed(session, chunk, self._hand)
        self._eeg.source.cue(session.cue if session.phase is Phase.TASK else None)

    def _obey(self, request: Request, stop_pressed: bool) -> None:
        session = self._running.session if self._running else None
        active = session is not None and not session.paused
        if request is Request.BUTTON:
            unclear = self._hand.fault or self._hand.day_spent
            request = Request.ACKNOWLEDGE if unclear else Request.PAUSE if active else Request.START
        if request is Request.ACKNOWLEDGE:
            # Only a fault that the person has been shown, and not while its cause is held down.
            if self._hand.fault == self._fault and not stop_pressed:
                self._hand.acknowledge()
        elif request is Request.START:
            if not active:
                self._go()
        else:
            self._start_when_ready = False
            if request is Request.STOP:
                self._end("stopped")
            elif session:
                session.pause(self._eeg.samples)
                self._hand.disarm()

    def _go(self) -> None:
        """Start a session, or go on with a paused one."""
        self._look_for_model()
        if self._obstacle() or self._prescription is None or self._leaving:
            return
        running = self._running or self._prepare(self._prescription)
        if self._hand.arm():
            if self._running is None:
                self._begin(running, self._prescription)
            self._start_when_ready = False
            running.session.resume(self._eeg.samples)

    def _prepare(self, prescription: Prescription) -> _Running:
        session = prescription.new_session(
            self._recorder, self._eeg.spoiled, self._rng, travel_seconds(self._hand._config)
        )
        windows = Windows(prescription, self._eeg, self._recorder)
        return _Running(session, windows, contextlib.ExitStack())

    def _begin(self, running: _Running, prescription: Prescription) -> None:
        self._running = running
        running.held.enter_context(self._models.in_therapy())
        config, model = self._config, prescription.model
        facts = SessionFacts(
            config.mode,
            self._eeg.info,
            model.classes,
            config.close_on,
            prescription.sha256,
            model.accuracy,
        )
        self._recorder.begin(facts)

    def _end(self, outcome: str) -> None:
        self._hand.disarm()
        running, self._running = self._running, None
        if running is None:
            return
        running.session.end(self._eeg.samples, outcome)
        self._summary = running.session.summary
        self._recorder.end(outcome)
        self._eeg.source.cue(None)
        running.held.close()
        # After a fault the loop goes on, to sound the alarm until a person comes.
        self._leaving = self._once and outcome != "fault"

    def _follow_hand(self) -> None:
        """The hand also trips and disarms itself: for a servo's fault, or at the day's limit."""
        fault = self._hand.fault
        if fault and fault != self._fault:
            self._recorder.fault(fault.kind, fault.message, self._fault_electrode)
        self._fault = fault
        if fault:
            self._start_when_ready = False  # once it is cleared, a person must start again
            self._end("fault")
            return
        self._fault_electrode = None
        if self._running and not self._running.session.paused and not self._hand.armed:
            self._end("completed" if self._hand.day_spent else "stopped")
        elif self._start_when_ready and self._hand.day_spent:  # or it would start tomorrow, unasked
            raise RegraspError(self._hand.refusal)

    def _look_for_model(self) -> None:
        if self._running:
            return
        if self._hand.is_open or not self._hand.powered:
            self._models.refresh()
        if self._models.current is self._prescription:
            return
        self._prescription = prescription = self._models.current
        if prescription:
            channels = self._eeg.info.channels
            self._eeg.monitor.watch(channels[row] for row in rows_of(prescription.model, channels))
            for notice in prescription.warnings:
                if notice.kind == "fallback":
                    self._recorder.fault(notice.kind, notice.message)

    def _obstacle(self) -> Notice | None:
        """The first thing that keeps a session from starting or going on."""
        if self._prescription is None:
            return Notice("model", self._models.problem)
        if self._hand.day_spent and not self._hand.fault:
            return Notice("day", self._hand.refusal or "")
        obstacles = [self._eeg.obstacle(), self._connector.obstacle()]
        missing = [obstacle for obstacle in obstacles if obstacle]
        return min(missing, key=lambda obstacle: obstacle == STARTING, default=None)

    def _warning(self) -> Notice | None:
        unfamiliar = self._running and self._running.windows.decoder.unfamiliar
        return self._eeg.warning() or (_UNFAMILIAR if unfamiliar else None)

    def _fault_notice(self) -> Notice | None:
        if self._fault is None:
            return None
        if self._hand.alarm:
            release = "The hand may not be open: free it with its mechanical release."
            return Notice("alarm", f"{self._fault.message} {release}")
        return Notice(self._fault.kind, self._fault.message, self._fault_electrode)

    def _awaited_sample(self) -> int | None:
        running = self._running
        return running.windows.next_needed(running.session) if running else None

    def _seconds_to_tick(self, wanted: float) -> float:
        """A hand that stands still needs fewer turns, and an open one only those of the board."""
        hand = self._hand
        if hand.is_open and not wanted:
            return math.inf
        holding = hand.armed and not hand.held_too_long and abs(hand.closure - wanted) < 0.001
        return _HOLDING_TICK_S if holding or not hand.powered else TICK_S
