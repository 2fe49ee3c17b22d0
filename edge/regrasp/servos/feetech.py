"""Feetech STS servos, such as the STS3215."""

import struct

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.bus import Register, ServoBus, Status
from regrasp.servos.driver import Reading, ServoError

_POSITION_MODE = 0
_FINE_SPEED_UNIT = 0x04  # in _PHASE: speed is in counts a second, not in fifties of them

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
    FEEDBACK = Register(56, 10)

    def _packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes:
        return packet(servo_id, instruction, parameters)

    def _status(self, servo_id: int, size: int, received: bytes) -> Status | None:
        return find_status(servo_id, size, received)

    def _reading(self, feedback: Status) -> Reading:
        position, load, temperature, errors = struct.unpack("<H2xHxBxB", feedback.data)
        if position & 0x8000:  # a sign bit, not two's complement; for load it is bit 10
            position = -(position & 0x7FFF)
        share = (load & 0x3FF) / (10 * self._config.torque_limit_percent)
        return Reading(position, share, temperature, bool(errors))

    def _check(self, servo: int) -> None:
        if (mode := self._read(servo, _MODE).data[0]) != _POSITION_MODE:
            raise ServoError(
                f"{self._name(servo)} is in operating mode {mode}, in which it would not stop at a "
                f"position. Set its mode to {_POSITION_MODE}."
            )

    def _hold(self, servo: int, position: int) -> None:
        fine = self._read(servo, _PHASE).data[0] & _FINE_SPEED_UNIT
        self._write(servo, _TORQUE_LIMIT, 10 * self._config.torque_limit_percent)
        self._write(servo, _ACCELERATION, 0)
        self._write(servo, _SPEED, self._speed(servo) * (50 if fine else 1))
        self._write(servo, self.GOAL, position)
        self._write(servo, self.TORQUE, 1)


def connect(config: ExoskeletonConfig) -> Feetech:
    return Feetech(config)
