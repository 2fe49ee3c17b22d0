"""A hand that exists only in memory, for trying regrasp with no hardware."""

from collections.abc import Mapping, Sequence

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Reading


class Simulated:
    def __init__(self, servos: int) -> None:
        self._servos = servos
        self._held: dict[int, int] = {}

    def positions(self) -> list[int | None]:
        return [self._held.get(servo) for servo in range(self._servos)]

    def power_on(self, positions: Sequence[int]) -> None:
        self._held = dict(enumerate(positions))

    def move(self, targets: Mapping[int, int]) -> None:
        self._held.update(targets)

    def power_off(self) -> None:
        self._held.clear()

    def poll(self, now: float) -> dict[int, Reading]:
        return {}

    def close(self) -> None:
        """There is no port."""


def connect(config: ExoskeletonConfig) -> Simulated:
    return Simulated(len(config.servo))
