"""Linux hardware PWM, through sysfs. Counts are microseconds."""

import os
import time
from collections.abc import Collection, Mapping
from pathlib import Path

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Found, Report, port_lost

CHIPS = Path("/sys/class/pwm")
_PERIOD_NS = 20_000_000
_UDEV_S = 1.0  # udev grants access to a channel a moment after it is exported


def find_chip(port: str) -> Path:
    """`port` is a chip's folder, or its device's name: chip numbers change between kernels."""
    named = (chip for chip in CHIPS.glob("pwmchip*") if (chip / "device").resolve().name == port)
    return next(named, CHIPS / port)


find_device = find_chip


def write_attribute(path: Path, value: int) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_TRUNC)
    try:
        os.write(descriptor, b"%d" % value)
    finally:
        os.close(descriptor)


class Pwm:
    unheard: Collection[int] = ()

    def __init__(self, config: ExoskeletonConfig) -> None:
        chip = find_chip(config.port)
        self._outputs = [self._export(chip, servo.channel) for servo in config.servo]
        self._held: set[int] = set()

    def survey(self) -> list[Found]:
        found = [self._found(output) for output in self._outputs]
        self._held = {servo for servo in self._held if found[servo].held}
        return found

    def power_on(self, positions: Mapping[int, int]) -> None:
        self._held |= positions.keys()
        for servo, position in positions.items():
            output = self._outputs[servo]
            if (period := _read(output / "period")) != _PERIOD_NS:
                if period:  # the kernel refuses a period shorter than the duty cycle, or of 0
                    _write(output / "duty_cycle", 0)
                _write(output / "period", _PERIOD_NS)
            _write(output / "duty_cycle", 1000 * position)
            _write(output / "enable", 1)

    def move(self, targets: Mapping[int, int]) -> None:
        for servo, position in targets.items():
            _write(self._outputs[servo] / "duty_cycle", 1000 * position)

    def power_off(self, servos: Collection[int]) -> None:
        self._held -= set(servos)
        for output in (self._outputs[servo] for servo in servos):
            if _read(output / "enable"):
                _write(output / "duty_cycle", 0)  # a disabled output need not go low
                _write(output / "enable", 0)

    def poll(self, now: float) -> Report:
        enabled = [_read(output / "enable") for output in self._outputs]  # fails once unexported
        return Report(not all(enabled[servo] for servo in self._held))

    def confirm_limits(self, now: float) -> Report:
        return self.poll(now)

    def close(self) -> None:
        """The channels stay exported, so that the next owner can read them."""

    @staticmethod
    def _export(chip: Path, channel: int) -> Path:
        output = chip / f"pwm{channel}"
        if not output.exists():
            _write(chip / "export", channel)
        deadline = time.monotonic() + _UDEV_S
        while not os.access(output / "enable", os.W_OK):
            if time.monotonic() > deadline:
                raise port_lost(output, PermissionError())
            time.sleep(0.01)
        return output

    @staticmethod
    def _found(output: Path) -> Found:
        microseconds = _read(output / "duty_cycle") // 1000
        if not (microseconds and _read(output / "enable")):
            return Found(held=False)
        return Found(microseconds if _read(output / "period") == _PERIOD_NS else None, held=True)


def _read(path: Path) -> int:
    try:
        return int(path.read_bytes())
    except (OSError, ValueError) as error:
        raise port_lost(path, error) from error


def _write(path: Path, value: int) -> None:
    try:
        write_attribute(path, value)
    except OSError as error:
        raise port_lost(path, error) from error


def connect(config: ExoskeletonConfig) -> Pwm:
    return Pwm(config)
