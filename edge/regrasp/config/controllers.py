"""What each kind of controller can be told, and in which units.

A config is in the driver's own unit. Everything below it is in counts, the smallest step that the
controller can take, so that no rounding after the supervisor can break a limit.
"""

import math
from dataclasses import dataclass

PCA9685_PRESCALE = 121  # 50 Hz from the nominal 25 MHz clock
_SHUT = 0.25  # a limp hand that is less closed than this has only curled


@dataclass(frozen=True)
class Controller:
    unit: str
    lowest: float  # positions, in `unit`
    highest: float
    channels: range
    counts_per_unit: float = 1.0
    speed_step: float = 1.0  # its own speed limit is a whole number of these, in counts a second
    measures: bool = False  # its servos report position, load and temperature
    has_fail_safe: bool = False  # it can hold the hand open by itself

    @property
    def limits_speed(self) -> bool:
        return self.speed_step != 1

    @property
    def slack(self) -> float:
        """In counts, how far from a position a servo may be and still count as there.

        A loaded servo rests up to about 5 degrees away. A Maestro stores its ends in 16 µs steps.
        """
        return 60 if self.measures else 20 * self.counts_per_unit

    def show(self, counts: int) -> str:
        return f"{counts / self.counts_per_unit:.0f} {self.unit}"


CONTROLLERS = {
    "maestro": Controller(
        "µs", 400, 2600, range(24), counts_per_unit=4, speed_step=100, has_fail_safe=True
    ),
    "dynamixel": Controller(
        "counts", 0, 4095, range(253), speed_step=0.229 * 4096 / 60, measures=True
    ),
    "feetech": Controller("counts", 0, 4095, range(254), speed_step=50, measures=True),
    "pca9685": Controller("µs", 400, 2600, range(16), counts_per_unit=25 / (PCA9685_PRESCALE + 1)),
    "pwm": Controller("µs", 400, 2600, range(16)),
    # Firmata takes a value below 544 as degrees. Pins 0 and 1 carry the serial link.
    "firmata": Controller("µs", 544, 2400, range(2, 128)),
    "simulated": Controller("µs", 0, 4095, range(256)),
}


@dataclass(frozen=True)
class Travel:
    """Where one servo may go, in counts, and how fast, in counts a second."""

    open: int
    closed: int
    speed: float
    controller: Controller = CONTROLLERS["simulated"]

    @classmethod
    def of(cls, controller: Controller, open: float, closed: float, max_speed: float) -> "Travel":
        """Convert from the config's unit, rounding every limit to the safe side."""
        scale, step = controller.counts_per_unit, controller.speed_step
        low, high = math.ceil(min(open, closed) * scale), math.floor(max(open, closed) * scale)
        high = max(low, high)
        speed = math.floor(max_speed * scale / step) * step
        ends = (low, high) if open < closed else (high, low)
        return cls(*ends, speed, controller)

    def at(self, closure: float) -> int:
        return self.open + round(closure * (self.closed - self.open))

    def closure(self, position: int) -> float:
        """0 at open and 1 at closed; outside that beyond the ends."""
        return (position - self.open) / ((self.closed - self.open) or 1)

    def clamp(self, position: int) -> int:
        return sorted((self.open, position, self.closed))[1]

    def is_open(self, position: int) -> bool:
        return abs(position - self.open) <= self.controller.slack

    def is_shut(self, position: int) -> bool:
        return self.closure(position) > _SHUT and not self.is_open(position)

    def is_beyond(self, position: int) -> bool:
        return abs(position - self.clamp(position)) > self.controller.slack
