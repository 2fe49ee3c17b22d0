"""Carry statuses to a thread, so that a slow terminal or sound card never holds up the hand."""

import collections
import contextlib
import queue
import threading
from collections.abc import Callable
from time import monotonic

from regrasp.therapy.status import Request, Status

_BACKLOG = 256
_LAST_WORDS_S = 2.0
_ONE_PRESS_S = 0.7  # a shaky hand presses twice; that must not acknowledge and then start


class Relay:
    """The loop's side of a display whose work may block.

    `work(status)` runs on a thread of its own: for each new status, and again with the same one
    after the number of seconds that it returns, unless that is None. Only with `motion` is it
    woken for each move of the hand and each second that passes.
    """

    def __init__(self, work: Callable[[Status], float | None], motion: bool = False) -> None:
        self._work, self._motion = work, motion
        self._gist: object = None
        self._statuses: queue.Queue[Status | None] = queue.Queue(_BACKLOG)
        self._requests: collections.deque[Request] = collections.deque(maxlen=8)
        self._pressed_at = monotonic()  # keys typed before the start count for nothing
        self._thread = threading.Thread(target=self._serve, name="display", daemon=True)
        self._thread.start()

    def show(self, status: Status) -> None:
        trial = status.phase, status.progress.trial, status.summary
        gist = trial, status.notice, status.fault, status.model
        if self._motion or gist != self._gist:
            self._gist = gist
            self._put(status)

    def request(self) -> Request | None:
        return self._requests.popleft() if self._requests else None

    def press(self) -> None:
        """Pass a press of the button to the loop, from any thread."""
        before, self._pressed_at = self._pressed_at, monotonic()
        if self._pressed_at - before >= _ONE_PRESS_S:
            self._requests.append(Request.BUTTON)

    def close(self) -> None:
        self._put(None)
        self._thread.join(_LAST_WORDS_S)

    def _put(self, status: Status | None) -> None:
        if self._statuses.full():  # the display is stuck; when it wakes, the newest matter most
            with contextlib.suppress(queue.Empty):
                self._statuses.get_nowait()
        self._statuses.put_nowait(status)

    def _serve(self) -> None:
        status = self._statuses.get()
        while status is not None:
            again_in = self._work(status)
            with contextlib.suppress(queue.Empty):
                status = self._statuses.get(timeout=again_in)
