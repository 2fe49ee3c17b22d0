"""What Dynamixel and Feetech servos share: registers, read and written over a half-duplex bus."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.driver import Found, PortLost, Reading, Report, ServoError
from regrasp.servos.link import BRIEF_S, TRIES, SerialLink, Silence

READ, WRITE, SYNC_WRITE = 0x02, 0x03, 0x83
BROADCAST = 0xFE
_TURN = 4096
_ADVICE = "Check the servo's supply and cable, its id (`channel`) and [exoskeleton] baud."


@dataclass(frozen=True)
class Register:
    address: int
    size: int


@dataclass(frozen=True)
class Status:
    error: int
    data: bytes


@dataclass(frozen=True)
class Feedback:
    reading: Reading
    limited: bool  # its limits of force and speed are the configured ones
    errors: int  # not 0 while the servo reports a hardware error
    limp: bool = False  # only if the same read shows it


class ServoBus(ABC):
    BAUD: ClassVar[int]
    ADDRESS_BYTES: ClassVar[int]
    TORQUE: ClassVar[Register]
    GOAL: ClassVar[Register]
    FEEDBACK: ClassVar[Register]  # one block with the limits, position, load and temperature

    def __init__(self, config: ExoskeletonConfig) -> None:
        self._config, self._travels = config, config.travels
        self._link = SerialLink(config.port, config.baud or self.BAUD, _ADVICE)
        self._ids = [servo.channel for servo in config.servo]
        self._servos = range(len(self._ids))
        self._silences = [Silence() for _ in self._servos]
        self._surveyed_errors: dict[int, int] = {}
        self._new_errors: dict[int, int] = {}  # a poll saw them, and they may be gone by the survey
        self._held: set[int] = set()  # the servos that have confirmed their limits and torque
        self._refusals: dict[int, ServoError] = {}
        self._turn = 0

    @property
    def unheard(self) -> set[int]:
        return {servo for servo in self._servos if self._silences[servo].lasts}

    def survey(self) -> list[Found]:
        return [self._survey(servo) for servo in self._servos]

    def power_on(self, positions: Mapping[int, int]) -> None:
        self._held -= positions.keys()
        failures = self._try_each(positions, lambda servo: self._hold(servo, positions[servo]))
        self._refusals |= failures
        if failures:
            raise next(iter(failures.values()))

    def move(self, targets: Mapping[int, int]) -> None:
        goals = {s: self._goal(s, target) for s, target in targets.items() if s in self._held}
        if goals:
            self._write_to_all(self.GOAL.address, goals)

    def power_off(self, servos: Collection[int]) -> None:
        self._held -= set(servos)
        self._write_to_all(self.TORQUE.address, dict.fromkeys(servos, b"\0"))  # all at once
        if failures := self._try_each(servos, lambda servo: self._write(servo, self.TORQUE, 0)):
            raise next(iter(failures.values()))

    def poll(self, now: float) -> Report:
        """Read one servo each time."""
        self._turn = (self._turn + 1) % len(self._ids)
        return self._watch([self._turn], now)

    def confirm_limits(self, now: float) -> Report:
        return self._watch(sorted(self._held), now)

    def close(self) -> None:
        self._link.close()

    @abstractmethod
    def _packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes: ...

    @abstractmethod
    def _status(self, servo_id: int, size: int, received: bytes) -> Status | None:
        """The servo's reply with `size` bytes of data, if `received` holds a whole, sound one."""

    @abstractmethod
    def _feedback(self, servo: int, status: Status) -> Feedback: ...

    @abstractmethod
    def _unsuitable(self, servo: int) -> str:
        """The stored setting with which the servo's limits would not hold, if it has one."""

    @abstractmethod
    def _diagnose(self, servo: int, found: Found, errors: int) -> Found:
        """Add what the servo's own error registers say."""

    @abstractmethod
    def _set_limits(self, servo: int) -> None: ...

    @abstractmethod
    def _start(self, servo: int, position: int) -> None:
        """Set the goal, and only then the torque."""

    def _goal(self, servo: int, position: int) -> bytes:
        return position.to_bytes(self.GOAL.size, "little")

    def _survey(self, servo: int) -> Found:
        try:
            unsuitable = self._unsuitable(servo)
            held = self._has_torque(servo)
            feedback = self._feedback(servo, self._read(servo, self.FEEDBACK))
            position = feedback.reading.position
            cause = unsuitable or self._out_of_reach(servo, position)
            problem = self._error(servo, cause) if cause else self._refusals.get(servo)
            errors = feedback.errors | self._new_errors.pop(servo, 0)
            self._surveyed_errors[servo] = feedback.errors
            found = Found(position, held, feedback.limited and servo in self._held, "", problem)
            found = self._diagnose(servo, found, errors)
        except PortLost:
            raise
        except ServoError as error:
            return Found(problem=error)
        if not (found.held and found.limited):
            self._held.discard(servo)
        return found

    def _out_of_reach(self, servo: int, position: int) -> str:
        distance = abs(position - self._travels[servo].clamp(position))
        if distance <= _TURN // 2 and 0 <= position < _TURN:
            return ""
        return (
            f"is at {position}, over half a turn from its range or past the end of its count, and "
            "could get there the wrong way round. Turn it back by hand, or refit its horn."
        )

    def _watch(self, servos: Iterable[int], now: float) -> Report:
        changed, readings = False, {}
        for servo in servos:
            self._link.ask(self._packet(self._ids[servo], READ, self._span(self.FEEDBACK)))
            parse = partial(self._status, self._ids[servo], self.FEEDBACK.size)
            if (status := self._link.reply(parse, BRIEF_S)) is None:
                changed |= self._silences[servo].miss(now, now)
                continue
            changed |= self._silences[servo].end()
            if servo in self._held:
                feedback = self._feedback(servo, status)
                new_errors = feedback.errors & ~self._surveyed_errors.get(servo, 0)
                self._new_errors[servo] = new_errors
                changed |= feedback.limp or not feedback.limited or bool(new_errors)
                readings[servo] = feedback.reading
        return Report(changed, readings)

    def _hold(self, servo: int, position: int) -> None:
        self._set_limits(servo)
        if not self._feedback(servo, self._read(servo, self.FEEDBACK)).limited:
            raise self._error(servo, "does not keep its limits of force and speed. Replace it.")
        self._start(servo, position)
        if not self._has_torque(servo):
            raise self._error(servo, "takes no torque. Switch the servos' supply off and on.")
        self._held.add(servo)

    def _has_torque(self, servo: int) -> bool:
        return self._read(servo, self.TORQUE).data[0] != 0

    def _name(self, servo: int) -> str:
        return f"servo '{self._config.servo[servo].name}' (id {self._ids[servo]})"

    def _error(self, servo: int, cause: str) -> ServoError:
        return ServoError(f"{self._name(servo)} {cause}")

    def _speed(self, servo: int) -> int:
        """The speed limit, in the servo's own steps."""
        return round(self._travels[servo].speed / self._config.controller.speed_step)

    def _read(self, servo: int, register: Register) -> Status:
        return self._exchange(servo, READ, self._span(register), register.size)

    def _write(self, servo: int, register: Register, value: int) -> None:
        self._write_from(servo, register.address, value.to_bytes(register.size, "little"))

    def _write_from(self, servo: int, address: int, data: bytes) -> None:
        self._exchange(servo, WRITE, address.to_bytes(self.ADDRESS_BYTES, "little") + data, 0)

    def _write_to_all(self, address: int, values: Mapping[int, bytes]) -> None:
        span = self._span(Register(address, len(next(iter(values.values())))))
        items = b"".join(bytes([self._ids[servo]]) + value for servo, value in values.items())
        self._link.write(self._packet(BROADCAST, SYNC_WRITE, span + items))

    def _span(self, register: Register) -> bytes:
        numbers = (register.address, register.size)
        return b"".join(number.to_bytes(self.ADDRESS_BYTES, "little") for number in numbers)

    def _exchange(self, servo: int, instruction: int, parameters: bytes, size: int) -> Status:
        # Once a servo is given up, nobody waits long, so that the others still open on time.
        silence, hurry = self._silences[servo], any(each.given_up for each in self._silences)
        tries = 1 if silence.given_up else 2 if hurry else TRIES
        request = self._packet(self._ids[servo], instruction, parameters)
        status = self._link.exchange(request, partial(self._status, self._ids[servo], size), tries)
        if status is None:
            silence.given_up = True
            raise self._link.silent(self._name(servo))
        silence.end()
        return status

    @staticmethod
    def _try_each(servos: Iterable[int], act: Callable[[int], None]) -> dict[int, ServoError]:
        """One servo's failure must not keep a command from the others."""
        failures = {}
        for servo in servos:
            try:
                act(servo)
            except PortLost:
                raise
            except ServoError as failure:
                failures[servo] = failure
        return failures


def name_bits(names: Mapping[int, str], bits: int) -> str:
    return ", ".join(name for bit, name in names.items() if bits & bit) or "unknown cause"
