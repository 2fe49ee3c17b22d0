"""What every driver offers. Servos are numbered as in the config; positions are in counts."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.errors import RegraspError

REPLY_S = 0.8  # a controller that has not answered for this long is taken to be unplugged


class ServoError(RegraspError):
    """The controller or a servo has a problem."""


class Silent(ServoError):
    """No answer. Commands may still arrive, so opening the hand is worth trying."""


class PortLost(ServoError):
    """The port is absent or has failed. Nothing more can be sent through it."""


@dataclass(frozen=True)
class Reading:
    """What a servo measured."""

    position: int
    load: float  # as a share of the configured current or torque limit
    temperature_c: float
    alert: bool = False  # the servo itself reports a hardware error


class Driver(Protocol):
    """Making one opens its port and moves nothing. All but `close` may raise ServoError."""

    def positions(self) -> list[int | None]:
        """Ask where each servo is, and wait for the answer. None: the controller cannot say."""

    def power_on(self, positions: Sequence[int]) -> None:
        """Set the controller's own limits, then hold each servo at its position."""

    def move(self, targets: Mapping[int, int]) -> None: ...

    def power_off(self) -> None: ...

    def poll(self, now: float) -> dict[int, Reading]:
        """Check the link and feed the controller's watchdog, briefly. Returns new readings."""

    def close(self) -> None: ...


def open_driver(config: ExoskeletonConfig) -> Driver:
    """Each driver is a module named after it, with a function `connect`."""
    driver: Driver = importlib.import_module(f"regrasp.servos.{config.driver}").connect(config)
    return driver


def device_of(config: ExoskeletonConfig) -> Path | None:
    """The file that stands for the controller, however the config spells its port."""
    if config.driver == "pwm":
        from regrasp.servos.pwm import find_chip

        return find_chip(config.port)
    return None if config.driver == "simulated" else Path(config.port)


def port_lost(port: str | Path, error: Exception) -> PortLost:
    if isinstance(error, FileNotFoundError):
        advice = "does not exist. Plug the controller in, or correct [exoskeleton] port."
    elif isinstance(error, PermissionError):
        advice = "may not be used by this user. Join its group (dialout, i2c or gpio)."
    else:
        advice = f"failed ({error}). Check its cable, its power and [exoskeleton] port."
    return PortLost(f"the servo port {port} {advice}")
