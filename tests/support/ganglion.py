"""A BLED112 dongle with a Ganglion in range, on a pseudo-terminal.

The dongle speaks Bluegiga's BGAPI: type, length, class, id, then the payload. Only the events that
a host waits for are sent. The samples follow OpenBCI's Ganglion data format.
"""

import struct
import uuid

import numpy as np

from regrasp.simulation.terminal import Terminal

COUNT_UV = 1.2e6 / (8388607 * 1.5 * 51)
ADDRESS = bytes.fromhex("112233445566")
RECEIVE, NOTIFY, SEND = 25, 26, 28  # handles
SAMPLES = 2000


def event(group, number, payload):
    return bytes([0x80, len(payload), group, number]) + payload


def counted(data):
    return bytes([len(data)]) + data


def attribute(handle, name):
    return event(4, 4, struct.pack("<BH", 0, handle) + counted(name))


def characteristic(short):
    return uuid.UUID(f"2d30{short}-f39f-4ce6-923f-3484ea480596").bytes[::-1]


DONE = event(4, 1, struct.pack("<BHH", 0, 0, 0))


class GanglionDongle(Terminal):
    def __init__(self, firmware):
        super().__init__(self._receive_bytes, self._send)
        name = b"Ganglion 1.3 (1a2b)" if firmware == 3 else b"Ganglion-1a2b"
        found = struct.pack("<bB6sBB", -60, 0, ADDRESS, 1, 255) + counted(counted(b"\x09" + name))
        self._replies = {
            (6, 2): event(6, 0, found),  # discover
            (6, 3): event(3, 0, struct.pack("<BB6sBHHHB", 0, 5, ADDRESS, 1, 10, 100, 0, 255)),
            (4, 1): event(4, 2, struct.pack("<BHH", 0, 23, 30) + counted(b"\x84\xfe")) + DONE,
            (4, 3): attribute(RECEIVE, characteristic("c082"))
            + attribute(NOTIFY, b"\x02\x29")
            + attribute(SEND, characteristic("c083")),
            (4, 5): DONE,  # write
        }
        # Positive and even, since the format keeps the sign in the lowest bit.
        fields = 2 * np.random.default_rng(0).integers(1, 100, (SAMPLES, 4))
        if firmware == 3:  # the top 19 bits of each sample
            self._counts, self._packets = fields << 5, pack(fields, first_number=100)
        else:  # a whole sample, then the falls from it, a hundred packets at a time
            self._counts = 2**22 - np.cumsum(np.vstack(([0] * 4, fields)), axis=0)
            whole = b"".join(int(count).to_bytes(3) for count in self._counts[0])
            self._packets = [b"\0" + whole + bytes(7), *pack(fields, first_number=101)]
        self._unread, self._started, self._streaming, self._stopped = b"", False, False, False

    def sent_uv(self):
        return self._counts.T * COUNT_UV

    def _receive_bytes(self, data):
        self._unread += data
        while len(self._unread) >= 4 and len(self._unread) >= 4 + self._unread[1]:
            size = 4 + self._unread[1]
            command, self._unread = self._unread[:size], self._unread[size:]
            if not self._stopped:
                self.write(self._replies.get(tuple(command[2:4]), b""))
            if command[2:4] == b"\x04\x05":
                self._written(command[5], command[8:])

    def _written(self, handle, value):
        self._started |= (handle, value) == (SEND, b"b")
        self._stopped |= (handle, value) == (SEND, b"s")
        self._streaming = self._started and not self._stopped and handle == NOTIFY

    def _send(self):
        if self._streaming and self._packets:
            value = struct.pack("<BHB", 0, RECEIVE, 1) + counted(self._packets.pop(0))
            self.write(event(4, 5, value))


def pack(fields, first_number):
    """Two samples a packet, in 19 bits a value."""
    return [
        bytes([first_number + index % 100])
        + int("".join(f"{value:019b}" for value in values), 2).to_bytes(19)
        for index, values in enumerate(fields.reshape(-1, 8))
    ]
