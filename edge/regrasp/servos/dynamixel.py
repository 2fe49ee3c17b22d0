"""ROBOTIS Dynamixel XL330, Protocol 2.0, in the position mode that also caps the current."""

import re
import struct
from dataclasses import replace

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.servos.bus import Feedback, Register, ServoBus, Status, name_bits
from regrasp.servos.driver import Found, Reading, ServoError

_HEADER = b"\xff\xff\xfd\x00"
_STATUS = 0x55
_ALERT = 0x80
_XL330_MODELS = (1190, 1200)  # others count current in other units, or cannot cap it
_TIME_BASED_PROFILE, _TORQUE_ON_BY_GOAL = 0x04, 0x08  # in the drive mode
_TORQUE_ON_AT_START = 0x01
_CURRENT_BASED_POSITION = 5
_WATCHDOG_STEPS, _WATCHDOG_TRIPPED = 50, 0xFF  # 20 ms each
_ERRORS = {0x01: "input voltage", 0x04: "overheating", 0x10: "electrical shock", 0x20: "overload"}

_IDENTITY = Register(0, 12)  # model, ..., drive mode, operating mode
_MODE = Register(11, 1)
_STARTUP = Register(60, 1)
_HARDWARE_ERROR = Register(70, 1)
_WATCHDOG = Register(98, 1)
_GOAL_CURRENT = Register(102, 2)
_ACCELERATION = Register(108, 4)
_VELOCITY = Register(112, 4)


def packet(servo_id: int, instruction: int, parameters: bytes) -> bytes:
    body = (bytes([instruction]) + parameters).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
    head = _HEADER + struct.pack("<BH", servo_id, len(body) + 2) + body
    return head + struct.pack("<H", _crc(head))


def find_status(servo_id: int, size: int, received: bytes) -> Status | None:
    for header in re.finditer(re.escape(_HEADER + bytes([servo_id])), received):
        length = int.from_bytes(received[header.end() : header.end() + 2], "little")
        whole = received[header.start() : header.end() + 2 + length]
        body = whole[7:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
        if len(body) >= 2 and whole == packet(servo_id, _STATUS, body[1:]):
            status = Status(body[1], body[2:])
            if len(status.data) == size or status.error & ~_ALERT:
                return status
    return None


def _crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


class Dynamixel(ServoBus):
    BAUD = 57_600
    ADDRESS_BYTES = 2
    TORQUE = Register(64, 1)
    GOAL = Register(116, 4)
    FEEDBACK = Register(102, 45)

    def _packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes:
        return packet(servo_id, instruction, parameters)

    def _status(self, servo_id: int, size: int, received: bytes) -> Status | None:
        status = find_status(servo_id, size, received)
        if status and (refusal := status.error & ~_ALERT):
            raise ServoError(
                f"{self._name(self._ids.index(servo_id))} refused a command (error {refusal}). "
                "Check that its stored Current Limit is at least current_limit_ma."
            )
        return status

    def _feedback(self, servo: int, status: Status) -> Feedback:
        force, speed, current, position, temperature = struct.unpack(
            "<h8xI10xh4xi10xB", status.data
        )
        limit = self._config.current_limit_ma
        limited = (force, speed) == (limit, self._speed(servo))
        reading = Reading(position, abs(current) / limit, temperature)
        return Feedback(reading, limited, status.error & _ALERT)

    def _unsuitable(self, servo: int) -> str:
        starts_itself = self._read(servo, _STARTUP).data[0] & _TORQUE_ON_AT_START
        model, drive_mode = struct.unpack("<H8xBx", self._read(servo, _IDENTITY).data)
        if model not in _XL330_MODELS:
            return f"is model {model}. This driver needs an XL330."
        if drive_mode & _TIME_BASED_PROFILE:
            return (
                "has a time-based profile, which sets no speed limit. Choose the velocity-based "
                "one in its Drive Mode."
            )
        if starts_itself or drive_mode & _TORQUE_ON_BY_GOAL:
            return (
                "turns its own torque on, so after a reset it would move without limits. Switch "
                "that off in its Startup Configuration and its Drive Mode."
            )
        return ""

    def _diagnose(self, servo: int, found: Found, errors: int) -> Found:
        if errors:
            causes = name_bits(_ERRORS, self._read(servo, _HARDWARE_ERROR).data[0])
            state = "reports" if found.held else "is in a latched shutdown after"
            error = self._error(
                servo,
                f"{state} a hardware error ({causes}). Remove the cause, then switch the servos' "
                "supply off and on: only that reboot clears it.",
            )
            return replace(found, alert=str(error), problem=found.problem if found.held else error)
        if servo in self._held and self._read(servo, _WATCHDOG).data[0] == _WATCHDOG_TRIPPED:
            alert = (
                f"the bus watchdog of {self._name(servo)} tripped: it heard nothing for over a "
                "second. Check its cable, and what else runs on the device."
            )
            return replace(found, limited=False, alert=alert)
        return found

    def _set_limits(self, servo: int) -> None:
        self._write(servo, _WATCHDOG, 0)  # once tripped, it refuses every goal
        if self._read(servo, _MODE).data[0] != _CURRENT_BASED_POSITION:
            self._write(servo, self.TORQUE, 0)
            self._write(servo, _MODE, _CURRENT_BASED_POSITION)  # resets the limits below
        self._write(servo, _GOAL_CURRENT, self._config.current_limit_ma)
        self._write(servo, _ACCELERATION, 0)
        self._write(servo, _VELOCITY, self._speed(servo))

    def _start(self, servo: int, position: int) -> None:
        self._write(servo, self.GOAL, position)
        self._write(servo, self.TORQUE, 1)
        self._write(servo, self.GOAL, position)  # turning the torque on may reset the goal
        self._write(servo, _WATCHDOG, _WATCHDOG_STEPS)


def connect(config: ExoskeletonConfig) -> Dynamixel:
    return Dynamixel(config)
