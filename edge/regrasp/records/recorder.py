"""Keep the record of a device's sessions. No method but `close` waits for the disk."""

import json
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regrasp import __version__
from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.quality import UNKNOWN, Quality
from regrasp.records import DATABASE, RECORDINGS, annotations, rhythms
from regrasp.records.bdf import BdfEncoder
from regrasp.records.database import Database, Statement, insert
from regrasp.records.files import RecordingFile, check_destination, recording_name
from regrasp.records.writer import BackgroundWriter

__all__ = ["Recorder", "SessionFacts", "check_destination"]

_WAITING_BYTES = 8_000_000  # of EEG: about 20 minutes of a Cyton
_WAITING_STATEMENTS = 20_000
_LONGEST_TRIAL_S = 60
_PROGRESS_S = 5.0  # between saves of the totals, each of which syncs the card
_CLOSE_S = 5.0


@dataclass(frozen=True)
class SessionFacts:
    mode: str  # "calibration", "cued" or "self-paced"
    board: BoardInfo
    classes: Sequence[str]
    close_on: str = ""
    model_sha256: str | None = None
    model_accuracy: float | None = None
    rule: str | None = None  # the name of the detector that closes the hand
    threshold: float | None = None
    budget: float | None = None  # of false grasps: a share of rests if cued, else per minute


@dataclass
class _Session:
    id: str
    facts: dict[str, object]  # the columns of its row that never change
    board: BoardInfo
    encoder: BdfEncoder
    files: list[BackgroundWriter[bytes]]
    run: int = 1
    trials: int = 0
    grasps: int = 0
    cue: tuple[str, int] | None = None  # the trial under way: its class and first sample
    grasp_from: int | None = None
    hand_open: bool = True
    paused: bool = False
    unfamiliar: bool = False
    outcome: str | None = None
    active: int = 0  # these count samples
    lost: int = 0
    saved: int = 0
    states: Counter[tuple[str, str]] = field(default_factory=Counter)  # by electrode and state
    unsaved_states: set[tuple[str, str]] = field(default_factory=set)
    recent: deque[NDArray[np.float64]] = field(default_factory=deque)
    recent_from: int = 0

    @property
    def now(self) -> int:
        return self.encoder.samples

    def seconds(self, samples: int) -> float:
        return samples / self.board.rate


class Recorder:
    """Events are stamped at the newest sample. Outside a session only `fault` stores anything."""

    def __init__(
        self, state_dir: Path, subject: str, wall_clock: Callable[[], datetime] = datetime.now
    ) -> None:
        self.recording: Path | None = None  # of the latest session
        self._state_dir, self._subject, self._wall_clock = state_dir, subject, wall_clock
        path = state_dir / DATABASE
        self._database = BackgroundWriter(Database(path), str(path), _WAITING_STATEMENTS)
        self._files: list[BackgroundWriter[bytes]] = []
        self._session: _Session | None = None

    @property
    def problem(self) -> str | None:
        """Why the records are not reaching the disk, if they are not."""
        return next(filter(None, [w.problem for w in self._files] + [self._database.problem]), None)

    def begin(self, facts: SessionFacts, out: Path | None = None) -> None:
        """Start a session. Its recording goes in the state folder, and also to `out`."""
        self.end("stopped")
        started, board = self._wall_clock().astimezone(), facts.board
        folder = self._state_dir / RECORDINGS
        self.recording = folder / recording_name(self._subject, facts.mode, started)
        if out is not None and out.absolute().parent == folder.absolute():
            self.recording, out = out, None
        encoder = BdfEncoder(board, annotations.OwnHeader(self._subject, facts.mode), started)
        size = encoder.record_size
        files: list[BackgroundWriter[bytes]] = [
            BackgroundWriter(
                RecordingFile(path, encoder.header, size), str(path), _WAITING_BYTES // size
            )
            for path in filter(None, (out, self.recording))
        ]
        self._files = [writer for writer in self._files if not writer.finished] + files
        row: dict[str, object] = {
            "subject": self._subject,
            "started_at": started.isoformat(timespec="seconds"),
            "mode": facts.mode,
            "board": board.name,
            "rate": board.rate,
            "channels": json.dumps(board.channels),
            "classes": json.dumps(list(facts.classes)),
            "close_on": facts.close_on or None,
            "model_sha256": facts.model_sha256,
            "model_accuracy": facts.model_accuracy,
            "recording": self.recording.name,
            "software": __version__,
        }
        self._session = _Session(os.urandom(8).hex(), row, board, encoder, files)
        self._save_progress(self._session)
        if facts.rule is not None:
            rule = {"rule": facts.rule, "threshold": facts.threshold, "budget": facts.budget}
            self._add(self._session, "rules", **rule)

    def eeg(self, chunk: Chunk, quality: Quality | None = None) -> None:
        session = self._session
        if session is None or len(chunk) == 0:
            return
        for gap in {*(quality.gaps if quality else ()), *([0] if chunk.fresh else [])}:
            if session.now + gap > 0:
                session.encoder.annotate(annotations.GAP, session.now + gap)
        _store(session, session.encoder.encode(chunk.samples))
        _tally(session, len(chunk), quality)
        _keep_recent(session, chunk.samples)
        # While the disk fails, totals can wait: keep the room for trials and faults.
        due = session.seconds(session.now - session.saved) >= _PROGRESS_S
        if due and not self._database.problem:
            self._save_progress(session)

    def run(self, number: int) -> None:
        if session := self._note(f"{annotations.RUN}{number}"):
            session.run = number

    def mark(self, what: str) -> None:
        """Note a phase. The time from "pause" to "resume" is not counted as use."""
        if (session := self._note(f"mark/{what}")) and what in ("pause", "resume"):
            session.paused = what == "pause"

    def cue(self, label: str, task_s: float) -> None:
        self.trial(None, "interrupted")
        if session := self._session:
            session.encoder.annotate(label, session.now, task_s)
            session.cue = label, session.now
            session.trials += 1

    def verdict(self, delay_s: float | None) -> None:
        """When after the cue the detector fired, or None if it never did. Call before `trial`."""
        session = self._session
        if session is None or session.cue is None:
            return
        if delay_s is None:
            self._note(annotations.VERDICT_OPEN)
        else:
            fired = session.cue[1] + round(delay_s * session.board.rate)
            session.encoder.annotate(annotations.VERDICT_CLOSED, fired)
        row = session.id, session.trials, delay_s is not None, delay_s
        self._database.put(("REPLACE INTO verdicts VALUES (?, ?, ?, ?)", row))

    def trial(self, result: str | None, left_out: str | None = None) -> None:
        """End the trial that the last cue began."""
        session = self._session
        if session is None or session.cue is None:
            return
        (label, start), session.cue = session.cue, None
        duration_s = session.seconds(session.now - start)
        if result is not None:
            self._note(f"result/{result}")
        row = {"run": session.run, "onset_s": session.seconds(start), "duration_s": duration_s}
        outcome = {"cue": label, "result": result, "left_out": left_out}
        self._add(session, "trials", number=session.trials, **row, **outcome)
        if left_out is None:
            self._save_rhythms(session, start)
        else:
            session.encoder.annotate(annotations.BAD_TRIAL + left_out, start, duration_s)
        if not self._database.problem:
            self._save_progress(session)

    def decision(self, label: str, probability: float, samples_ago: int = 0) -> None:
        if session := self._session:
            text = f"decision/{label}/{probability:.2f}"
            session.encoder.annotate(text, session.now - samples_ago)

    def hand(self, is_open: bool) -> None:
        """Call at every turn. A moving glove changes the EEG, so learning must know when it did."""
        session = self._session
        if session is not None and is_open != session.hand_open:
            session.hand_open = is_open
            self._note(annotations.HAND_OPEN if is_open else annotations.HAND_MOVES)

    def grasp(self) -> None:
        self.release()
        if session := self._note(annotations.GRASP):
            session.grasps += 1
            session.grasp_from = session.now
            trial, onset_s = session.trials if session.cue else None, session.seconds(session.now)
            self._add(session, "grasps", number=session.grasps, trial=trial, onset_s=onset_s)

    def release(self) -> None:
        session = self._session
        if session is not None and session.grasp_from is not None:
            self._note(annotations.RELEASE)
            held_s, session.grasp_from = session.seconds(session.now - session.grasp_from), None
            sql = "UPDATE grasps SET duration_s = ? WHERE session = ? AND number = ?"
            self._database.put((sql, (held_s, session.id, session.grasps)))

    def unfamiliar(self) -> None:
        if self._session is not None:
            self._session.unfamiliar = True

    def fault(self, kind: str, message: str, electrode: str | None = None) -> None:
        session = self._note(f"fault/{kind}")
        row = {
            "session": session.id if session else None,
            "subject": self._subject,
            "at": self._wall_clock().astimezone().isoformat(timespec="seconds"),
            "onset_s": session.seconds(session.now) if session else None,
            "kind": kind,
            "electrode": electrode,
            "message": message,
        }
        self._database.put(insert("faults", row))

    def provisional(self, outcome: str | None) -> None:
        """Store an outcome now for a session that may yet go on. None takes it back."""
        if session := self._session:
            session.outcome = outcome
            self._save_progress(session)

    def end(self, outcome: str) -> None:
        self.trial(None, "interrupted")
        self.release()
        session, self._session = self._session, None
        if session is not None:
            session.outcome = outcome
            self._save_progress(session)
            _store(session, session.encoder.finish())
            for writer in session.files:
                writer.close()

    def close(self) -> None:
        """End any session and wait, but not for ever, until all is written. Then see `problem`."""
        self.end("stopped")
        self._database.close()
        deadline = time.monotonic() + _CLOSE_S
        for wait in [writer.wait for writer in self._files] + [self._database.wait]:
            wait(deadline - time.monotonic())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is not None and issubclass(kind, Exception):
            self.end("fault")
        self.close()

    def _note(self, text: str) -> _Session | None:
        if self._session is not None:
            self._session.encoder.annotate(text, self._session.now)
        return self._session

    def _add(self, session: _Session, table: str, **row: object) -> None:
        self._database.put(insert(table, {"session": session.id, **row}))

    def _save_rhythms(self, session: _Session, cue: int) -> None:
        if not session.recent:
            return
        samples, rate = np.concatenate(session.recent, axis=1), round(session.board.rate)
        powers = rhythms.rhythm_powers(samples, cue - session.recent_from, rate)
        if powers is not None:
            for electrode, values in zip(session.board.channels, powers, strict=True):
                if np.isfinite(values).all():
                    row = dict(zip(rhythms.COLUMNS, values.tolist(), strict=True))
                    self._add(session, "rhythms", trial=session.trials, electrode=electrode, **row)

    def _save_progress(self, session: _Session) -> None:
        """Totals so far, so that a session cut off by a power loss still counts."""
        session.saved = session.now
        for key in session.unsaved_states:
            row = session.id, *key, session.seconds(session.states[key])
            self._database.put(("REPLACE INTO electrodes VALUES (?, ?, ?, ?)", row))
        session.unsaved_states.clear()
        self._database.put(_session_row(session))


def _session_row(session: _Session) -> Statement:
    """The whole row each time, so that it also reaches a database begun in mid-session."""
    totals = {
        "seconds": session.seconds(session.now),
        "active_s": session.seconds(session.active),
        "lost_samples": session.lost,
        "unfamiliar": session.unfamiliar,
        "outcome": session.outcome,
    }
    sql, values = insert("sessions", {"id": session.id, **session.facts, **totals})
    updates = ", ".join(f"{column} = excluded.{column}" for column in totals)
    return f"{sql} ON CONFLICT (id) DO UPDATE SET {updates}", values


def _store(session: _Session, records: bytes) -> None:
    for writer in tuple(session.files) if records else ():
        if not writer.put(records):  # a hole would shift every later cue, so the file ends here
            session.files.remove(writer)
            writer.close()


def _tally(session: _Session, count: int, quality: Quality | None) -> None:
    if quality is not None:
        session.lost += quality.lost
    if session.paused:
        return
    session.active += count
    for key in quality.electrodes.items() if quality else ():
        if key[1] != UNKNOWN:
            session.states[key] += count
            session.unsaved_states.add(key)


def _keep_recent(session: _Session, samples: NDArray[np.float64]) -> None:
    """Hold the trial under way and the rest before it, and nothing older."""
    session.recent.append(samples)
    rate = session.board.rate
    cue = session.cue[1] if session.cue else session.now
    start = max(cue, session.now - _LONGEST_TRIAL_S * rate)
    while session.recent_from + session.recent[0].shape[1] < start - rhythms.REST_S * rate:
        session.recent_from += session.recent.popleft().shape[1]
