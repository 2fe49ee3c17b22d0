"""NXP PCA9685 on a Linux I2C bus. Counts are 4096ths of its 50 Hz period."""

import contextlib
import fcntl
import os
import struct
import time
from collections.abc import Iterator, Mapping, Sequence

from regrasp.config.controllers import PCA9685_PRESCALE
from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import PortLost, Reading, port_lost

_I2C_SLAVE = 0x0703  # the ioctl that picks a chip
_MODE1, _FIRST_CHANNEL, _ALL_OFF_HIGH, _PRESCALE = 0x00, 0x06, 0xFD, 0xFE
_SLEEP, _AUTO_INCREMENT, _FULL_OFF = 0x10, 0x20, 0x10
_OSCILLATOR_S = 0.0005


class I2cChip:
    """One address on one bus. Raises OSError."""

    def __init__(self, bus: str, address: int) -> None:
        self._descriptor = os.open(bus, os.O_RDWR)
        try:
            fcntl.ioctl(self._descriptor, _I2C_SLAVE, address)
        except OSError:
            self.close()
            raise

    def write(self, data: bytes) -> None:
        os.write(self._descriptor, data)

    def read(self, size: int) -> bytes:
        return os.read(self._descriptor, size)

    def close(self) -> None:
        os.close(self._descriptor)


class Pca9685:
    def __init__(self, config: ExoskeletonConfig) -> None:
        self._where = f"{config.port} (address {config.i2c_address:#x})"
        self._registers = [_FIRST_CHANNEL + 4 * servo.channel for servo in config.servo]
        self._powered = False
        with self._guard():
            self._chip = I2cChip(config.port, config.i2c_address)

    def positions(self) -> list[int | None]:
        if not self._is_running():
            return [None] * len(self._registers)
        edges = (struct.unpack("<HH", self._read(register, 4)) for register in self._registers)
        return [off if on == 0 and 0 < off < 4096 else None for on, off in edges]

    def power_on(self, positions: Sequence[int]) -> None:
        if not self._is_running():
            self.power_off()  # or waking would send whatever the registers hold
            self._write(_MODE1, _SLEEP | _AUTO_INCREMENT)
            self._write(_PRESCALE, PCA9685_PRESCALE)  # taken only during sleep
            self._write(_MODE1, _AUTO_INCREMENT)
            time.sleep(_OSCILLATOR_S)
        self._powered = True
        self.move(dict(enumerate(positions)))

    def move(self, targets: Mapping[int, int]) -> None:
        for servo, ticks in targets.items():
            self._write(self._registers[servo], *struct.pack("<HH", 0, ticks))

    def power_off(self) -> None:
        self._powered = False
        self._write(_ALL_OFF_HIGH, _FULL_OFF)

    def poll(self, now: float) -> dict[int, Reading]:
        if not self._is_running() and self._powered:
            raise PortLost(f"the PCA9685 on {self._where} was reset. Check its supply.")
        return {}

    def close(self) -> None:
        self._chip.close()

    def _is_running(self) -> bool:
        awake = self._read(_MODE1, 1)[0] & (_SLEEP | _AUTO_INCREMENT) == _AUTO_INCREMENT
        return awake and self._read(_PRESCALE, 1)[0] == PCA9685_PRESCALE

    def _write(self, register: int, *values: int) -> None:
        with self._guard():
            self._chip.write(bytes([register, *values]))

    def _read(self, register: int, size: int) -> bytes:
        self._write(register)
        with self._guard():
            return self._chip.read(size)

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise port_lost(self._where, error) from error


def connect(config: ExoskeletonConfig) -> Pca9685:
    return Pca9685(config)
