"""Feetech STS servos, such as the STS3215."""

import struct
from dataclasses import replace

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.bus import Feedback, Register, ServoBus, Status, name_bits
from regrasp.servos.driver import Found, Reading

_POSITION_MODE = 0
_FINE_SPEED_UNIT = 0x04  # in _PHASE: speed is in counts a second, not in fifties of them
_ERRORS = {1: "voltage", 2: "encoder", 4: "overheating", 8: "current", 32: "overload"}

_PHASE = Register(18, 1)
_MODE = Register(33, 1)
_ACCELERATION = Register(41, 1)
_SPEED = Register(46, 2)
_TORQUE_LIMIT = Register(48, 2)  # in thousandths


def packet(servo_id: int, instruction: int, parameters: bytes) -> bytes:
    body = bytes([servo_id, len(parameters) + 2, instruction]) + parameters
    return b"\xff\xff" + body + bytes([~sum(body) & 0xFF])


def find_status(servo_id: int, size: int, received: bytes) -> Status | None:
    for start in range(len(received) - size - 5):
        whole = received[start : start + size + 6]
        if whole == packet(servo_id, whole[4], whole[5:-1]):
            return Status(whole[4], whole[5:-1])
    return None


class Feetech(ServoBus):
    BAUD = 1_000_000
    ADDRESS_BYTES = 1
    TORQUE = Register(40, 1)
    GOAL = Register(42, 2)
    FEEDBACK = Register(40, 26)

    def __init__(self, config: ExoskeletonConfig) -> None:
        super().__init__(config)
        self._force = 10 * config.torque_limit_percent
        self._speeds: dict[int, int] = {}  # as written, each in its servo's unit

    def _packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes:
        return packet(servo_id, instruction, parameters)

    def _status(self, servo_id: int, size: int, received: bytes) -> Status | None:
        return find_status(servo_id, size, received)

    def _feedback(self, servo: int, status: Status) -> Feedback:
        fields = struct.unpack("<B5xHH6xH2xHxBxB", status.data)
        torque, speed, force, position, load, temperature, errors = fields
        if position & 0x8000:  # a sign bit, not two's complement; for load it is bit 10
            position = -(position & 0x7FFF)
        reading = Reading(position, (load & 0x3FF) / self._force, temperature)
        limited = (force, speed) == (self._force, self._speeds.get(servo))
        return Feedback(reading, limited, errors, limp=not torque)

    def _unsuitable(self, servo: int) -> str:
        if (mode := self._read(servo, _MODE).data[0]) == _POSITION_MODE:
            return ""
        return (
            f"is in operating mode {mode}, in which it would not stop at a position. Set its mode "
            f"to {_POSITION_MODE}."
        )

    def _diagnose(self, servo: int, found: Found, errors: int) -> Found:
        if not errors:
            return found
        alert = f"{self._name(servo)} reports a hardware error ({name_bits(_ERRORS, errors)})."
        return replace(found, alert=f"{alert} Check its supply and its load, and let it cool.")

    def _set_limits(self, servo: int) -> None:
        fine = self._read(servo, _PHASE).data[0] & _FINE_SPEED_UNIT
        self._speeds[servo] = self._speed(servo) * (50 if fine else 1)
        self._write(servo, _TORQUE_LIMIT, self._force)
        self._write(servo, _ACCELERATION, 0)
        self._write(servo, _SPEED, self._speeds[servo])

    def _start(self, servo: int, position: int) -> None:
        self._write_from(servo, self.GOAL.address, self._goal(servo, position))
        self._write(servo, self.TORQUE, 1)

    def _goal(self, servo: int, position: int) -> bytes:
        """A goal alone may give a servo that was just reset its torque, so each has its limits."""
        return struct.pack("<HHHH", position, 0, self._speeds[servo], self._force)


def connect(config: ExoskeletonConfig) -> Feetech:
    return Feetech(config)
