"""From checked samples to a session's verdicts: the step that therapy and replay share."""

from typing import Protocol

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.quality import Quality
from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.decoding.stream import StreamDecoder
from regrasp.intent.rule import Window
from regrasp.model.model import Model
from regrasp.safety.axis import Axis
from regrasp.therapy.feedback import TherapySession
from regrasp.therapy.prescription import Prescription
from regrasp.therapy.status import Phase


class CheckedSignal(Protocol):
    info: BoardInfo
    quality: Quality  # of the newest chunk

    @property
    def samples(self) -> int: ...
    def spoiled(self, start: int, stop: int) -> str | None: ...


class DecisionLog(Protocol):
    def decision(self, label: str, probability: float, samples_ago: int, /) -> None: ...
    def unfamiliar(self) -> None: ...


class HandState(Protocol):
    @property
    def closure(self) -> float: ...
    @property
    def held_too_long(self) -> bool: ...


def rows_of(model: Model, channels: tuple[str, ...]) -> list[int]:
    """Where each of the model's channels is among the board's: by name, never by position."""
    names = [name.casefold() for name in channels]
    return [names.index(name.casefold()) for name in model.channels]


def travel_seconds(exoskeleton: ExoskeletonConfig) -> float:
    """How long the slowest servo takes from one end to the other, at the supervisor's pace."""
    return max(Axis("", travel, travel.closed).seconds_to_open for travel in exoskeleton.travels)


class Windows:
    """One session's decoder."""

    def __init__(self, prescription: Prescription, signal: CheckedSignal, log: DecisionLog) -> None:
        self.decoder = StreamDecoder(prescription.decoder_model, align=prescription.config.align)
        self._rows = rows_of(prescription.model, signal.info.channels)
        self._signal, self._log = signal, log
        self._first = signal.samples  # the decoder counts from here
        self.next_ends = self._first + self.decoder.window

    def feed(self, session: TherapySession, chunk: Chunk, hand: HandState) -> list[Window]:
        """Take the session through the chunk that has just been read, and return its windows."""
        if self._signal.quality.gaps or hand.held_too_long:
            session.let_go()
        self.decoder.hold_alignment = session.holds_alignment
        windows = self._decode(chunk)
        for window in windows:
            session.decide(window, hand.closure)
        if windows and self.decoder.unfamiliar:
            self._log.unfamiliar()
        session.advance(self._signal.samples)
        return windows

    def next_needed(self, session: TherapySession) -> int | None:
        """The count of samples at which the hand or the cue may next change."""
        if session.paused:
            return None
        moves_hand = session.phase in (Phase.TASK, Phase.FREE) or session.grasping
        return min(session.timeline.ends, self.next_ends) if moves_hand else session.timeline.ends

    def _decode(self, chunk: Chunk) -> list[Window]:
        signal, decoder = self._signal, self.decoder
        quality, samples = signal.quality, chunk.samples.take(self._rows, axis=0)
        if quality.gaps:  # no window may span a break, and any before it is out of date
            after = quality.gaps[-1]
            self._first += after
            samples = samples[:, after:]
            decoder.restart()
            self.next_ends = signal.samples - samples.shape[1] + decoder.window
        if quality.artefact or quality.fault:
            decoder.distrust()
        windows = []
        for decision in decoder.push(samples):
            stop = self._first + decision.sample
            start = stop - decoder.window
            usable = decision.usable and signal.spoiled(start, stop) is None
            label, probabilities = decision.label, decision.probabilities
            self._log.decision(label, probabilities[label], signal.samples - stop)
            windows.append(Window(start, stop, label, probabilities, usable))
            self.next_ends = stop + decoder.hop
        return windows
