"""Self-paced therapy on continuous recordings: grasps detected, their delay, and false ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.quality import SignalMonitor
from regrasp.config.therapy import TherapyConfig
from regrasp.decoding.stream import StreamDecoder
from regrasp.intent.dwell import SelfPacedIntent
from regrasp.model.model import Model
from regrasp_training.recording import Recording

# A decision looks back 2 s, so one made this soon after a cue still shows what came before it.
_EARLIEST_S = 0.5
_LATEST_S = 1.0  # after the imagery has ended


@dataclass
class Tally:
    cues: int = 0
    delays_s: list[float] = field(default_factory=list)  # one for each cue that was detected
    false_grasps: int = 0
    rest_s: float = 0.0  # only that in which a grasp could have begun

    def add(self, other: "Tally") -> None:
        self.cues += other.cues
        self.delays_s += other.delays_s
        self.false_grasps += other.false_grasps
        self.rest_s += other.rest_s


def replay(model: Model, recording: Recording, config: TherapyConfig) -> Tally:
    """Decode a recording as one session, with the threshold that training stored."""
    hop_s = model.front.hop / model.rate
    intent = SelfPacedIntent(config, model.thresholds[config.close_on], hop_s)
    tasks = [
        (trial.start / recording.rate, trial.stop / recording.rate)
        for trial in recording.trials
        if trial.label == config.close_on
    ]
    return count_grasps(_follow(model, recording, config, intent), tasks, hop_s)


def count_grasps(
    chances: Iterator[tuple[float, bool]], tasks: Sequence[tuple[float, float]], hop_s: float
) -> Tally:
    """`chances` has each time at which a grasp could have begun, and whether one did."""
    tally, delays = Tally(cues=len(tasks)), dict[float, float]()
    for time, grasped in chances:
        cue = next((a for a, b in tasks if a + _EARLIEST_S < time <= b + _LATEST_S), None)
        if cue is None:
            tally.rest_s += hop_s
            tally.false_grasps += grasped
        elif grasped:
            delays.setdefault(cue, time - cue)
    tally.delays_s = list(delays.values())
    return tally


def _follow(
    model: Model, recording: Recording, config: TherapyConfig, intent: SelfPacedIntent
) -> Iterator[tuple[float, bool]]:
    decoder = StreamDecoder(model, align=config.align)
    monitor = SignalMonitor(BoardInfo("recording", model.rate, model.channels))
    rows = [recording.channels.index(name) for name in model.channels]
    samples = np.nan_to_num(recording.samples[rows].astype(np.float64))
    for start in range(0, samples.shape[1], decoder.hop):
        chunk = Chunk(samples[:, start : start + decoder.hop])
        quality = monitor.update((start + len(chunk)) / model.rate, chunk)
        if quality.fault:  # which ends a session; some of PhysioNet's runs end in zeros
            return
        if quality.artefact:
            decoder.distrust()
        decoder.hold_alignment = intent.grasping
        for decision in decoder.push(chunk.samples):
            spoiled = monitor.spoiled(decision.sample - decoder.window, decision.sample)
            could_grasp = intent.listening and not spoiled
            intent.update(None if spoiled else decision.probabilities[config.close_on])
            if could_grasp:
                yield decision.sample / model.rate, intent.grasping
