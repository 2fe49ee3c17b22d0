"""Calibration, one turn of the loop at a time: cued trials are recorded, and nothing moves."""

import random
from collections.abc import Callable
from pathlib import Path

from regrasp.acquisition.eeg import Eeg
from regrasp.config import Config
from regrasp.records.recorder import Recorder, SessionFacts
from regrasp.therapy.protocol import Timeline, plan_trials
from regrasp.therapy.session import LONGEST_PAUSE_S, CalibrationSession
from regrasp.therapy.status import Phase, Request, Status


class CalibrationControl:
    """A lost signal holds the trials up until it is back. Nobody has to acknowledge that."""

    def __init__(
        self,
        config: Config,
        out: Path,
        eeg: Eeg,
        recorder: Recorder,
        stop_pressed: Callable[[], bool],
        *,
        start_now: bool,
        rng: random.Random | None = None,
    ) -> None:
        self.done = False
        self._begun = False
        self._classes, self._close_on = config.calibration_classes, config.therapy.close_on
        self._out, self._eeg, self._recorder = out, eeg, recorder
        self._stop_pressed = stop_pressed
        self._wanted = start_now  # whether the person wants the trials to go on
        self._active_at: float | None = None
        rate = eeg.info.rate
        steps = plan_trials(config.calibration, self._classes, rate, rng or random.Random())
        self.session = CalibrationSession(Timeline(steps, rate), recorder, eeg.spoiled)

    def turn(self, now: float, requests: list[Request]) -> float:
        session, eeg = self.session, self._eeg
        eeg.read(now)
        for request in requests:
            self._obey(request)
        if self._stop_pressed():
            self._wanted = False
        if not self._wanted:
            session.pause(eeg.samples)
        elif session.paused:
            self._go_on()
        elif fault := eeg.quality.fault:
            self._recorder.fault(fault.kind, fault.message, fault.electrode)
            session.pause(eeg.samples, fault.kind)
        if self._active_at is None or not session.paused or not (self._begun or self._wanted):
            self._active_at = now
        session.advance(eeg.samples)
        eeg.source.cue(session.cue if session.phase is Phase.TASK else None)
        self.done |= session.summary.outcome is not None or now - self._active_at > LONGEST_PAUSE_S
        eeg.awaited = None if session.paused else session.timeline.ends
        return eeg.next_read_at

    def leave(self) -> None:
        self.done, self._wanted = True, False

    def close(self, error: BaseException | None = None) -> None:
        outcome = self.session.summary.outcome or ("fault" if error else "stopped")
        self.session.end(self._eeg.samples, outcome)
        self._recorder.end(outcome)

    def status(self) -> Status:
        session = self.session
        obstacle = self._eeg.obstacle() if session.paused else None
        phase = Phase.WAITING if obstacle else session.phase if self._begun else Phase.IDLE
        return Status(
            phase=Phase.FINISHED if self.done else phase,
            mode="calibration",
            close_on=self._close_on,
            simulated=self._eeg.simulated,
            cue=session.cue,
            progress=session.timeline.progress(self._eeg.samples),
            electrodes=self._eeg.quality.electrodes,
            notice=obstacle or self._eeg.warning(),
            summary=session.summary if self._begun else None,
        )

    def _obey(self, request: Request) -> None:
        if request is Request.STOP:
            self.leave()
        elif request is Request.PAUSE or (request is Request.BUTTON and not self.session.paused):
            self._wanted = False
        elif request is not Request.ACKNOWLEDGE and self._eeg.obstacle() is None:
            self._wanted = True

    def _go_on(self) -> None:
        if self._eeg.obstacle():
            return
        if not self._begun:
            self._begun = True
            facts = SessionFacts("calibration", self._eeg.info, self._classes)
            self._recorder.begin(facts, self._out)
        self.session.resume(self._eeg.samples)
