"""Write on another thread, so that a slow, full or missing disk never holds up the caller."""

import contextlib
import sqlite3
import threading
import time
from collections import deque
from typing import Generic, Protocol, TypeVar

from regrasp.errors import RegraspError

_Item = TypeVar("_Item")
_Taken = TypeVar("_Taken", contravariant=True)

_PERIOD_S = 0.4  # the least between writes, each of which syncs the card
_SLOW_S = 3.0
_FAILURES = (OSError, sqlite3.Error, RegraspError)


class Sink(Protocol[_Taken]):
    def write(self, *items: _Taken) -> None:
        """Store all of the items durably, or raise; they will then be offered again."""

    def close(self) -> None: ...


class BackgroundWriter(Generic[_Item]):
    """Up to `capacity` items wait in memory for the disk to recover. Later ones are refused."""

    def __init__(self, sink: Sink[_Item], name: str, capacity: int) -> None:
        self._sink, self._name, self._capacity = sink, name, capacity
        self._queue: deque[_Item] = deque()
        self._failure: str | None = None
        self._refused = False
        self._busy_since: float | None = None
        self._news, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="records", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        busy_since = self._busy_since
        if self._failure:
            return f"cannot write {self._name}: {self._failure}. Check the disk and its free space."
        if self._refused:
            return f"{self._name} is incomplete: the disk fell too far behind. Check the disk."
        if busy_since is not None and time.monotonic() - busy_since > _SLOW_S:
            return f"the disk is slow to write {self._name}. Check or replace the card."
        return None

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def put(self, item: _Item) -> bool:
        if len(self._queue) >= self._capacity:
            self._refused = True
            return False
        self._queue.append(item)
        if not self._news.is_set():
            self._news.set()
        return True

    def close(self) -> None:
        """Ask for one last write, without waiting for it."""
        self._closing.set()
        self._news.set()

    def wait(self, timeout_s: float) -> None:
        self._thread.join(max(timeout_s, 0))
        if not self.finished:
            self._failure = self._failure or "the disk did not answer in time"

    def _serve(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_PERIOD_S)
            if self._queue:
                self._write()
            else:  # sleep until there is something to write
                self._news.clear()
                if not (self._queue or self._closing.is_set()):
                    self._news.wait()
        with contextlib.suppress(*_FAILURES):
            self._sink.close()

    def _write(self) -> None:
        items = list(self._queue.copy())  # copying is atomic; iterating is not
        self._busy_since = time.monotonic()
        try:
            self._sink.write(*items)
        except _FAILURES as error:
            self._failure = (getattr(error, "strerror", None) or str(error)).rstrip(".")
        else:
            self._failure = None
            for _ in items:
                self._queue.popleft()
        self._busy_since = None
