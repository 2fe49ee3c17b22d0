"""An Arduino running StandardFirmata. Counts are microseconds."""

import re
from collections.abc import Collection, Mapping

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Found, Report, ServoError, Silent
from regrasp.servos.link import TRY_S, Heartbeat, SerialLink, seven_bit_pair

# Opening the port restarts an Uno, Nano or Mega, which then greets within 3.5 s. A byte sent before
# that can hold it in its bootloader.
BOOT_S = 4.2
_GREETING = b"\xf0\x79"  # the firmware's name, which regrasp never asks for
_REPORT_VERSION = b"\xf9"
_SYSEX, _END_SYSEX, _SERVO_CONFIG, _EXTENDED_ANALOG = 0xF0, 0xF7, 0x70, 0x6F
_ANALOG, _SET_PIN_MODE, _OUTPUT, _SERVO = 0xE0, 0xF4, 0x01, 0x04
_PIN_STATE_QUERY = 0x6D
_PIN_STATE = re.compile(rb"\xf0\x6e([\x00-\x7f])([\x00-\x7f])([\x00-\x7f]+)\xf7")
# The Servo library's own span. It keeps other limits as small offsets from these, which overflow.
_SHORTEST, _MIDDLE, _LONGEST = 544, 1500, 2400
_SPAN = (*seven_bit_pair(_SHORTEST), *seven_bit_pair(_LONGEST))


def attach(pin: int) -> bytes:
    return bytes([_SYSEX, _SERVO_CONFIG, pin, *_SPAN, _END_SYSEX])


def pulse(pin: int, microseconds: int) -> bytes:
    if pin < 16:
        return bytes([_ANALOG + pin, *seven_bit_pair(microseconds)])
    return bytes([_SYSEX, _EXTENDED_ANALOG, pin, *seven_bit_pair(microseconds), _END_SYSEX])


def _version(received: bytes) -> re.Match[bytes] | None:
    return re.search(rb"\xf9[\x00-\x7f]{2}", received)


def _found(mode: int, state: bytes) -> Found:
    if mode != _SERVO:
        return Found(held=False)
    value = sum(part << 7 * place for place, part in enumerate(state))
    if 0 < value < _SHORTEST:  # another program wrote degrees
        value = _SHORTEST + min(value, 180) * (_LONGEST - _SHORTEST) // 180
    return Found(value or _MIDDLE, held=True)


class Firmata:
    def __init__(self, config: ExoskeletonConfig, link: SerialLink) -> None:
        self._link = link
        self._pins = [servo.channel for servo in config.servo]
        self._heartbeat = Heartbeat(link, _REPORT_VERSION, self._hear)
        self._attached: set[int] = set()
        self._restarted = False  # and no servo has been attached since, so there are no pulses

    @property
    def unheard(self) -> Collection[int]:
        return range(len(self._pins)) if self._heartbeat.silence.lasts else ()

    def wait_for_start(self) -> None:
        greeted = self._link.reply(_version, BOOT_S) is not None
        if greeted:  # the rest of the greeting must not be taken for a second restart
            self._link.reply(lambda received: _GREETING in received or None, TRY_S)
        self._heartbeat.answer()
        self._restarted |= greeted

    def survey(self) -> list[Found]:
        try:
            self._heartbeat.answer()
        except Silent as silence:
            return [Found(problem=silence)] * len(self._pins)
        if self._restarted:
            alert = "the Arduino restarted. Check its supply and its USB cable."
            found = [Found(held=False, alert=alert if self._attached else "")] * len(self._pins)
        else:
            found = self._ask_pins()
        self._attached = {
            servo
            for servo, state in enumerate(found)
            if state.held or (state.held is None and servo in self._attached)
        }
        return found

    def power_on(self, positions: Mapping[int, int]) -> None:
        # Attaching starts pulses at mid-range, so each position follows in the same write.
        self._link.write(
            b"".join(
                (b"" if servo in self._attached else attach(self._pins[servo]))
                + pulse(self._pins[servo], position)
                for servo, position in positions.items()
            )
        )
        self._attached |= positions.keys()
        self._restarted = False

    def move(self, targets: Mapping[int, int]) -> None:
        """A pin that is not attached ignores this, so it is never a first pulse."""
        self._link.write(b"".join(pulse(self._pins[servo], to) for servo, to in targets.items()))

    def power_off(self, servos: Collection[int]) -> None:
        # A pulse of 0 would mean 0 degrees. Only a change of mode detaches the servo.
        self._attached -= set(servos)
        detach = (bytes([_SET_PIN_MODE, self._pins[servo], _OUTPUT]) for servo in servos)
        self._heartbeat.answer(b"".join(detach))

    def poll(self, now: float) -> Report:
        _, changed = self._heartbeat.beat(now)
        return Report(changed or (self._restarted and bool(self._attached)))

    def confirm_limits(self, now: float) -> Report:
        return Report()

    def close(self) -> None:
        self._link.close()

    def _hear(self, received: bytes) -> re.Match[bytes] | None:
        self._restarted |= _GREETING in received
        return _version(received)

    def _ask_pins(self) -> list[Found]:
        """A sketch other than StandardFirmata may not answer this."""

        def parse(received: bytes) -> list[Found] | None:
            self._hear(received)
            pins = {p[0]: _found(mode[0], state) for p, mode, state in _PIN_STATE.findall(received)}
            return [pins[pin] for pin in self._pins] if pins.keys() >= set(self._pins) else None

        query = b"".join(bytes([_SYSEX, _PIN_STATE_QUERY, pin, _END_SYSEX]) for pin in self._pins)
        return self._link.exchange(query, parse, tries=2) or [Found()] * len(self._pins)


def connect(config: ExoskeletonConfig) -> Firmata:
    link = SerialLink(config.port, config.baud or 57_600, "Upload StandardFirmata to the Arduino.")
    board = Firmata(config, link)
    try:
        board.wait_for_start()
    except ServoError:
        link.close()
        raise
    return board
