"""The present session, joined to the board and the records. The hand is not touched here."""

import random
from dataclasses import replace
from pathlib import Path

from regrasp.acquisition.eeg import Acquisition
from regrasp.board.chunk import Chunk
from regrasp.config.calibration import CalibrationConfig
from regrasp.config.therapy import TherapyConfig
from regrasp.notice import STARTING, Notice
from regrasp.records.recorder import Recorder, SessionFacts
from regrasp.service.windows import HandState, Windows
from regrasp.therapy.control import Action, Control, Do, Facts, State
from regrasp.therapy.feedback import TherapySession
from regrasp.therapy.prescription import Prescription
from regrasp.therapy.protocol import Timeline, plan_trials
from regrasp.therapy.session import CalibrationSession, Session
from regrasp.therapy.status import Cause, Learning, Phase, Progress, Status, Summary

_CALIBRATION = "calibration"
_UNFAMILIAR = Notice(
    "unfamiliar",
    "today's signal is far from anything the model was trained on. Check that the cap sits as "
    "usual and the wires are in order; if they are, calibrate again.",
)


class Sessions:
    """Runs one session after another, calibrations and therapy alike."""

    def __init__(self, acquisition: Acquisition, recorder: Recorder, rng: random.Random) -> None:
        self.prescription: Prescription | None = None  # of the present session, if it is therapy
        self._acquisition, self._recorder, self._rng = acquisition, recorder, rng
        self._session: Session | None = None
        self._windows: Windows | None = None
        self._mode: str | None = None  # of the present or last session
        self._summary: Summary | None = None  # of one that has ended, or is stopped

    @property
    def calibrating(self) -> bool:
        return isinstance(self._session, CalibrationSession)

    @property
    def wanted(self) -> float:
        """The hand's closure."""
        return self._session.wanted if self._session else 0.0

    @property
    def in_rest_trial(self) -> bool:
        """Of therapy: its windows are judged like any, but no servo waits for them."""
        session, prescription = self._session, self.prescription
        cue = session.cue if session and session.phase is Phase.TASK else None
        return prescription is not None and cue not in (None, prescription.config.close_on)

    @property
    def next_needed_sample(self) -> int | None:
        """The end of this phase, or of the next window that can move the hand."""
        session = self._session
        if self._windows and isinstance(session, TherapySession):
            return self._windows.next_needed(session)
        return None if session is None or session.paused else session.timeline.ends

    def begin_calibration(
        self, plan: CalibrationConfig, classes: tuple[str, ...], out: Path | None = None
    ) -> None:
        info = self._acquisition.info
        timeline = Timeline(plan_trials(plan, classes, info.rate, self._rng), info.rate)
        session = CalibrationSession(timeline, self._recorder, self._acquisition.spoiled)
        self._begin(session, SessionFacts(_CALIBRATION, info, classes), out)

    def begin_therapy(self, prescription: Prescription, travel_s: float) -> None:
        acquisition, config, model = self._acquisition, prescription.config, prescription.model
        self.prescription = prescription
        self._windows = Windows(prescription, acquisition, self._recorder)
        session = prescription.new_session(self._recorder, acquisition.spoiled, self._rng, travel_s)
        facts = SessionFacts(
            config.mode,
            acquisition.info,
            model.classes,
            config.close_on,
            prescription.sha256,
            model.accuracy,
            prescription.rule,
            prescription.rule_threshold,
            prescription.budget,
        )
        self._begin(session, facts)

    def feed(self, chunk: Chunk, hand: HandState | None = None) -> None:
        """Take each chunk that is read, also in a pause. Only therapy needs `hand`."""
        session = self._session
        if hand and self._windows and isinstance(session, TherapySession):
            self._windows.feed(session, chunk, hand)
        elif session:
            session.advance(self._acquisition.samples)
        self._cue_simulated_patient()

    def apply(self, action: Action) -> None:
        session, sample, recorder = self._session, self._acquisition.samples, self._recorder
        if session is None:
            return
        match action.do:
            case Do.RESUME:
                if self._summary:
                    self._summary = None
                    recorder.provisional(None)
                session.resume(sample)
            case Do.PAUSE:
                session.pause(sample, action.reason)
            case Do.STOP:
                session.pause(sample, "stopped")
                self._summary = replace(session.summary, outcome="stopped")
                recorder.provisional("stopped")
            case Do.END:
                session.end(sample, action.reason)
                recorder.end(action.reason)
                self._summary = session.summary
                self._session = self._windows = self.prescription = None
            case Do.RECORD_LOSS if loss := self._acquisition.loss():
                recorder.fault(loss.kind, loss.message, loss.electrode)
        self._cue_simulated_patient()

    def facts(self) -> Facts:
        """Those of the signal and the session."""
        acquisition, session = self._acquisition, self._session
        step = session.timeline.step if session else None
        return Facts(
            no_signal=acquisition.obstacle(),
            lost=acquisition.loss(),
            artefact=acquisition.quality.artefact is not None,
            session_phase=session.phase if session else None,
            session_over=session is not None and session.summary.outcome is not None,
            runs_done=step.run - (step.phase is not Phase.BREAK) if step else 0,
        )

    def status(
        self,
        control: Control,
        therapy: TherapyConfig,
        *,
        prescription: Prescription | None = None,
        warnings: tuple[Notice, ...] = (),
        closure: float = 0.0,
        fault: Notice | None = None,
        cause: Cause | None = None,
        learning: Learning | None = None,
    ) -> Status:
        acquisition, session, phase = self._acquisition, self._session, control.phase
        progress = session.timeline.progress(acquisition.samples) if session else Progress()
        if phase is Phase.COUNTDOWN:
            progress = replace(progress, seconds_left=control.countdown or 0)
        running = session if control.state is State.RUNNING else None
        evidence = running.evidence if running else None
        return Status(
            phase=phase,
            mode=_CALIBRATION if control.in_calibration else therapy.mode,
            close_on=therapy.close_on,
            simulated=acquisition.simulated,
            cue=running.cue if running else None,
            result=running.result if running else None,
            progress=progress,
            closure=closure,
            electrodes=acquisition.quality.electrodes,
            notice=self._notice(control, phase),
            fault=fault,
            model=prescription.sha256 if prescription else None,
            model_warnings=(prescription.warnings if prescription else ()) + warnings,
            summary=self._summary or (session.summary if session else None),
            summary_mode=self._mode,
            offers=control.offers,
            button=control.button,
            signal=acquisition.trouble(),
            cause=cause,
            evidence=round(evidence, 2) if evidence else evidence,
            grasping=running is not None and running.grasping,
            fired=running.fired if running else None,
            awaiting_rest=running is not None and running.awaiting_rest,
            learning=learning,
        )

    def _begin(self, session: Session, facts: SessionFacts, out: Path | None = None) -> None:
        self._session, self._mode, self._summary = session, facts.mode, None
        self._recorder.begin(facts, out)

    def _cue_simulated_patient(self) -> None:
        session = self._session
        self._acquisition.source.cue(
            session.cue if session and session.phase is Phase.TASK else None
        )

    def _notice(self, control: Control, phase: Phase) -> Notice | None:
        """What is awaited, or else what spoils the signal or its record for the moment."""
        awaited = None if control.state in (State.RUNNING, State.LEARNING) else control.obstacle
        if awaited and not (awaited == STARTING and phase is Phase.RECOVERING):
            return awaited
        if artefact := self._acquisition.artefact():
            return artefact
        if problem := self._recorder.problem:
            return Notice("disk", problem)
        unfamiliar = control.in_therapy and self._windows and self._windows.decoder.unfamiliar
        return _UNFAMILIAR if unfamiliar else None
