"""Tell from a servo's readings that it is stalled or overloaded, and which way it pushes. Pure."""

from dataclasses import dataclass

from regrasp.config.controllers import Travel
from regrasp.servos.driver import Reading

OVERLOAD = 0.9  # of the configured limit, which the servo itself cannot pass
OVERLOAD_S = 0.3  # starting to move draws full current for a moment
STALL_S = 0.5
_LAG_S = 0.15  # how far a moving servo may trail its target
_PROGRESS = 10  # counts


@dataclass(frozen=True)
class Strain:
    kind: str  # "overload" or "stall"
    opening: bool


class StrainWatch:
    def __init__(self) -> None:
        self._opening = True
        self._overloaded_since: float | None = None
        self._stalled_since: float | None = None
        self._gap_at_stall = 0

    @property
    def at_ease(self) -> bool:
        return self._overloaded_since is None and self._stalled_since is None

    def judge(self, now: float, reading: Reading, target: int, travel: Travel) -> Strain | None:
        # A servo pushes towards its target. After a blocked grasp it still pushes the hand shut
        # until the target has come back past it, and that is no reason to give up opening.
        opening = travel.closure(target) <= max(0.0, travel.closure(reading.position))
        if opening != self._opening:
            self._opening, self._overloaded_since, self._stalled_since = opening, None, None

        if reading.load < OVERLOAD:
            self._overloaded_since = None
        elif self._overloaded_since is None:
            self._overloaded_since = now
        elif now - self._overloaded_since >= OVERLOAD_S:
            return Strain("overload", opening)

        gap = abs(target - reading.position)
        lag = 0.0 if target == travel.open else travel.speed * _LAG_S  # open has to be reached
        if gap <= travel.controller.slack + lag:
            self._stalled_since = None
        elif self._stalled_since is None or gap <= self._gap_at_stall - _PROGRESS:
            self._stalled_since, self._gap_at_stall = now, gap
        elif now - self._stalled_since >= STALL_S:
            return Strain("stall", opening)
        return None
