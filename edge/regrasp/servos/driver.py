"""What every driver offers. Servos are numbered as in the config; positions are in counts."""

import importlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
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
class Found:
    """One servo, as the hardware reports it."""

    position: int | None = None  # measured, or the pulse that is being sent
    held: bool | None = None  # it has torque or pulses. None: nothing can be known
    limited: bool = True  # the limits that this connection gave it are still in force
    alert: str = ""  # an error that the hardware itself reports, and what to do about it
    problem: ServoError | None = None  # why it cannot be driven


@dataclass(frozen=True)
class Reading:
    """What a servo measured."""

    position: int
    load: float  # as a share of the configured current or torque limit
    temperature_c: float


@dataclass(frozen=True)
class Report:
    changed: bool = False  # the hardware may not be as it was left, so survey it
    readings: Mapping[int, Reading] = field(default_factory=dict)


class Driver(Protocol):
    """Making one opens its port and moves nothing. All but `close` may raise PortLost."""

    @property
    def unheard(self) -> Collection[int]:
        """The servos whose last answer is missing. They may have been reset meanwhile."""

    def survey(self) -> list[Found]:
        """Ask about every servo, and wait for the answers."""

    def power_on(self, positions: Mapping[int, int]) -> None:
        """Set the controller's own limits, then hold these servos.

        Raises ServoError if one refuses. It is then left alone, and `survey` gives the reason.
        """

    def move(self, targets: Mapping[int, int]) -> None: ...

    def power_off(self, servos: Collection[int]) -> None:
        """Raises ServoError unless the command is known to have arrived."""

    def poll(self, now: float) -> Report:
        """Check the hardware and feed its watchdog, briefly."""

    def confirm_limits(self, now: float) -> Report:
        """Read back every servo's limits, or set again those that cannot be read."""

    def close(self) -> None: ...


def open_driver(config: ExoskeletonConfig) -> Driver:
    driver: Driver = _module(config).connect(config)
    return driver


def device_of(config: ExoskeletonConfig) -> Path | None:
    """The file that stands for the controller, however the config spells its port."""
    device: Path | None = getattr(_module(config), "find_device", Path)(config.port)
    return device


def _module(config: ExoskeletonConfig) -> ModuleType:
    """Each driver is a module named after it, with `connect` and, if it needs it, `find_device`."""
    return importlib.import_module(f"regrasp.servos.{config.driver}")


def port_lost(port: str | Path, error: Exception) -> PortLost:
    if isinstance(error, FileNotFoundError):
        advice = "does not exist. Plug the controller in, or correct [exoskeleton] port."
    elif isinstance(error, PermissionError):
        advice = "may not be used by this user. Join its group (dialout, i2c or gpio)."
    else:
        advice = f"failed ({error}). Check its cable, its power and [exoskeleton] port."
    return PortLost(f"the servo port {port} {advice}")
