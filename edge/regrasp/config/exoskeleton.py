"""[exoskeleton]: the servo controller, and how far and fast each servo may go."""

import math
from dataclasses import dataclass

from regrasp.config.controllers import CONTROLLERS, Controller, Travel
from regrasp.config.schema import setting

MAX_SERVOS = 8
LEAST_TRAVEL = 10


@dataclass(frozen=True, kw_only=True)
class Servo:
    name: str = setting()
    channel: int = setting(minimum=0)  # an output, an Arduino pin or a bus id
    open: float = setting()
    closed: float = setting()
    max_speed: float = setting(minimum=5, maximum=10_000)


@dataclass(frozen=True, kw_only=True)
class ExoskeletonConfig:
    driver: str = setting(choices=CONTROLLERS)
    port: str = setting("")
    servo: tuple[Servo, ...] = setting(())
    baud: int | None = setting(None, minimum=9600, maximum=4_000_000)  # None: the factory's
    i2c_address: int = setting(0x40, minimum=0x40, maximum=0x7F)  # pca9685
    current_limit_ma: int = setting(300, minimum=20, maximum=1750)  # dynamixel
    torque_limit_percent: int = setting(40, minimum=5, maximum=100)  # feetech

    def __post_init__(self) -> None:
        if not self.port and self.driver != "simulated":
            raise ValueError(f"port is missing. docs/hardware.md describes it for {self.driver}.")
        if not 1 <= len(self.servo) <= MAX_SERVOS:
            raise ValueError(
                f"has {len(self.servo)} servos. Give each of 1 to {MAX_SERVOS} servos its own "
                "[[exoskeleton.servo]] table."
            )
        for key in ("name", "channel"):
            values = [getattr(servo, key) for servo in self.servo]
            if repeated := [value for value in values if values.count(value) > 1]:
                raise ValueError(f"two servos have the {key} {repeated[0]!r}. Give each its own.")
        for servo in self.servo:
            if problem := _problem(servo, self.controller):
                raise ValueError(f"servo {servo.name!r} on driver {self.driver!r}: {problem}")

    @property
    def controller(self) -> Controller:
        return CONTROLLERS[self.driver]

    @property
    def travels(self) -> tuple[Travel, ...]:
        return tuple(Travel.of(self.controller, s.open, s.closed, s.max_speed) for s in self.servo)


def _problem(servo: Servo, controller: Controller) -> str | None:
    unit, channels = controller.unit, controller.channels
    if servo.channel not in channels:
        return f"channel must be from {channels[0]} to {channels[-1]}, not {servo.channel}."
    for key, position in (("open", servo.open), ("closed", servo.closed)):
        if not controller.lowest <= position <= controller.highest:
            return (
                f"{key} must be from {controller.lowest} to {controller.highest} {unit}, "
                f"not {position:g}. The unit is not degrees."
            )
    if abs(servo.closed - servo.open) < LEAST_TRAVEL:
        return f"open and closed must differ by at least {LEAST_TRAVEL} {unit}."
    slowest = math.ceil(controller.speed_step / controller.counts_per_unit)
    if servo.max_speed < slowest:
        return f"max_speed must be at least {slowest} {unit} a second, its slowest setting."
    return None
