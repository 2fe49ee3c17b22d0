"""Replay recordings: the device's signal checks, decoder, rule and session, on a fake clock.

The signal is read up to the end of each window and of each task, and never beyond. So a grasp
depends on no later sample, and the cut into chunks depends on no label.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from regrasp.config.therapy import TherapyConfig
from regrasp.model.detector import CUED
from regrasp.model.model import Model
from regrasp.service.offline import FakeLoop
from regrasp.service.windows import Windows, travel_seconds
from regrasp.therapy.feedback import CuedSession, Verdict
from regrasp.therapy.prescription import Prescription
from regrasp.therapy.protocol import Step
from regrasp.therapy.recovery import Recovery
from regrasp.therapy.status import Phase, Request
from regrasp_training.recording import Recording, Trial
from regrasp_training.replay.stand_ins import Glove, NoRecords, RecordedSignal, Rig

_MARKED_BAD = "marked bad"
_CUT_SHORT = "cut short"

Spans = tuple[tuple[float, float], ...]  # of seconds, each from its start to before its stop


@dataclass(frozen=True)
class ReplayedTrial:
    """Times are seconds from the recording's start. Only a cued replay gives verdicts."""

    label: str | None
    cue_s: float
    start_s: float  # of the task
    stop_s: float
    grasp_s: float | None = None
    left_out: str | None = None  # why; it then has no grasp


@dataclass(frozen=True)
class Moment:
    """The end of one window."""

    time_s: float
    probability: float | None  # of the class that closes the hand; None for a bad window
    evidence: float | None  # from 0 to 1, while the evidence rule listens


@dataclass(frozen=True)
class Replay:
    path: Path
    seconds: float
    prescription: Prescription
    grasps_s: tuple[float, ...]
    trials: tuple[ReplayedTrial, ...]
    moments: tuple[Moment, ...]
    losses: int  # of the signal, each of which held self-paced therapy up
    unfamiliar: bool  # the signal is far from what the model was trained on
    repeated: Spans = ()  # the same EEG came earlier
    seen: Spans = ()  # the model has learnt from it


Learn = Callable[[Model, Recording, Replay], Model]


def replay(
    model: Model,
    recording: Recording,
    config: TherapyConfig,
    rig: Rig | None = None,
    task_delay_s: float = 0.0,
) -> Replay:
    """One recording as one session. Each of its trials is a task, `task_delay_s` after its cue."""
    rate = recording.rate
    trials = every_trial(recording)
    if trials:
        config = replace(config, task_s=(trials[0].stop - trials[0].start) / rate)
    spans = _task_spans(trials, round(task_delay_s * rate))
    prescription = Prescription(model, "", config)
    length = recording.samples.shape[1]
    steps = _cued_steps(spans, length) if config.mode == CUED else [Step(Phase.FREE, length)]
    player = _Player(prescription, steps, recording, rig or Rig())
    loop = FakeLoop()
    loop.control = player
    loop.finish()
    replayed = [
        ReplayedTrial(trial.label, trial.start / rate - task_delay_s, start / rate, stop / rate)
        for trial, (start, stop) in zip(trials, spans, strict=True)
    ]
    grasps_s = player.grasps_s
    if isinstance(player.session, CuedSession):
        verdicts = iter(player.session.verdicts)
        for index, (trial, span) in enumerate(zip(trials, spans, strict=True)):
            verdict = next(verdicts) if span[0] < span[1] else Verdict(None, _CUT_SHORT)
            if trial.rejected:
                verdict = Verdict(None, verdict.spoiled or _MARKED_BAD)
            replayed[index] = _with_verdict(replayed[index], verdict, rate, span[1] > length)
        grasps_s = [trial.grasp_s for trial in replayed if trial.grasp_s is not None]
    return Replay(
        recording.path,
        length / rate,
        prescription,
        tuple(grasps_s),
        tuple(replayed),
        tuple(player.moments),
        player.losses,
        player.windows.decoder.unfamiliar,
    )


def replay_in_turn(
    model: Model,
    recordings: Iterable[Recording],
    config: TherapyConfig,
    rig: Rig | None = None,
    task_delay_s: float = 0.0,
    learn: Learn | None = None,
) -> Iterator[Replay]:
    """Session after session. Between two, `learn` gives the model for the next from the last."""
    last = None
    for recording in recordings:
        if learn and last:
            model = learn(model, *last)
        last = recording, replay(model, recording, config, rig, task_delay_s)
        yield last[1]


def every_trial(recording: Recording) -> list[Trial]:
    """Also those that reading left out: it looked at samples that come after their grasps."""
    length = recording.samples.shape[1]
    trials = (trial for trial in recording.trials + recording.spoiled if trial.start < length)
    return sorted(trials, key=lambda trial: trial.start)


def _task_spans(trials: Sequence[Trial], delay: int) -> list[tuple[int, int]]:
    """No task begins before its cue, or goes on once the next has begun."""
    starts = [trial.start + max(0, -delay) for trial in trials]
    stops = [min(trial.stop, start) for trial, start in zip(trials, starts[1:], strict=False)]
    return list(zip(starts, stops + [trial.stop for trial in trials[-1:]], strict=True))


def _cued_steps(spans: Sequence[tuple[int, int]], length: int) -> list[Step]:
    """The tasks are given no cue, so no label can reach the session, and no hand moves."""
    steps, planned = [], 0
    for start, stop in spans:
        if start < stop:
            steps += [Step(Phase.READY, start - planned), Step(Phase.TASK, stop - start)]
            planned = stop
    steps.append(Step(Phase.READY, length - planned))
    return [step for step in steps if step.samples > 0]


def _with_verdict(trial: ReplayedTrial, verdict: Verdict, rate: float, cut: bool) -> ReplayedTrial:
    if verdict.grasp_at is not None:
        return replace(trial, grasp_s=verdict.grasp_at / rate)
    return replace(trial, left_out=verdict.spoiled or (_CUT_SHORT if cut else None))


class _Player:
    """Stands where the service does, with nobody to press a button: no fault latches."""

    def __init__(
        self, prescription: Prescription, steps: Sequence[Step], recording: Recording, rig: Rig
    ) -> None:
        self._signal = signal = RecordedSignal(recording, prescription.model, rig.rail_uv)
        self._config, self._glove = prescription.config, Glove(rig)
        self._recovery = Recovery(counts_down=True)
        records, travel_s = NoRecords(), travel_seconds(rig.exoskeleton)
        self.session = prescription.session_through(steps, records, signal.spoiled, travel_s)
        self.windows = Windows(prescription, signal, records)
        self.grasps_s: list[float] = []
        self.moments: list[Moment] = []
        self.losses = 0
        self.session.resume(0)

    @property
    def done(self) -> bool:
        return self._signal.samples == self._signal.length

    def turn(self, now: float, requests: list[Request]) -> float:
        signal, session = self._signal, self.session
        if (stop := round(now * signal.info.rate)) > signal.samples:
            if self._config.mode == CUED:
                self._decode(stop)
            else:
                self._turn_self_paced(now, stop)
        step_ends = signal.length if session.paused else session.timeline.ends
        return min(self.windows.next_ends, signal.next_break, step_ends) / signal.info.rate

    def _turn_self_paced(self, now: float, stop: int) -> None:
        session, grasps = self.session, self.session.summary.grasps
        self._glove.follow(session.wanted, now)
        self._decode(stop)
        if session.summary.grasps > grasps:
            self.grasps_s.append(now)
        quality = self._signal.quality
        if session.summary.outcome:
            return
        if session.paused:
            self._recovery.observe(now, quality.ready and quality.fault is None)
            if self._recovery.countdown(now) == 0:
                session.resume(stop)
        elif quality.fault:
            session.pause(stop, quality.fault.kind)
            self._recovery.lose(now)
            self.losses += 1

    def _decode(self, stop: int) -> None:
        session, listening = self.session, self.session.phase in (Phase.TASK, Phase.FREE)
        for window in self.windows.feed(session, self._signal.read_to(stop), self._glove):
            probability = window.probabilities[self._config.close_on] if window.usable else None
            evidence = session.evidence if listening else None
            self.moments.append(Moment(window.stop / self._signal.info.rate, probability, evidence))
