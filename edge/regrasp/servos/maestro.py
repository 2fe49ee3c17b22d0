"""Pololu Maestro, in its compact protocol. Counts are quarters of a microsecond."""

import struct
import time
from collections.abc import Collection, Iterable, Mapping

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.console import warn
from regrasp.servos.driver import Found, Report, Silent
from regrasp.servos.link import Heartbeat, SerialLink, seven_bit_pair

SET_TARGET, SET_SPEED, SET_ACCELERATION = 0x84, 0x87, 0x89  # not 0x9F: the Micro lacks it
GET_POSITION, GET_ERRORS = 0x90, 0xA1
_NO_PULSES = 0
_ERRORS = ("signal", "overrun", "buffer", "CRC", "protocol", "timeout", *["script"] * 3)
_TIMEOUT = 1 << _ERRORS.index("timeout")
_POLLS_AT_REST = 4
_REPLY_DELAY_S = 0.25  # how much older than the poll that collects it a reply may be


def command(code: int, channel: int, value: int) -> bytes:
    return bytes([code, channel, *seven_bit_pair(value)])


class Maestro:
    def __init__(self, config: ExoskeletonConfig, link: SerialLink) -> None:
        self._link, self._travels = link, config.travels
        self._channels = [servo.channel for servo in config.servo]
        self._speeds = [round(t.speed / config.controller.speed_step) for t in self._travels]
        request = bytes([GET_ERRORS]) + b"".join(bytes([GET_POSITION, c]) for c in self._channels)
        self._heartbeat = Heartbeat(link, request, self._pulses)
        self._held: set[int] = set()
        self._errors = 0  # since the last survey
        self._seen: dict[int, tuple[float, int]] = {}  # each held servo's last pulse, and when
        self._jumped = False
        self._sent: dict[int, int] = {}  # each servo's last target
        self._polls_short = [0] * len(self._channels)  # in a row, at rest away from that target
        self._warned = False
        self._left: list[int] = []  # the pulses at the last survey or switching off

    @property
    def unheard(self) -> Collection[int]:
        return range(len(self._channels)) if self._heartbeat.silence.lasts else ()

    def survey(self) -> list[Found]:
        try:
            pulses = self._heartbeat.answer(self._limits(self._held))
        except Silent as silence:
            return [Found(problem=silence)] * len(self._channels)
        alert = self._alert() if self._held else ""  # what went wrong before that is no fault
        self._errors, self._jumped, self._seen, self._left = 0, False, {}, pulses
        self._held = {servo for servo in self._held if pulses[servo]}
        return [Found(pulse or None, pulse != _NO_PULSES, alert=alert) for pulse in pulses]

    def power_on(self, positions: Mapping[int, int]) -> None:
        self._held |= positions.keys()
        self._link.write(self._limits(positions) + self._targets(positions))

    def move(self, targets: Mapping[int, int]) -> None:
        """A reset between two polls may leave no trace, so each target has its speed limit."""
        self._link.write(b"".join(map(self._speed_limit, targets)) + self._targets(targets))

    def power_off(self, servos: Collection[int]) -> None:
        self._held -= set(servos)
        self._left = self._heartbeat.answer(self._targets(dict.fromkeys(servos, _NO_PULSES)))

    def poll(self, now: float) -> Report:
        pulses, changed = self._heartbeat.beat(now)
        if pulses is None:
            return Report(changed)
        if not self._held:  # an error or a reset may have started the stored fail-safe
            return Report(changed or pulses != self._left)
        for servo in self._held:
            then, before = self._seen.get(servo, (now, pulses[servo]))
            reach = self._travels[servo].speed * (now - then + _REPLY_DELAY_S)
            self._jumped |= pulses[servo] != _NO_PULSES and abs(pulses[servo] - before) > reach
            self._seen[servo] = now, pulses[servo]
            self._watch_for_cut_off(servo, pulses[servo], still=pulses[servo] == before)
        ended = any(pulses[servo] == _NO_PULSES for servo in self._held)
        return Report(changed or ended or self._jumped or bool(self._errors))

    def confirm_limits(self, now: float) -> Report:
        self._link.write(self._limits(self._held))
        return Report()

    def times_out_within(self, seconds: float) -> bool:
        """Say nothing for that long, as a dead host would."""
        time.sleep(seconds)
        self._heartbeat.answer()
        return bool(self._errors & _TIMEOUT)

    def close(self) -> None:
        self._link.close()

    def _pulses(self, received: bytes) -> list[int] | None:
        """Replies carry no label, so only whole sets of them can be told apart."""
        replies = struct.Struct(f"<{1 + len(self._channels)}H")
        if not received or len(received) % replies.size:
            return None
        sets = list(replies.iter_unpack(received))
        for errors, *_ in sets:
            self._errors |= errors
        return list(sets[-1][1:])

    def _watch_for_cut_off(self, servo: int, pulse: int, still: bool) -> None:
        """The stored min and max cut a target off, and raise no error."""
        controller, target = self._travels[servo].controller, self._sent[servo]
        short = still and pulse != _NO_PULSES and abs(pulse - target) > controller.slack
        self._polls_short[servo] = self._polls_short[servo] + 1 if short else 0
        if self._polls_short[servo] >= _POLLS_AT_REST and not self._warned:
            self._warned = True
            warn(
                f"the Maestro stops channel {self._channels[servo]} at {controller.show(pulse)}, "
                "short of where it is sent. In Maestro Control Center, set that channel's min and "
                "max to the servo's two ends."
            )

    def _alert(self) -> str:
        if self._errors:
            names = ", ".join(name for bit, name in enumerate(_ERRORS) if self._errors >> bit & 1)
            return (
                f"the Maestro reports an error ({names or self._errors}). Check its USB cable, and "
                "that its serial timeout is 0.5 s or more."
            )
        return "the Maestro was reset. Check its supply and its USB cable." if self._jumped else ""

    def _limits(self, servos: Iterable[int]) -> bytes:
        # A stored acceleration limit would keep the hand closing after it is told to open.
        return b"".join(
            self._speed_limit(servo) + command(SET_ACCELERATION, self._channels[servo], 0)
            for servo in servos
        )

    def _speed_limit(self, servo: int) -> bytes:
        return command(SET_SPEED, self._channels[servo], self._speeds[servo])

    def _targets(self, targets: Mapping[int, int]) -> bytes:
        self._sent |= targets
        return b"".join(command(SET_TARGET, self._channels[n], to) for n, to in targets.items())


def connect(config: ExoskeletonConfig) -> Maestro:
    advice = "Use the Maestro's Command Port, and set its serial mode to USB Dual Port."
    return Maestro(config, SerialLink(config.port, config.baud or 115_200, advice))
