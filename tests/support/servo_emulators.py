"""Byte-level emulators of the servo controllers, written from the vendors' documents.

They share no code with the drivers. Each has `moves`, a Target for every position that it was told
to drive to, and `holding(channel)`: that position, or None while the servo is limp. `leave_at`
puts a servo under power as a dead program would. Positions are in the config's unit.

Like the real parts, they keep their goal when the host dies, and `reset()` loses their RAM.
"""

import errno
import math
import os
import shutil
import struct
from typing import NamedTuple

from regrasp.simulation.maestro import MaestroEmulator


class Target(NamedTuple):
    time: float
    channel: int
    position: float
    start: float | None  # the nearest point of the move that it replaces. None: a first pulse
    speed_limit: float = 0  # the controller's own at that moment. 0: none
    force_limit: float | None = None


class Maestro(MaestroEmulator):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.moves = []

    def holding(self, channel):
        return self.pulse(channel) or None

    def _execute(self, code, channel=0, low=0, high=0):
        if code == 0x84 and (position := (low | high << 7) / 4):
            pulse = self.pulse(channel)
            start = sorted((pulse, position, self._ramps[channel][2]))[1] if pulse else None
            limit = self.own_speed_limit(channel)
            self.moves.append(Target(self._clock(), channel, position, start, limit))
        return super()._execute(code, channel, low, high)

    def leave_at(self, channel, position):
        self._ramps[channel] = (0.0, position, position)

    def own_speed_limit(self, channel):
        return self.speeds.get(channel, 0)


class Motor:
    """A bus servo's mechanics: it runs at its speed limit, and no further than `stops` allow."""

    def __init__(self, position, registers):
        self.position, self.memory = position, bytearray(registers)
        self.stops = (-1e9, 1e9)
        self.temperature = 30
        self.reports_load = True
        self.blocked = False
        self.unplugged = False
        self.heard_at = self.starts_at = -math.inf

    def run(self, goal, speed, seconds):
        free = self.position + max(-speed * seconds, min(speed * seconds, goal - self.position))
        self.position = max(self.stops[0], min(self.stops[1], free))
        self.blocked = self.position != free or (self.blocked and not seconds)

    def get(self, address, size):
        return int.from_bytes(self.memory[address : address + size], "little")

    def set(self, address, size, value):
        self.memory[address : address + size] = value.to_bytes(size, "little", signed=value < 0)


class Bus:
    def __init__(self, positions, clock):
        self.motors = {servo: self.new_motor(at) for servo, at in positions.items()}
        self.moves = []
        for motor in self.motors.values():
            self.load_ram(motor)
        self._clock, self._time, self._buffer = clock, clock(), b""

    def holding(self, servo):
        motor = self.motors[servo]
        return motor.get(*self.GOAL) if motor.memory[self.TORQUE] else None

    def leave_at(self, servo, position):
        motor = self.motors[servo]
        motor.position, motor.memory[self.TORQUE] = position, 1
        motor.set(*self.GOAL, position)

    def reset(self, *servos, deaf_s=0.2):
        """A dip in the supply of these servos, or of all."""
        self.receive(b"")
        for motor in (self.motors[servo] for servo in servos or self.motors):
            motor.memory[self.TORQUE :] = bytes(256 - self.TORQUE)
            motor.starts_at = self._time + deaf_s
            self.load_ram(motor)

    def receive(self, data):
        seconds, self._time = self._clock() - self._time, self._clock()
        for servo, motor in self.motors.items():
            motor.blocked &= self.holding(servo) is not None
            self.advance(servo, motor, seconds)
        self._buffer += data
        replies = b""
        while request := self.take_packet():
            replies += self.obey(*request)
            for servo in filter(self.hears, self.motors):
                self.motors[servo].heard_at = self._time
        return replies

    def obey(self, servo, instruction, parameters):
        width = self.ADDRESS_BYTES
        address = int.from_bytes(parameters[:width], "little")
        size = int.from_bytes(parameters[width : 2 * width], "little")
        if (servo, instruction) == (0xFE, 0x83):
            for at in range(2 * width, len(parameters), size + 1):
                if self.hears(parameters[at]):
                    self.write(parameters[at], address, parameters[at + 1 : at + 1 + size])
            return b""
        if not self.hears(servo):
            return b""
        if instruction == 0x02:
            return self.status(servo, 0, self.motors[servo].memory[address : address + size])
        assert instruction == 0x03
        return self.status(servo, self.write(servo, address, parameters[width:]), b"")

    def hears(self, servo):
        motor = self.motors.get(servo)
        return motor is not None and not motor.unplugged and self._time >= motor.starts_at

    def write(self, servo, address, data):
        motor, before = self.motors[servo], self.holding(servo)
        error = self.store(motor, address, data)
        if (goal := self.holding(servo)) not in (before, None):
            start = motor.position if before is None else sorted((motor.position, goal, before))[1]
            limits = self.own_speed_limit(servo), self.force_limit(servo)
            self.moves.append(Target(self._time, servo, goal, start, *limits))
        return error


def _crc_table():
    for value in range(256):
        value <<= 8
        for _ in range(8):
            value = value << 1 if value < 0x8000 else (value << 1) ^ 0x18005
        yield value


class Dynamixels(Bus):
    ADDRESS_BYTES, TORQUE, GOAL = 2, 64, (116, 4)
    TABLE = tuple(_crc_table())

    def new_motor(self, position):
        motor = Motor(position, 256)
        for address, size, value in ((0, 2, 1200), (11, 1, 3), (38, 2, 1750)):
            motor.set(address, size, value)
        return motor

    def load_ram(self, motor):
        motor.set(102, 2, motor.get(38, 2))
        motor.set(116, 4, round(motor.position))

    def shut_down(self, servo, cause=0x20):
        """Only a reset lets it have torque again."""
        self.motors[servo].memory[70], self.motors[servo].memory[64] = cause, 0

    def own_speed_limit(self, servo):
        return self.motors[servo].get(112, 4) * 0.229 * 4096 / 60

    def force_limit(self, servo):
        motor = self.motors[servo]
        return motor.get(102, 2) if motor.memory[11] == 5 else 1750

    def advance(self, servo, motor, seconds):
        unheard_s = self._time - motor.heard_at
        if motor.memory[64] and 0 < motor.memory[98] < 128 and unheard_s > motor.memory[98] * 0.02:
            motor.memory[98] = 0xFF
        if motor.memory[64] and motor.memory[98] != 0xFF:
            motor.run(motor.get(116, 4), self.own_speed_limit(servo) or 7000, seconds)
        strained = motor.blocked and motor.reports_load
        motor.set(126, 2, -self.force_limit(servo) if strained else 15)
        motor.set(132, 4, round(motor.position))
        motor.memory[146] = motor.temperature

    def store(self, motor, address, data):
        value = int.from_bytes(data, "little")
        if address < 64 and motor.memory[64]:
            return 7  # access error
        if address == 64 and motor.memory[70]:
            return 0
        if 100 <= address < 120 and motor.memory[98] == 0xFF:
            return 4  # data range error
        if address == 102 and value > motor.get(38, 2):
            return 6  # data limit error
        motor.memory[address : address + len(data)] = data
        if address == 11:
            motor.set(102, 2, motor.get(38, 2))
            motor.set(108, 8, 0)
        return 0

    def crc(self, data):
        crc = 0
        for byte in data:
            crc = (crc << 8 & 0xFFFF) ^ self.TABLE[crc >> 8 ^ byte]
        return struct.pack("<H", crc)

    def take_packet(self):
        end = 7 + int.from_bytes(self._buffer[5:7], "little")
        if len(self._buffer) < end:
            return None
        packet, self._buffer = self._buffer[:end], self._buffer[end:]
        assert packet[:4] == b"\xff\xff\xfd\x00" and packet[-2:] == self.crc(packet[:-2])
        return packet[4], packet[7], packet[8:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")

    def status(self, servo, error, data):
        alert = 0x80 if self.motors[servo].memory[70] else 0
        body = bytes([0x55, error | alert, *data]).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        head = b"\xff\xff\xfd\x00" + struct.pack("<BH", servo, len(body) + 2) + body
        return head + self.crc(head)


class Feetechs(Bus):
    ADDRESS_BYTES, TORQUE, GOAL = 1, 40, (42, 2)

    def new_motor(self, position):
        motor = Motor(position, 256)
        motor.memory[18] = 0x0C  # speed in counts a second, and 0 for the fastest
        return motor

    def load_ram(self, motor):
        motor.set(48, 2, 1000)

    def own_speed_limit(self, servo):
        motor = self.motors[servo]
        return motor.get(46, 2) * (1 if motor.memory[18] & 4 else 50)

    def force_limit(self, servo):
        return self.motors[servo].get(48, 2) / 10

    def advance(self, servo, motor, seconds):
        if motor.memory[40]:
            motor.run(motor.get(42, 2), self.own_speed_limit(servo) or 3400, seconds)
        strained = motor.blocked and motor.reports_load
        motor.set(56, 2, abs(round(motor.position)) | (0x8000 if motor.position < 0 else 0))
        motor.set(60, 2, 0x400 | (motor.get(48, 2) if strained else 40))
        motor.memory[63] = motor.temperature

    def store(self, motor, address, data):
        assert address >= 40 and (address, data) != (40, b"\x80"), "would recalibrate the servo"
        motor.memory[address : address + len(data)] = data
        if address == 42:  # a goal switches the torque on by itself
            motor.memory[40] = 1
        return 0

    def take_packet(self):
        if len(self._buffer) < 4 or len(self._buffer) < 4 + self._buffer[3]:
            return None
        end = 4 + self._buffer[3]
        packet, self._buffer = self._buffer[:end], self._buffer[end:]
        assert packet[:2] == b"\xff\xff" and sum(packet[2:]) % 256 == 255
        return packet[2], packet[4], packet[5:-1]

    def status(self, servo, error, data):
        body = [servo, len(data) + 2, self.motors[servo].memory[65], *data]
        return bytes([255, 255, *body, 255 - sum(body) % 256])


class Arduino:
    """StandardFirmata on a Mega, which `open_port` restarts unless it is told not to.

    A byte in the first 0.8 s holds it in its bootloader until 5 s of silence.
    """

    GREETING = b"\xf9\x02\x05\xf0\x79\x02\x05S\x00F\x00\xf7"

    def __init__(self, clock, restarts_on_open=False, tells_pins=True):
        self.moves, self.restarts_on_open, self.tells_pins = [], restarts_on_open, tells_pins
        self._clock, self._buffer, self._pulses = clock, b"", {}
        self._greets_at, self._bootloader_until = None, -math.inf

    def holding(self, pin):
        """A pin that has just been attached sends 1500 µs, and reports 0."""
        return (self._pulses[pin] or 1500) if pin in self._pulses else None

    def leave_at(self, pin, position):
        self._pulses[pin] = position

    def open_port(self):
        if self.restarts_on_open:
            self.reset()

    def reset(self, deaf_s=3.0, bootloader_s=0.8):
        self._buffer, self._pulses = b"", {}
        self._greets_at = self._clock() + deaf_s
        self._bootloader_until = self._clock() + bootloader_s

    def receive(self, data):
        now, greeting = self._clock(), b""
        if data and now < self._bootloader_until:
            self._bootloader_until, self._greets_at = now + 5.0, now + 7.2
        if self._greets_at is not None:
            if now < self._greets_at:
                return b""
            self._greets_at, greeting = None, self.GREETING
        return greeting + self._take(data)

    def _take(self, data):
        self._buffer += data
        replies = b""
        while self._buffer:
            first = self._buffer[0]
            size = self._buffer.find(b"\xf7") + 1 if first == 0xF0 else 1 if first == 0xF9 else 3
            if not 0 < size <= len(self._buffer):
                break
            message, self._buffer = self._buffer[:size], self._buffer[size:]
            replies += self._obey(message)
        return replies

    def _obey(self, message):
        match list(message):
            case [0xF9]:
                return b"\xf9\x02\x05"
            case [0xF0, 0x70, pin, _, _, _, _, 0xF7]:
                self._pulses[pin] = 0
            case [0xF0, 0x6D, pin, 0xF7]:
                value = round(self._pulses.get(pin, 0))
                state = [4, value & 0x7F, value >> 7] if pin in self._pulses else [1, 0]
                return bytes([0xF0, 0x6E, pin, *state, 0xF7]) if self.tells_pins else b""
            case [0xF0, 0x6F, pin, low, high, 0xF7]:
                self._pulse(pin, low | high << 7)
            case [0xF4, pin, mode] if mode != 4:
                self._pulses.pop(pin, None)
            case [code, low, high] if code >> 4 == 0xE:
                self._pulse(code & 15, low | high << 7)
            case _:
                raise AssertionError(f"not Firmata: {message.hex(' ')}")
        return b""

    def _pulse(self, pin, value):
        if pin in self._pulses:
            start = self._pulses[pin] or None
            self._pulses[pin] = value if value >= 544 else 544 + min(value, 180) * 1856 / 180
            self.moves.append(Target(self._clock(), pin, self._pulses[pin], start))


class Pca9685:
    """The chip's registers, behind the reads and writes of /dev/i2c-N."""

    def __init__(self, clock):
        self.moves, self.writes, self.unplugged, self._clock = [], [], False, clock
        self.reset()

    def reset(self):
        self.memory, self._pointer = bytearray(256), 0
        self.memory[0x00], self.memory[0xFE] = 0x11, 30
        self.memory[9:70:4] = b"\x10" * 16

    def holding(self, channel):
        on, off = struct.unpack_from("<HH", self.memory, 6 + 4 * channel)
        if self.memory[0] & 0x10 or off & 0x1000:
            return None
        return (off - on) % 4096 * (self.memory[0xFE] + 1) / 25

    def leave_at(self, channel, position):
        self.memory[0x00], self.memory[0xFE] = 0x20, 121
        struct.pack_into("<HH", self.memory, 6 + 4 * channel, 0, round(position * 25 / 122))

    def write(self, data):
        self._acknowledge()
        self.writes.append(data)
        before = [self.holding(channel) for channel in range(16)]
        self._pointer = data[0]
        for value in data[1:]:
            register = self._next_register()
            if register == 0xFD:
                self.memory[9:70:4] = bytes([value]) * 16
            elif register != 0xFE or self.memory[0] & 0x10:
                self.memory[register] = value
        for channel in range(16):
            if self.holding(channel) not in (before[channel], None):
                self.moves.append(
                    Target(self._clock(), channel, self.holding(channel), before[channel])
                )

    def read(self, size):
        self._acknowledge()
        return bytes(self.memory[self._next_register()] for _ in range(size))

    def close(self):
        pass

    def _next_register(self):
        register = self._pointer
        self._pointer = (register + bool(self.memory[0] & 0x20)) % 256
        return register

    def _acknowledge(self):
        if self.unplugged:
            raise OSError(errno.EREMOTEIO, "Remote I/O error")


class PwmChip:
    """A pwmchip folder, with the kernel's rules for what may be written in it."""

    def __init__(self, folder, clock):
        self.moves, self.unplugged = [], False
        self._folder, self._clock, self._outputs = folder, clock, {}
        folder.mkdir(parents=True)
        (folder / "export").touch()

    def holding(self, channel):
        state = self._outputs.get(channel, {"enable": 0})
        return (state["duty_cycle"] / 1000 or None) if state["enable"] else None

    def leave_at(self, channel, position):
        self.set(channel, period=20_000_000, duty_cycle=1000 * position, enable=1)

    def set(self, channel, **attributes):
        output = self._folder / f"pwm{channel}"
        if channel not in self._outputs:
            output.mkdir()
        self._outputs[channel] = self._outputs.get(channel, {}) | attributes
        for name, value in attributes.items():
            # Truncating a file makes some file systems wait for the disk.
            descriptor = os.open(output / name, os.O_WRONLY | os.O_CREAT)
            os.write(descriptor, b"%-12d\n" % value)
            os.close(descriptor)

    def reset(self):
        """It is part of the computer, so this is a reboot."""
        for channel in self._outputs:
            shutil.rmtree(self._folder / f"pwm{channel}")
        self._outputs = {}

    def write(self, path, value):
        if self.unplugged:
            raise OSError(errno.ENODEV, "No such device")
        if path.name == "export":
            self.set(value, period=0, duty_cycle=0, enable=0)
            return
        channel = int(path.parent.name[3:])
        if channel not in self._outputs:
            raise OSError(errno.ENOENT, "No such file or directory")
        state, before = self._outputs[channel] | {path.name: value}, self.holding(channel)
        if not state["period"] or state["duty_cycle"] > state["period"]:
            raise OSError(errno.EINVAL, "Invalid argument")
        self.set(channel, **{path.name: value})
        if self.holding(channel):
            assert state["period"] == 20_000_000
            self.moves.append(Target(self._clock(), channel, self.holding(channel), before))
