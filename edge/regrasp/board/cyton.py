"""An OpenBCI Cyton through pyserial alone, for machines where BrainFlow's library does not load.

It gives the samples that BrainFlow's driver gives for the same bytes, damaged ones included.
"""

import contextlib
import re
from collections.abc import Iterator, Sequence

import numpy as np
import serial
from numpy.typing import NDArray

from regrasp.config.board import CYTON_INPUTS
from regrasp.errors import RegraspError

_BAUD = 115_200
_WELCOME_S = 4.0
_REPLY_S = 1.0
_END_OF_REPLY = b"$$$"
_LONGEST_REPLY = 16384
_PACKET = re.compile(rb"\xa0(.{32})", re.DOTALL)  # counter, 8 × 24 bits, 6 spare bytes, end byte
_END_BYTES = range(0xC0, 0xC7)
_COUNT_UV = 4.5 / (2**23 - 1) * 1e6  # at a gain of 1
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_INPUT_LETTERS = "12345678QWERTYUI"
_INPUT_SETTINGS = re.compile(rf"x([{_INPUT_LETTERS}])[01]([0-6])[0-7][01]{{3}}X")
_SWITCH_ON = "Switch the board on, check its battery and bring it near the dongle."


class PacketParser:
    """Turns the stream's bytes into rows: the packet counter, then each input in microvolts."""

    def __init__(self, daisy: bool, commands: Sequence[str] = ()) -> None:
        self._daisy = daisy
        self._unparsed = b""
        self._last_even = np.zeros((1, 1 + CYTON_INPUTS))
        gains = np.full(len(_INPUT_LETTERS), _GAINS[-1])
        for letter, gain in _INPUT_SETTINGS.findall(" ".join(commands)):
            gains[_INPUT_LETTERS.index(letter)] = _GAINS[int(gain)]
        self._scales = np.append(1, _COUNT_UV / gains[: CYTON_INPUTS * (1 + daisy)])

    def parse(self, data: bytes) -> NDArray[np.float64]:
        data, packets, end = self._unparsed + data, [], 0
        for match in _PACKET.finditer(data):
            end = match.end()
            if match[1][-1] in _END_BYTES:  # the only check that a packet allows
                packets.append(match[1])
        self._unparsed = data[end:][-32:]
        fields = np.frombuffer(b"".join(packets), np.uint8).reshape(-1, 32)
        words = np.zeros((len(fields), CYTON_INPUTS, 4), np.uint8)
        words[:, :, :3] = fields[:, 1:25].reshape(-1, CYTON_INPUTS, 3)
        table = np.column_stack((fields[:, 0], words.view(">i4")[:, :, 0] >> 8))
        return np.asarray(((self._pair(table) if self._daisy else table) * self._scales).T)

    def _pair(self, packets: NDArray[np.integer]) -> NDArray[np.float64]:
        """An odd packet holds inputs 1-8. The last even one gives the counter and inputs 9-16."""
        odd = packets[:, 0] % 2 == 1
        evens = np.vstack((self._last_even, packets[~odd]))
        self._last_even, partners = evens[-1:], evens[np.cumsum(~odd)[odd]]
        return np.hstack((partners[:, :1], packets[odd, 1:], partners[:, 1:]))


class SerialReader:
    """Has no thread: each call empties the port, whose buffer holds half a second."""

    def __init__(self, port: serial.Serial, parser: PacketParser, most: int) -> None:
        self._port, self._parser, self._most = port, parser, most
        self._rows = parser.parse(b"")

    def waiting(self) -> int:
        if data := b"".join(iter(lambda: self._port.read(65536), b"")):
            self._rows = np.hstack((self._rows, self._parser.parse(data)))[:, -self._most :]
        return int(self._rows.shape[1])

    def peek(self) -> NDArray[np.float64]:
        self.waiting()
        return self._rows

    def take(self) -> NDArray[np.float64]:
        rows, self._rows = self.peek(), self._rows[:, :0]
        return rows


@contextlib.contextmanager
def stream(
    port: serial.Serial, daisy: bool, commands: Sequence[str], most: int
) -> Iterator[SerialReader]:
    """Start a Cyton that has been greeted. At most `most` samples are kept unread."""
    for command in ("d", *commands):  # d: every input to its default settings
        ask(port, command)
    port.timeout = 0
    port.write(b"b")
    try:
        yield SerialReader(port, PacketParser(daisy, commands), most)
    finally:
        with contextlib.suppress(OSError):  # the dongle may be gone
            port.write(b"s")


def open_port(path: str) -> serial.Serial:
    try:
        return serial.Serial(path, _BAUD, write_timeout=_REPLY_S)
    except OSError as error:
        raise RegraspError(
            f"cannot open the board's port {path} ({error}). "
            "Check the port's name, and close other programs that use it."
        ) from None


def greet(port: serial.Serial, try_daisy: bool) -> bool | None:
    """Reset the Cyton, and return whether it has a Daisy, or None if it does not say."""
    welcome = ask(port, "v", _WELCOME_S)
    if not welcome.endswith(_END_OF_REPLY):
        raise RegraspError(f"no Cyton answers on {port.port}. {_SWITCH_ON}")
    if b"On Daisy" in welcome:
        return True
    if try_daisy:
        return False if b"no daisy" in ask(port, "C") else None  # C: attach it
    return False if b"On Board" in welcome else None


def ask(port: serial.Serial, command: str, timeout_s: float = _REPLY_S) -> bytes:
    """Some commands have no reply, and give b"" after the timeout."""
    port.timeout = 0
    port.read(65536)  # a board that was left streaming
    port.timeout = timeout_s
    port.write(command.encode())
    reply: bytes = port.read_until(_END_OF_REPLY, _LONGEST_REPLY)
    # The board itself refuses only settings. Any other failure is the dongle's own answer.
    if reply.startswith(b"Failure" if command in ("v", "d") else b"Failure: Communications"):
        raise RegraspError(f"the dongle on {port.port} cannot reach the Cyton. {_SWITCH_ON}")
    return reply
