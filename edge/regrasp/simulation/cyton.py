"""An OpenBCI Cyton, with or without its Daisy, that BrainFlow's own driver can open."""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regrasp.config.board import CYTON_INPUTS, CYTON_RAIL_UV
from regrasp.simulation.terminal import Terminal

_FULL_SCALE = 2**23 - 1
_PACKET_BYTES = 33
_PACKETS_A_SECOND = 250
_REMEMBERED_PACKETS = 2500
_MOST_AT_ONCE = 500
_WELCOME = (
    b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n%b"
    b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
)
_DAISY_LINE = b"On Daisy ADS1299 Device ID: 0x3E\n"


class CytonEmulator:
    """A board on a pseudo-terminal. Use it in a `with` block, and open its `port`.

    When the reader falls behind, the stream waits and loses nothing.

    Parameters
    ----------
    source
        Given a count, it returns the next samples: microvolts, (channels, count).
    daisy
        Whether it has 16 inputs at 125 Hz, instead of 8 at 250 Hz.
    speed
        How many times faster than real time it streams.
    link
        A path at which to make a link to `port`.
    inputs
        The input that each channel is wired to, from 0. The others read the rail, as an open
        input does.
    """

    def __init__(
        self,
        source: Callable[[int], NDArray[np.floating]],
        daisy: bool = False,
        speed: float = 1.0,
        link: Path | None = None,
        inputs: Sequence[int] | None = None,
    ) -> None:
        self.sent = 0  # samples taken from the source
        self.silent = False  # out of range: the samples are made, and lost
        self.switched_on = True  # if not, only the dongle answers
        self.replies = {
            "v": _WELCOME % (_DAISY_LINE if daisy else b""),
            "d": b"updating channel settings to default$$$",
            "C": b"16$$$" if daisy else b"no daisy to attach!8$$$",
        }
        self._source, self._inputs = source, inputs
        self._packets_per_sample = 2 if daisy else 1
        self.rate = _PACKETS_A_SECOND / self._packets_per_sample
        self._pace = self.rate * speed
        self._started: float | None = None  # when sample 0 was due; None unless streaming
        self._unsent = b""
        self._lock = threading.Lock()  # faults are set from another thread
        self._recent = np.empty((0, _PACKET_BYTES), np.uint8)
        self._looped: NDArray[np.uint8] | None = None
        self._held: dict[int, float] = {}
        self._to_lose = 0
        self._terminal = Terminal(
            self._execute, self._send, tick_s=0.02 / min(speed, 20), link=link
        )
        self.port = self._terminal.port

    def change_speed(self, speed: float) -> None:
        """Set `speed`. Call this from `source`, which the stream's own thread runs."""
        pace, now = self.rate * speed, time.monotonic()
        if self._started is not None and pace != self._pace:
            self._started = now - (now - self._started) * self._pace / pace
        self._pace = pace

    def repeat(self, packets: int) -> None:
        """Send the last `packets` packets over and over, counters included."""
        with self._lock:
            self._looped = self._recent[-packets:] if len(self._recent) else None

    def hold(self, input_index: int, microvolts: float) -> None:
        """Pin the input `input_index` at `microvolts`: flat, or railed if at ±187,500."""
        with self._lock:
            self._held[input_index] = microvolts

    def lose(self, packets: int) -> None:
        """Drop the next `packets` packets, as a poor radio link does."""
        with self._lock:
            self._to_lose += packets

    def mend(self) -> None:
        """Undo `silent`, `repeat`, `hold` and `lose`."""
        with self._lock:
            self.silent, self._looped, self._held, self._to_lose = False, None, {}, 0

    def start(self) -> Self:
        """Plug the dongle in."""
        self._terminal.start()
        return self

    def close(self) -> None:
        """Pull the dongle out."""
        self._terminal.close()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _execute(self, commands: bytes) -> None:
        for command in commands.decode("latin-1"):
            if command in "vs":
                self._started, self._unsent = None, b""
            if not self.switched_on:
                self._terminal.write(b"Failure: Communications timeout$$$")
            elif command in self.replies:
                self._terminal.write(self.replies[command])
            elif command == "b":
                self._started = time.monotonic() - self.sent / self._pace

    def _send(self) -> None:
        if self._started is None:
            return
        due = int((time.monotonic() - self._started) * self._pace) - self.sent
        if due > 0 and not self._unsent:
            count = min(due, _MOST_AT_ONCE)
            samples = self._source(count)
            with self._lock:
                self._unsent = self._spoil(self._pack(samples)).tobytes()
            self.sent += count
        if self._unsent:
            self._unsent = self._unsent[self._terminal.write(self._unsent) :]

    def _pack(self, samples: NDArray[np.floating]) -> NDArray[np.uint8]:
        """One row a packet: A0, the counter, eight 24-bit big-endian values, six spare, C0."""
        values = np.full((CYTON_INPUTS * self._packets_per_sample, samples.shape[1]), CYTON_RAIL_UV)
        values[list(self._inputs or range(len(samples)))] = samples
        for index, microvolts in self._held.items():
            values[index] = microvolts
        counts = np.rint(np.clip(values / CYTON_RAIL_UV, -1, 1) * _FULL_SCALE)
        # With a Daisy, its inputs go first, in the even packet.
        counts = counts.T.reshape(-1, self._packets_per_sample, CYTON_INPUTS)[:, ::-1]
        words = np.ascontiguousarray(counts, ">i4").view(np.uint8).reshape(-1, CYTON_INPUTS, 4)
        packets = np.zeros((len(words), _PACKET_BYTES), np.uint8)
        packets[:, 0], packets[:, -1] = 0xA0, 0xC0
        packets[:, 1] = (self.sent * self._packets_per_sample + np.arange(len(words))) % 256
        packets[:, 2:26] = words[:, :, 1:].reshape(len(words), -1)
        return packets

    def _spoil(self, packets: NDArray[np.uint8]) -> NDArray[np.uint8]:
        if self._looped is not None:
            order = np.arange(len(packets)) % len(self._looped)
            packets, self._looped = self._looped[order], np.roll(self._looped, -len(packets), 0)
        self._recent = np.concatenate((self._recent, packets))[-_REMEMBERED_PACKETS:]
        lost = min(self._to_lose, len(packets))
        self._to_lose -= lost
        return packets[:0] if self.silent or not self.switched_on else packets[lost:]
