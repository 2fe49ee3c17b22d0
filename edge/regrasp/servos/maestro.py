"""Pololu Maestro, in its compact protocol. Counts are quarters of a microsecond."""

from collections.abc import Mapping, Sequence

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Reading, ServoError
from regrasp.servos.link import SerialLink, seven_bit_pair

SET_TARGET, SET_SPEED, SET_ACCELERATION = 0x84, 0x87, 0x89  # not 0x9F: the Micro lacks it
GET_POSITION, GET_ERRORS = 0x90, 0xA1
_NO_PULSES = 0
_ERRORS = ("signal", "overrun", "buffer", "CRC", "protocol", "timeout", *["script"] * 3)


def command(code: int, channel: int, value: int) -> bytes:
    return bytes([code, channel, *seven_bit_pair(value)])


def _word(received: bytes) -> int | None:
    return int.from_bytes(received[:2], "little") if len(received) >= 2 else None


class Maestro:
    def __init__(self, config: ExoskeletonConfig, link: SerialLink) -> None:
        self._link = link
        self._channels = [servo.channel for servo in config.servo]
        self._speeds = [round(t.speed / config.controller.speed_step) for t in config.travels]
        self._powered = False
        self._errors = 0

    def positions(self) -> list[int | None]:
        if self._link.asked_at is not None:  # replies carry no label, so take them in order
            self._errors |= self._link.answer(_word)
        if not self._powered:  # reading clears what went wrong before this session
            self._ask(GET_ERRORS)
            self._errors = 0
        return [self._ask(GET_POSITION, channel) or None for channel in self._channels]

    def power_on(self, positions: Sequence[int]) -> None:
        self._powered = True
        for channel, speed in zip(self._channels, self._speeds, strict=True):
            # A stored acceleration limit would keep the hand closing after it is told to open.
            limits = command(SET_SPEED, channel, speed) + command(SET_ACCELERATION, channel, 0)
            self._link.write(limits)
        self.move(dict(enumerate(positions)))

    def move(self, targets: Mapping[int, int]) -> None:
        commands = (command(SET_TARGET, self._channels[n], to) for n, to in targets.items())
        self._link.write(b"".join(commands))

    def power_off(self) -> None:
        self._powered = False
        self.move(dict.fromkeys(range(len(self._channels)), _NO_PULSES))

    def poll(self, now: float) -> dict[int, Reading]:
        errors = self._errors | (self._link.keep_asking(now, bytes([GET_ERRORS]), _word) or 0)
        self._errors = 0
        if errors and self._powered:
            names = ", ".join(name for bit, name in enumerate(_ERRORS) if errors >> bit & 1)
            raise ServoError(
                f"the Maestro reports an error ({names or errors}). Check its USB cable, and that "
                "its serial timeout is 0.5 s or more."
            )
        return {}

    def close(self) -> None:
        self._link.close()

    def _ask(self, *request: int) -> int:
        self._link.ask(bytes(request))
        return self._link.answer(_word)


def connect(config: ExoskeletonConfig) -> Maestro:
    advice = "Use the Maestro's Command Port, and set its serial mode to USB Dual Port."
    return Maestro(config, SerialLink(config.port, config.baud or 115_200, advice))
