"""Carry statuses to a thread, so that a slow terminal or sound card never holds up the hand."""

import collections
import contextlib
import queue
import threading
from collections.abc import Callable
from enum import Enum, auto
from time import monotonic

from regrasp.therapy.status import Phase, Request, Status

_BACKLOG = 256
_LAST_WORDS_S = 2.0
_ONE_PRESS_S = 0.7  # a shaky hand presses twice; that must not acknowledge and then start


class _Word(Enum):
    AGAIN = auto()
    CLOSE = auto()


class Relay:
    """The loop's side of a display whose work may block.

    `work(status)` runs on a thread of its own: for each new status, and again with the same one
    after the number of seconds that it returns, unless that is None. Only with `motion` is it
    woken for each move of the hand and each second that passes.
    """

    def __init__(self, work: Callable[[Status], float | None], motion: bool = False) -> None:
        self._work, self._motion = work, motion
        self.status: Status | None = None  # the newest
        self._gist: object = None
        self._statuses: queue.Queue[Status | _Word] = queue.Queue(_BACKLOG)
        self._requests: collections.deque[Request] = collections.deque(maxlen=8)
        self._pressed_at = monotonic()  # keys typed before the start count for nothing
        self._thread = threading.Thread(target=self._serve, name="display", daemon=True)
        self._thread.start()

    def show(self, status: Status) -> None:
        self.status, gist = status, _gist(status)
        if self._motion or gist != self._gist:
            self._gist = gist
            self._put(status)

    def request(self) -> Request | None:
        return self._requests.popleft() if self._requests else None

    def press(self, request: Request = Request.BUTTON) -> None:
        """Pass a press of the button to the loop, from any thread."""
        before, self._pressed_at = self._pressed_at, monotonic()
        if self._pressed_at - before >= _ONE_PRESS_S:
            self._requests.append(request)

    def wake(self) -> None:
        """Have `work` called again now, from any thread."""
        self._put(_Word.AGAIN)

    def close(self) -> None:
        self._put(_Word.CLOSE)
        self._thread.join(_LAST_WORDS_S)

    def _put(self, news: Status | _Word) -> None:
        while True:
            with contextlib.suppress(queue.Full):
                return self._statuses.put_nowait(news)
            with contextlib.suppress(queue.Empty):  # the display is stuck; the newest matter most
                self._statuses.get_nowait()

    def _serve(self) -> None:
        status, again_in = None, None
        while True:
            with contextlib.suppress(queue.Empty):
                news = self._statuses.get(timeout=again_in)
                if news is _Word.CLOSE:
                    return
                if isinstance(news, Status):
                    status = news
            if status:
                again_in = self._work(status)


def _gist(status: Status) -> object:
    """All of a status that is told or sounded."""
    countdown = status.progress.seconds_left if status.phase is Phase.COUNTDOWN else None
    session = status.progress.trial, status.summary, status.grasping, status.awaiting_rest
    troubles = status.notice, status.signal, status.fault, status.cause
    return status.phase, countdown, session, troubles, status.model, status.learning, status.offers
