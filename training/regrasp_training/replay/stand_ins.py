"""What takes the place of the board, the glove and the records in a replay."""

import bisect
from dataclasses import dataclass, field

import numpy as np

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.quality import Quality, SignalMonitor
from regrasp.config.exoskeleton import ExoskeletonConfig, Servo
from regrasp.config.safety import SafetyConfig
from regrasp.model.model import Model
from regrasp.safety.axis import TICK_S
from regrasp.safety.day import Day
from regrasp.safety.supervisor import Supervisor
from regrasp.service.windows import rows_of
from regrasp_training.recording import Recording

_USUAL_HAND = ExoskeletonConfig(
    driver="simulated",
    servo=(Servo(name="fingers", channel=0, open=1000, closed=1900, max_speed=600),),
)


@dataclass(frozen=True)
class Rig:
    """What a replay needs to know of the hardware."""

    exoskeleton: ExoskeletonConfig = _USUAL_HAND
    safety: SafetyConfig = field(default_factory=SafetyConfig)
    rail_uv: float | None = None  # if it is not known, a railed electrode shows as flat


class RecordedSignal:
    """The model's channels of a recording, through the device's signal checks."""

    def __init__(self, recording: Recording, model: Model, rail_uv: float | None) -> None:
        self.info = BoardInfo("recording", model.rate, model.channels, rail_uv)
        self.quality = Quality({})
        self.length = int(recording.samples.shape[1])
        self._values, self._rows = recording.samples, rows_of(model, recording.channels)
        self._edges = (0, *recording.breaks, self.length)
        self._monitor = SignalMonitor(self.info)

    @property
    def samples(self) -> int:
        return self._monitor.samples

    @property
    def next_break(self) -> int:
        return self._edges[min(bisect.bisect(self._edges, self.samples), len(self._edges) - 1)]

    def read_to(self, stop: int) -> Chunk:
        """`stop` may not lie past `next_break`."""
        start = self.samples
        follows_a_break = self._edges[bisect.bisect_left(self._edges, start)] == start
        chunk = Chunk(
            self._values[self._rows, start:stop].astype(np.float64), None, follows_a_break
        )
        self.quality = self._monitor.update(stop / self.info.rate, chunk)
        return chunk

    def spoiled(self, start: int, stop: int) -> str | None:
        problem = self._monitor.spoiled(start, stop)
        return problem.kind if problem else None


class Glove:
    """The device's supervisor with no servos: it holds a grasp to its speed and its time limit."""

    def __init__(self, rig: Rig) -> None:
        names = (servo.name for servo in rig.exoskeleton.servo)
        travels = dict(zip(names, rig.exoskeleton.travels, strict=True))
        self._supervisor = Supervisor(travels, rig.safety, Day(), None)
        self._now = 0.0

    @property
    def closure(self) -> float:
        return max(axis.travel.closure(axis.position) for axis in self._supervisor.axes)

    @property
    def held_too_long(self) -> bool:
        return self._supervisor.held_too_long

    def follow(self, wanted: float, until: float) -> None:
        supervisor = self._supervisor
        supervisor.day = Day()  # the day's limit is no part of a replay
        supervisor.arm(self._now)
        while self._now < until:
            idle = supervisor.is_open and not wanted
            self._now = until if idle else self._now + TICK_S
            if command := supervisor.decide(self._now, wanted):
                supervisor.sent(self._now, command)


class NoRecords:
    """A replay reads its results from the session, and stores nothing."""

    def _ignore(self, *details: object) -> None:
        return

    run = mark = cue = verdict = trial = grasp = release = decision = unfamiliar = _ignore
