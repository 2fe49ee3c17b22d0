"""A hand that exists only in memory, for trying regrasp with no hardware."""

from collections.abc import Collection, Mapping

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Found, Report


class Simulated:
    unheard: Collection[int] = ()

    def __init__(self, servos: int) -> None:
        self._servos = [Found()] * servos  # nothing is known of what another process left

    def survey(self) -> list[Found]:
        return list(self._servos)

    def power_on(self, positions: Mapping[int, int]) -> None:
        self.move(positions)

    def move(self, targets: Mapping[int, int]) -> None:
        for servo, position in targets.items():
            self._servos[servo] = Found(position, held=True)

    def power_off(self, servos: Collection[int]) -> None:
        for servo in servos:
            self._servos[servo] = Found(held=False)

    def poll(self, now: float) -> Report:
        return Report()

    def confirm_limits(self, now: float) -> Report:
        return Report()

    def close(self) -> None:
        """There is no port."""


def find_device(port: str) -> None:
    """There is nothing to lock."""


def connect(config: ExoskeletonConfig) -> Simulated:
    return Simulated(len(config.servo))
