"""An Arduino running StandardFirmata. Counts are microseconds."""

import re
from collections.abc import Mapping, Sequence

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Reading, ServoError
from regrasp.servos.link import SerialLink, seven_bit_pair

BOOT_TRIES, BOOT_WAIT_S = 10, 0.5  # opening the port restarts an Uno, which then blinks its version
_REPORT_VERSION = b"\xf9"
_SYSEX, _END_SYSEX, _SERVO_CONFIG, _EXTENDED_ANALOG = 0xF0, 0xF7, 0x70, 0x6F
_ANALOG, _SET_PIN_MODE, _OUTPUT = 0xE0, 0xF4, 0x01
# The Servo library's own span. It keeps other limits as small offsets from these, which overflow.
_SPAN = (*seven_bit_pair(544), *seven_bit_pair(2400))


def attach(pin: int) -> bytes:
    return bytes([_SYSEX, _SERVO_CONFIG, pin, *_SPAN, _END_SYSEX])


def pulse(pin: int, microseconds: int) -> bytes:
    if pin < 16:
        return bytes([_ANALOG + pin, *seven_bit_pair(microseconds)])
    return bytes([_SYSEX, _EXTENDED_ANALOG, pin, *seven_bit_pair(microseconds), _END_SYSEX])


def _version(received: bytes) -> re.Match[bytes] | None:
    return re.search(rb"\xf9[\x00-\x7f]{2}", received)


class Firmata:
    def __init__(self, config: ExoskeletonConfig, link: SerialLink) -> None:
        self._link = link
        self._pins = [servo.channel for servo in config.servo]

    def positions(self) -> list[int | None]:
        return [None] * len(self._pins)

    def power_on(self, positions: Sequence[int]) -> None:
        # Attaching starts pulses at mid-range, so each position follows in the same write.
        pairs = zip(self._pins, positions, strict=True)
        self._link.write(b"".join(attach(pin) + pulse(pin, position) for pin, position in pairs))

    def move(self, targets: Mapping[int, int]) -> None:
        self._link.write(b"".join(pulse(self._pins[servo], to) for servo, to in targets.items()))

    def power_off(self) -> None:
        # A pulse of 0 would mean 0 degrees. Only a change of mode detaches the servo.
        self._link.write(b"".join(bytes([_SET_PIN_MODE, pin, _OUTPUT]) for pin in self._pins))

    def poll(self, now: float) -> dict[int, Reading]:
        self._link.keep_asking(now, _REPORT_VERSION, _version)
        return {}

    def close(self) -> None:
        self._link.close()


def connect(config: ExoskeletonConfig) -> Firmata:
    link = SerialLink(config.port, config.baud or 57_600, "Upload StandardFirmata to the Arduino.")
    try:
        for _ in range(BOOT_TRIES):
            if link.reply(_version, BOOT_WAIT_S):
                return Firmata(config, link)
            link.write(_REPORT_VERSION)  # a board that did not restart has to be asked
        raise link.silent()
    except ServoError:
        link.close()
        raise
