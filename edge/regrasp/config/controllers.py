"""What each kind of controller can be told, and in which units.

A config is in the driver's own unit. Everything below it is in counts, the smallest step that the
controller can take, so that no rounding after the supervisor can break a limit.
"""

import math
from dataclasses import dataclass

PCA9685_PRESCALE = 121  # 50 Hz from the nominal 25 MHz clock


@dataclass(frozen=True)
class Controller:
    unit: str
    lowest: float  # positions, in `unit`
    highest: float
    channels: range
    counts_per_unit: float = 1.0
    speed_step: float = 1.0  # its own speed limit is a whole number of these, in counts a second
    measures: bool = False  # its servos report position, load and temperature


CONTROLLERS = {
    "maestro": Controller("µs", 400, 2600, range(24), counts_per_unit=4, speed_step=100),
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

    @classmethod
    def of(cls, controller: Controller, open: float, closed: float, max_speed: float) -> "Travel":
        """Convert from the config's unit, rounding every limit to the safe side."""
        scale, step = controller.counts_per_unit, controller.speed_step
        low, high = math.ceil(min(open, closed) * scale), math.floor(max(open, closed) * scale)
        high = max(low, high)
        speed = math.floor(max_speed * scale / step) * step
        return cls(low, high, speed) if open < closed else cls(high, low, speed)

    def at(self, closure: float) -> int:
        return self.open + round(closure * (self.closed - self.open))

    def closure(self, position: int) -> float:
        """0 at open and 1 at closed; outside that beyond the ends."""
        return (position - self.open) / ((self.closed - self.open) or 1)

    def clamp(self, position: int) -> int:
        return sorted((self.open, position, self.closed))[1]
