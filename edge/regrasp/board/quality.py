"""Is the signal good enough to move a hand? Pure: the time and the samples are arguments."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.electrodes import GOOD, STEP_S, ElectrodeJudge
from regrasp.board.packets import Pace, Repeats

UNKNOWN = "unknown"
STALE_S = 0.6  # some dongles deliver in half-second bursts
_GAP_S = 0.05  # losing less than this in a window does no harm
_BEHIND_S = 0.3  # of signal missing in a second, by the clock
_FAR_BEHIND_S = 0.7
_KEPT_S = 120

_MESSAGES = {
    "stale": "the board stopped sending. Check its battery, its switch and the dongle.",
    "repeating": "the board sends the same samples over and over. Switch it off and on.",
    "lost": "samples from the board are being lost. Bring it nearer the dongle, and charge it.",
    "invalid": "electrode {} gives invalid values. Switch the board off and on.",
    "railed": "electrode {} is railed: it has lost contact. Reseat it and check the ear clips.",
    "flat": "electrode {} is flat. Check its wire, and that it is on the input in the config.",
    "mains": "electrode {} picks up mains hum. Add gel, and move away from power leads.",
    "movement": "electrode {} shows movement. Sit still, and keep the wires from swinging.",
    "muscle": "electrode {} shows muscle activity. Relax the jaw and neck.",
    "noisy": "electrode {} is noisy. Part the hair under it and add gel.",
}
PROBLEM_KINDS = frozenset(_MESSAGES)


@dataclass(frozen=True)
class Problem:
    kind: str
    electrode: str | None = None

    @property
    def message(self) -> str:
        return _MESSAGES[self.kind].format(self.electrode)


_STALE, _LOST = Problem("stale"), Problem("lost")


@dataclass(frozen=True)
class Quality:
    electrodes: Mapping[str, str]  # "unknown", "good" or a problem's kind
    ready: bool = False  # a whole window of this connection has been judged
    fault: Problem | None = None  # there is no signal to decode: make the hand safe
    artefact: Problem | None = None  # the signal is spoiled for the moment
    lost: int = 0  # samples that the counter shows missing from this update's chunk
    gaps: tuple[int, ...] = ()  # samples in that chunk that come after a break


class SignalMonitor:
    """Every electrode is judged; only the `watched` ones raise a fault or spoil a window."""

    def __init__(self, info: BoardInfo, watched: Iterable[str] | None = None) -> None:
        self.samples = 0  # seen so far, over all connections
        self._info = info
        self._step = round(STEP_S * info.rate)
        self._unknown = dict.fromkeys(info.channels, UNKNOWN)
        self._spoils: deque[tuple[int, int, Problem]] = deque()
        self._heard_at: float | None = None
        self._state = Quality(self._unknown)
        self.watch(watched)
        self._restart(0.0)

    def watch(self, names: Iterable[str] | None) -> None:
        wanted = set(self._info.channels if names is None else names)
        self._watched = [row for row, name in enumerate(self._info.channels) if name in wanted]

    def update(self, now: float, chunk: Chunk) -> Quality:
        """Call on every turn of the loop, with an empty chunk if nothing has come."""
        if len(chunk) == 0:
            if self._heard_at is not None and now - self._heard_at > STALE_S:
                self._state = Quality(self._unknown, self._state.ready, _STALE)
            return self._state
        resumed = self._heard_at is not None and (chunk.fresh or self._state.fault == _STALE)
        if chunk.fresh or self._heard_at is None:
            self._restart(now)
        elif resumed:  # the silence has been reported; judge what follows afresh
            self._state, self._pace = Quality(self._unknown), Pace(now)
        self._heard_at = now
        lost, gaps = self._count_losses(chunk)
        gaps = tuple(sorted({0, *gaps})) if resumed else gaps
        for gap in gaps:
            self._spoil(self.samples + gap, self.samples + gap, _LOST)
        self.samples += len(chunk)
        self._keep_pace(now)
        state = self._judge_steps(chunk) or self._state
        return replace(state, lost=lost, gaps=gaps) if lost or gaps else state

    def spoiled(self, start: int, stop: int) -> Problem | None:
        """What was wrong with the samples start:stop, counted as `samples` is, if anything."""
        length = self._judge.length
        if stop > self._judged and self._recent.shape[1] >= length:
            # The newest samples do not fill a step yet, but a decision rests on them.
            states, _ = self._judge.judge(self._recent[:, -length:], remember=False)
            if problem := self._first_problem(states):
                self._spoil(self.samples - length, self.samples, problem)
        overlapping = (problem for a, b, problem in self._spoils if a < stop and b > start)
        return next(overlapping, None)

    def _restart(self, now: float) -> None:
        info = self._info
        self._judge = ElectrodeJudge(info.channels, info.rate, info.rail_uv)
        self._repeats = Repeats(len(info.channels), info.rate)
        self._pace = Pace(now)
        self._paced = deque([self.samples], maxlen=3)  # where the last periods began
        self._recent = np.empty((len(info.channels), 0))
        self._judged = self.samples
        self._last_number: float | None = None
        self._losses: deque[tuple[int, int]] = deque()  # where, and how many
        self._state = Quality(self._unknown)

    def _count_losses(self, chunk: Chunk) -> tuple[int, tuple[int, ...]]:
        if self._info.counter is None or chunk.counter is None:
            return 0, ()
        numbers = chunk.counter.tolist()
        before = numbers[0] if self._last_number is None else self._last_number
        self._last_number = numbers[-1]
        missing = self._info.counter.missing([before, *numbers])
        self._losses.extend((self.samples + place, count) for place, count in missing.items())
        gaps = (place for place, count in missing.items() if count >= _GAP_S * self._info.rate)
        return sum(missing.values()), tuple(gaps)

    def _keep_pace(self, now: float) -> None:
        if self._pace.note(now, self.samples / self._info.rate):
            if self._pace.shortfall > _BEHIND_S:
                self._spoil(self._paced[0], self.samples, _LOST)
            self._paced.append(self.samples)

    def _judge_steps(self, chunk: Chunk) -> Quality | None:
        """Judge a window at each whole step. Returns the first with a fault, which may be over."""
        self._recent = recent = np.concatenate((self._recent, chunk.samples), axis=1)
        length, first, faulty = self._judge.length, self.samples - recent.shape[1], None
        while self._judged + self._step <= self.samples:
            self._judged += self._step
            end = self._judged - first
            repeating = self._repeats.extend(recent[:, end - self._step : end])
            if end >= length:
                states, dead = self._judge.judge(recent[:, end - length : end])
                self._state = self._assess(states, dead, repeating)
                faulty = faulty or (self._state if self._state.fault else None)
                if problem := self._state.fault or self._state.artefact:
                    self._spoil(self._judged - length, self._judged, problem)
        self._recent = recent[:, -length - self._step :]
        return faulty

    def _assess(self, states: list[str], dead: list[bool], repeating: bool) -> Quality:
        names = self._info.channels
        fault = next((Problem(states[row], names[row]) for row in self._watched if dead[row]), None)
        if repeating and (fault is None or fault.kind == "flat"):
            fault = Problem("repeating")
        if fault is None and self._pace.shortfall > _FAR_BEHIND_S:
            fault = _LOST
        artefact = self._first_problem(states) or (_LOST if self._losing() else None)
        return Quality(dict(zip(names, states, strict=True)), True, fault, artefact)

    def _losing(self) -> bool:
        while self._losses and self._losses[0][0] <= self._judged - self._judge.length:
            self._losses.popleft()
        counted = sum(count for place, count in self._losses if place < self._judged)
        return counted >= _GAP_S * self._info.rate or self._pace.shortfall > _BEHIND_S

    def _first_problem(self, states: list[str]) -> Problem | None:
        bad = (row for row in self._watched if states[row] != GOOD)
        return next((Problem(states[row], self._info.channels[row]) for row in bad), None)

    def _spoil(self, start: int, stop: int, problem: Problem) -> None:
        spoils = self._spoils
        if spoils and spoils[-1][2] == problem and spoils[-1][0] <= start <= spoils[-1][1]:
            start, earlier_stop, _ = spoils.pop()
            stop = max(stop, earlier_stop)
        spoils.append((start, stop, problem))
        while spoils and spoils[0][1] < self.samples - _KEPT_S * self._info.rate:
            spoils.popleft()
