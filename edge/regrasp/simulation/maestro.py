"""A Pololu Micro Maestro, byte for byte, for running regrasp with no servo controller."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from regrasp.simulation.terminal import Terminal

_DATA_BYTES = {0x84: 3, 0x87: 3, 0x89: 3, 0x90: 1, 0xA1: 0, 0xA2: 0}
_PROTOCOL_ERROR, _TIMEOUT_ERROR = 1 << 4, 1 << 5


@dataclass(frozen=True)
class Target:
    time: float
    channel: int
    microseconds: float  # 0 switches the pulses off


class MaestroEmulator:
    """`targets` lists every Set Target received, and `pulse` gives what a servo is being sent.

    `timeout_s` and `home` (µs by channel; pulses off for the others) are the stored fail-safe.
    `limits` are the stored min and max by channel, at which a target is silently cut off.
    """

    def __init__(
        self,
        timeout_s: float | None = None,
        home: Mapping[int, float] | None = None,
        clock: Callable[[], float] = time.monotonic,
        limits: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        self._limits = dict(limits or {})
        self.targets: list[Target] = []
        self.speeds: dict[int, float] = {}  # µs a second; 0 is unlimited
        self._timeout_s, self._home, self._clock = timeout_s, dict(home or {}), clock
        self._ramps: dict[int, tuple[float, float, float]] = {}  # start time, from, to
        self._packet = bytearray()
        self._errors = 0
        self._heard_at: float | None = None
        self.reset()

    def reset(self) -> None:
        """As at power-on: all but the stored settings is forgotten."""
        self.speeds.clear()
        self._ramps.clear()
        self._packet.clear()
        self._errors, self._heard_at = 0, None
        self._go_home()

    def plug_in(self, link: Path | None = None) -> Terminal:
        """A serial port for it. Enter it or call its `start`; closing it unplugs the Maestro."""

        def answer(data: bytes) -> None:
            terminal.write(self.receive(data))

        terminal = Terminal(answer, self._check_timeout, link=link)
        return terminal

    def pulse(self, channel: int) -> float:
        """In microseconds, or 0 for none."""
        since, start, end = self._ramps.get(channel, (0.0, 0.0, 0.0))
        speed = self.speeds.get(channel)
        if not (speed and start and end):  # the speed limit needs a pulse to start from
            return end
        reach = speed * (self._clock() - since)
        return start + max(-reach, min(reach, end - start))

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the host, and return the replies."""
        self._check_timeout()
        replies = b""
        for byte in data:
            if byte & 0x80 and self._packet:
                self._fail(_PROTOCOL_ERROR)
            self._packet.append(byte)
            if self._packet[0] not in _DATA_BYTES:
                self._fail(_PROTOCOL_ERROR)
            elif len(self._packet) > _DATA_BYTES[self._packet[0]]:
                replies += self._execute(*self._packet)
                self._packet.clear()
        return replies

    def _execute(self, code: int, channel: int = 0, low: int = 0, high: int = 0) -> bytes:
        self._heard_at = self._clock()
        value = low | high << 7
        if code == 0x84:
            self._aim(channel, value / 4)
            self.targets.append(Target(self._heard_at, channel, value / 4))
        elif code == 0x87:
            if channel in self._ramps:  # the new speed applies from here on
                self._aim(channel, self._ramps[channel][2])
            self.speeds[channel] = value * 25.0
        elif code == 0x90:
            return round(self.pulse(channel) * 4).to_bytes(2, "little")
        elif code == 0xA1:
            errors, self._errors = self._errors, 0
            return errors.to_bytes(2, "little")
        elif code == 0xA2:
            self._go_home()
        return b""

    def _aim(self, channel: int, microseconds: float) -> None:
        if microseconds and channel in self._limits:
            microseconds = sorted((microseconds, *self._limits[channel]))[1]
        self._ramps[channel] = (self._clock(), self.pulse(channel), microseconds)

    def _go_home(self) -> None:
        for channel in {*self._ramps, *self._home}:
            self._aim(channel, self._home.get(channel, 0.0))

    def _fail(self, error: int) -> None:
        self._errors |= error
        self._packet.clear()
        self._go_home()

    def _check_timeout(self) -> None:
        heard_at, timeout_s = self._heard_at, self._timeout_s
        if timeout_s and heard_at is not None and self._clock() - heard_at > timeout_s:
            self._heard_at = None
            self._fail(_TIMEOUT_ERROR)
