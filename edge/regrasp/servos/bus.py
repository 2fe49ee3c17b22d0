"""What Dynamixel and Feetech servos share: registers, read and written over a half-duplex bus."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import REPLY_S, PortLost, Reading, ServoError, Silent
from regrasp.servos.link import SerialLink

READ, WRITE, SYNC_WRITE = 0x02, 0x03, 0x83
BROADCAST = 0xFE
POLL_WAIT_S = 0.04  # a reply takes 6 ms at 57600 baud, and a USB adapter may hold it for 16 ms
_HALF_TURN = 2048
_ADVICE = "Check the servo's supply and cable, its id (`channel`) and [exoskeleton] baud."


@dataclass(frozen=True)
class Register:
    address: int
    size: int


@dataclass(frozen=True)
class Status:
    error: int
    data: bytes


class ServoBus(ABC):
    BAUD: ClassVar[int]
    ADDRESS_BYTES: ClassVar[int]
    TORQUE: ClassVar[Register]
    GOAL: ClassVar[Register]
    FEEDBACK: ClassVar[Register]  # one block with position, load and temperature

    def __init__(self, config: ExoskeletonConfig) -> None:
        self._config = config
        self._link = SerialLink(config.port, config.baud or self.BAUD, _ADVICE)
        self._ids = [servo.channel for servo in config.servo]
        self._powered = False
        self._limited: set[int] = set()  # the servos that have confirmed their limits
        self._turn = 0
        self._unheard_since: dict[int, float] = {}
        self._silent: set[int] = set()  # no longer waited for, so that the others open on time

    def positions(self) -> list[int | None]:
        found: dict[int, int] = {}
        self._for_each_servo(lambda servo: found.update({servo: self._position(servo)}))
        return list(found.values())

    def power_on(self, positions: Sequence[int]) -> None:
        def hold(servo: int) -> None:
            self._hold(servo, positions[servo])
            self._limited.add(servo)

        self._powered, self._limited = True, set()
        self._for_each_servo(hold)

    def move(self, targets: Mapping[int, int]) -> None:
        # A goal alone gives a Feetech its torque, at full force if its limits were never set.
        if goals := {servo: goal for servo, goal in targets.items() if servo in self._limited}:
            self._write_to_all(self.GOAL, goals)

    def power_off(self) -> None:
        self._powered = False
        self._write_to_all(self.TORQUE, dict.fromkeys(range(len(self._ids)), 0))
        self._for_each_servo(lambda servo: self._write(servo, self.TORQUE, 0))  # with a receipt

    def poll(self, now: float) -> dict[int, Reading]:
        """Read one servo each time. A lost reply or two is no fault."""
        servo = self._turn = (self._turn + 1) % len(self._ids)
        if servo in self._silent:
            return {}
        status = self._exchange(servo, READ, self._span(self.FEEDBACK), self.FEEDBACK.size, True)
        if status is not None:
            self._unheard_since.pop(servo, None)
            return {servo: self._reading(status)}
        if now - self._unheard_since.setdefault(servo, now) > REPLY_S:
            raise self._gone_silent(servo)
        return {}

    def close(self) -> None:
        self._link.close()

    @abstractmethod
    def _packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes: ...

    @abstractmethod
    def _status(self, servo_id: int, size: int, received: bytes) -> Status | None:
        """The servo's reply with `size` bytes of data, if `received` holds a whole, sound one."""

    @abstractmethod
    def _reading(self, feedback: Status) -> Reading: ...

    @abstractmethod
    def _check(self, servo: int) -> None:
        """Raise ServoError if the servo is in a state in which its limits would not hold."""

    @abstractmethod
    def _hold(self, servo: int, position: int) -> None:
        """Set the limits and the goal, and only then the torque."""

    def _position(self, servo: int) -> int:
        self._check(servo)
        position = self._reading(self._read(servo, self.FEEDBACK)).position
        if abs(position - self._config.travels[servo].clamp(position)) > _HALF_TURN:
            raise ServoError(
                f"{self._name(servo)} is at {position}, over half a turn from its range, and would "
                "get there the wrong way round. Turn it back by hand, or refit its horn."
            )
        return position

    def _name(self, servo: int) -> str:
        return f"servo '{self._config.servo[servo].name}' (id {self._ids[servo]})"

    def _speed(self, servo: int) -> int:
        """The speed limit, in the servo's own steps."""
        return round(self._config.travels[servo].speed / self._config.controller.speed_step)

    def _read(self, servo: int, register: Register) -> Status:
        return self._confirmed(servo, READ, self._span(register), register.size)

    def _write(self, servo: int, register: Register, value: int) -> None:
        address = register.address.to_bytes(self.ADDRESS_BYTES, "little")
        self._confirmed(servo, WRITE, address + value.to_bytes(register.size, "little"), 0)

    def _write_to_all(self, register: Register, values: Mapping[int, int]) -> None:
        items = (
            bytes([self._ids[servo]]) + value.to_bytes(register.size, "little")
            for servo, value in values.items()
        )
        parameters = self._span(register) + b"".join(items)
        self._link.write(self._packet(BROADCAST, SYNC_WRITE, parameters))

    def _span(self, register: Register) -> bytes:
        numbers = (register.address, register.size)
        return b"".join(number.to_bytes(self.ADDRESS_BYTES, "little") for number in numbers)

    def _confirmed(self, servo: int, instruction: int, parameters: bytes, size: int) -> Status:
        status = self._exchange(servo, instruction, parameters, size, servo in self._silent)
        if status is None:
            raise self._gone_silent(servo)
        return status

    def _exchange(
        self, servo: int, instruction: int, parameters: bytes, size: int, briefly: bool
    ) -> Status | None:
        self._link.ask(self._packet(self._ids[servo], instruction, parameters))
        parse = partial(self._status, self._ids[servo], size)
        return self._link.reply(parse, POLL_WAIT_S if briefly else REPLY_S)

    def _gone_silent(self, servo: int) -> Silent:
        self._silent.add(servo)
        return self._link.silent(self._name(servo))

    def _for_each_servo(self, act: Callable[[int], None]) -> None:
        """One servo's failure must not keep a command from the others."""
        failures = []
        for servo in range(len(self._ids)):
            try:
                act(servo)
            except PortLost:
                raise
            except ServoError as failure:
                failures.append(failure)
        if failures:
            raise failures[0]
