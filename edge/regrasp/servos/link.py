"""A serial port that never blocks for longer than it is asked to."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import serial

from regrasp.servos.driver import REPLY_S, Silent, port_lost

BRIEF_S = 0.04  # a reply takes 10 ms at 57600 baud, and a USB adapter may hold it for 16 ms
TRY_S = 0.1
TRIES = round(REPLY_S / TRY_S)
_KEPT_BYTES = 1024  # far more than any reply; the wrong device may talk without end

Reply = TypeVar("Reply")


@dataclass
class Silence:
    """How long one device has owed an answer."""

    since: float | None = None
    given_up: bool = False

    @property
    def lasts(self) -> bool:
        return self.given_up or self.since is not None

    def end(self) -> bool:
        """It has answered. Returns whether it had been silent."""
        lasted, self.since, self.given_up = self.lasts, None, False
        return lasted

    def miss(self, asked_at: float, now: float) -> bool:
        """It has not answered. Returns True once, when that has gone on for too long."""
        self.since = asked_at if self.since is None else self.since
        before, self.given_up = self.given_up, self.given_up or now - self.since > REPLY_S
        return self.given_up and not before


class SerialLink:
    def __init__(self, port: str, baud: int, advice: str) -> None:
        """`advice` says what to do if nothing answers."""
        self.port, self._advice = port, advice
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
        self.ask_again(request)

    def ask_again(self, request: bytes) -> None:
        """Send a request, dropping only what `reply` has already seen."""
        self._received = b""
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

    def exchange(
        self, request: bytes, parse: Callable[[bytes], Reply | None], tries: int
    ) -> Reply | None:
        """Ask until the reply comes. The request must be harmless to repeat."""
        for _ in range(tries):
            self.ask(request)
            if (reply := self.reply(parse, TRY_S)) is not None:
                self._received = b""
                return reply
        return None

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


class Heartbeat(Generic[Reply]):
    """One request, put to a controller again and again. `parse` sees every reply."""

    def __init__(
        self, link: SerialLink, request: bytes, parse: Callable[[bytes], Reply | None]
    ) -> None:
        self.silence = Silence()
        self._link, self._request, self._parse = link, request, parse
        self._asked_at: float | None = None

    def beat(self, now: float) -> tuple[Reply | None, bool]:
        """Collect the last beat's reply and ask again, so that the caller never waits.

        Also returns whether the controller has just come back, or has just been given up.
        """
        reply = self._link.reply(self._parse, 0)
        self._link.ask_again(self._request)
        asked_at, self._asked_at = self._asked_at, now
        if reply is not None:
            return reply, self.silence.end()
        return None, asked_at is not None and self.silence.miss(asked_at, now)

    def answer(self, after: bytes = b"") -> Reply:
        """Send `after` and the request, and wait for the reply. Raises Silent."""
        self._link.reply(self._parse, 0 if self._asked_at is None else BRIEF_S)
        self._asked_at = None
        tries = 1 if self.silence.given_up else TRIES
        reply = self._link.exchange(after + self._request, self._parse, tries)
        if reply is None:
            self.silence.given_up = True
            raise self._link.silent()
        self.silence.end()
        return reply


def seven_bit_pair(value: int) -> tuple[int, int]:
    """Low half first, as the Maestro and Firmata both take their numbers."""
    return value & 0x7F, value >> 7
