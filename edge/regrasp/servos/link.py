"""A serial port that never blocks for longer than it is asked to."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import serial

from regrasp.servos.driver import REPLY_S, Silent, port_lost

_KEPT_BYTES = 1024  # far more than any reply; the wrong device may talk without end

Reply = TypeVar("Reply")


class SerialLink:
    def __init__(self, port: str, baud: int, advice: str) -> None:
        """`advice` says what to do if nothing answers."""
        self.port, self._advice = port, advice
        self.asked_at: float | None = None  # when `keep_asking` sent its unanswered request
        self._received = b""
        with self._guard():
            self._serial = serial.Serial(port, baud, timeout=0, write_timeout=0)

    def write(self, data: bytes) -> None:
        with self._guard():
            if self._serial.write(data) != len(data):
                raise OSError("it takes no more data")

    def ask(self, request: bytes) -> None:
        """Send a request, dropping whatever arrived before it."""
        with self._guard():
            self._serial.read(4096)
        self._received, self.asked_at = b"", None
        self.write(request)

    def reply(self, parse: Callable[[bytes], Reply | None], wait_s: float) -> Reply | None:
        """What `parse` finds in the bytes received since `ask`, or None after `wait_s`."""
        deadline = time.monotonic() + wait_s
        while True:
            late = time.monotonic() >= deadline  # before reading: a paused host is not a dead link
            with self._guard():
                self._received = (self._received + self._serial.read(4096))[-_KEPT_BYTES:]
            if (found := parse(self._received)) is not None or late:
                return found
            time.sleep(0.001)

    def answer(self, parse: Callable[[bytes], Reply | None]) -> Reply:
        """Wait for a reply that has to come."""
        reply = self.reply(parse, REPLY_S)
        if reply is None:
            raise self.silent()
        return reply

    def keep_asking(
        self, now: float, request: bytes, parse: Callable[[bytes], Reply | None]
    ) -> Reply | None:
        """Collect the last call's reply and ask again, so that the caller never waits."""
        reply = None if self.asked_at is None else self.reply(parse, 0)
        if self.asked_at is None or reply is not None:
            self.ask(request)
            self.asked_at = now
        elif now - self.asked_at > REPLY_S:
            raise self.silent()
        return reply

    def silent(self, who: str = "the servo controller") -> Silent:
        return Silent(f"{who} on {self.port} does not answer. {self._advice}")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._serial.close()

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyserial also lets ValueError and termios.error through
            cause = error.__context__ if isinstance(error.__context__, OSError) else error
            raise port_lost(self.port, cause) from error


def seven_bit_pair(value: int) -> tuple[int, int]:
    """Low half first, as the Maestro and Firmata both take their numbers."""
    return value & 0x7F, value >> 7
