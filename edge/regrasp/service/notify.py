"""Tell systemd that the service is ready, alive or stopping (see sd_notify(3))."""

import contextlib
import os
import socket
from collections.abc import Mapping

_PINGS_PER_TIMEOUT = 4


class Notifier:
    """Does nothing outside systemd. Never blocks and never raises: the control loop calls it."""

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._ping_every_s = _watchdog_timeout_s(environment) / _PINGS_PER_TIMEOUT
        self._next_ping = float("-inf")
        self._status = ""

    @property
    def supervised(self) -> bool:
        """Whether a service manager started this process."""
        return bool(self._address)

    def ready(self) -> None:
        self._send("READY=1")

    def alive(self, now: float) -> None:
        """Feed the watchdog. Call it on each turn of the control loop, with monotonic seconds."""
        if self._ping_every_s and now >= self._next_ping and self._send("WATCHDOG=1"):
            self._next_ping = now + self._ping_every_s

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows. Repeating it sends nothing."""
        # A line break would start another assignment.
        if text != self._status and self._send("STATUS=" + " ".join(text.split())[:1000]):
            self._status = text

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> bool:
        if not self._address:
            return False
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.sendto(message.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)
            return True
        return False


def _watchdog_timeout_s(environment: Mapping[str, str]) -> float:
    """Zero when there is no watchdog, or when it watches another process."""
    microseconds = environment.get("WATCHDOG_USEC", "")
    ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if ours and microseconds.isdecimal() else 0.0
