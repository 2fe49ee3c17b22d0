"""NXP PCA9685 on a Linux I2C bus. Counts are 4096ths of its 50 Hz period."""

import contextlib
import fcntl
import os
import struct
import time
from collections.abc import Collection, Iterator, Mapping

from regrasp.config.controllers import PCA9685_PRESCALE
from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Found, Report, port_lost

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
    unheard: Collection[int] = ()  # a chip that does not answer fails the call itself

    def __init__(self, config: ExoskeletonConfig) -> None:
        self._where = f"{config.port} (address {config.i2c_address:#x})"
        self._registers = [_FIRST_CHANNEL + 4 * servo.channel for servo in config.servo]
        self._held: set[int] = set()
        with self._guard():
            self._chip = I2cChip(config.port, config.i2c_address)

    def survey(self) -> list[Found]:
        if self._is_running():
            return [self._found(register) for register in self._registers]
        alert = f"the PCA9685 on {self._where} was reset. Check its supply." if self._held else ""
        self._held = set()
        awake = not self._read(_MODE1, 1)[0] & _SLEEP  # another program's pulses, of unknown width
        return [Found(held=awake, alert=alert)] * len(self._registers)

    def power_on(self, positions: Mapping[int, int]) -> None:
        if not self._is_running():
            self._write(_ALL_OFF_HIGH, _FULL_OFF)  # or waking would send what the registers hold
            self._write(_MODE1, _SLEEP | _AUTO_INCREMENT)
            self._write(_PRESCALE, PCA9685_PRESCALE)  # taken only during sleep
            self._write(_MODE1, _AUTO_INCREMENT)
            time.sleep(_OSCILLATOR_S)
        self._held |= positions.keys()
        self.move(positions)

    def move(self, targets: Mapping[int, int]) -> None:
        for servo, ticks in targets.items():
            self._write(self._registers[servo], *struct.pack("<HH", 0, ticks))

    def power_off(self, servos: Collection[int]) -> None:
        self._held -= set(servos)
        for servo in servos:
            self._write(self._registers[servo] + 3, _FULL_OFF)
        if len(servos) == len(self._registers):
            self._write(_ALL_OFF_HIGH, _FULL_OFF)

    def poll(self, now: float) -> Report:
        return Report(not self._is_running() and bool(self._held))

    def confirm_limits(self, now: float) -> Report:
        return self.poll(now)

    def close(self) -> None:
        self._chip.close()

    def _found(self, register: int) -> Found:
        on, off = struct.unpack("<HH", self._read(register, 4))
        if on >= 4096 or off >= 4096 or on == off:  # always high or always low
            return Found(held=False)
        return Found((off - on) % 4096, held=True)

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
