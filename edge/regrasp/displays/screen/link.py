"""The control loop's end of the screen. Threads and a child process do all that can block.

The server reads its settings and then scenes from standard input, one JSON line each. It writes
its port and then the patient's requests to standard output. It ends when its input does.
"""

import collections
import contextlib
import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO

from regrasp.config.screen import ScreenConfig
from regrasp.console import warn
from regrasp.displays.screen.director import Director
from regrasp.displays.screen.wording import load_texts
from regrasp.therapy.status import Request, Status

_BEAT_S = 0.2
_REDRAW_S = 2.0  # the same status gets another scene once its summary has had its time
_FRESH_S = 1.0  # a start that has waited longer is no longer what the patient expects
_WAITING_REQUESTS = 4
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 30.0
_LAST_WORDS_S = 1.0
_TO_JSON = json.JSONEncoder(default=vars).encode  # `asdict` would copy every field


class Inbox:
    """Requests on their way to the loop. A stop goes first, and is never dropped."""

    def __init__(self) -> None:
        self._requests: collections.deque[tuple[Request, float]] = collections.deque()
        self._lock = threading.Lock()

    def put(self, request: Request, now: float) -> None:
        with self._lock:
            if request is Request.STOP:
                self._requests.clear()
            if len(self._requests) < _WAITING_REQUESTS:
                self._requests.append((request, now))

    def take(self, now: float) -> Request | None:
        if not self._lock.acquire(blocking=False):  # the loop waits for nobody; it asks again soon
            return None
        try:
            while self._requests:
                request, since = self._requests.popleft()
                if request in (Request.STOP, Request.PAUSE) or now - since <= _FRESH_S:
                    return request
            return None
        finally:
            self._lock.release()


class Screen:
    """A display that keeps a server running, and starts it again if it dies."""

    def __init__(self, config: ScreenConfig, state_dir: Path, wake: Callable[[], None]) -> None:
        self.server: subprocess.Popen[bytes] | None = None
        self._config, self._state_dir, self._wake = config, state_dir, wake
        self._director = Director(load_texts(config.language))
        self._inbox = Inbox()
        self._status: Status | None = None
        self._alive = False  # the loop has turned since the last scene was sent
        self._news, self._closing = threading.Event(), threading.Event()
        self._keeper = threading.Thread(target=self._keep_serving, name="screen", daemon=True)
        self._keeper.start()

    def show(self, status: Status) -> None:
        self._status, self._alive = status, True
        self._news.set()

    def request(self) -> Request | None:
        self._alive = True
        return self._inbox.take(time.monotonic())

    def close(self) -> None:
        self._closing.set()
        self._news.set()
        self._keeper.join(_LAST_WORDS_S)
        if self.server:
            self.server.kill()
        self._keeper.join(_LAST_WORDS_S)

    def _keep_serving(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            started, cause = time.monotonic(), "it ended"
            try:
                with contextlib.suppress(BrokenPipeError):
                    self._serve()
            except OSError as error:
                cause = str(error)
            if time.monotonic() - started > _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            if self._closing.wait(retry_s):
                return
            warn(f"starting the screen's server again: {cause}. Therapy is not affected.")
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _serve(self) -> None:
        settings = {"screen": asdict(self._config), "state_dir": str(self._state_dir)}
        command = [
            sys.executable,
            "-I" if sys.flags.isolated else "-P",
            "-m",
            "regrasp.displays.screen",
        ]
        pipe = subprocess.PIPE
        # In a session of its own, Ctrl-C leaves it to show the summary.
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as server:
            self.server = server
            assert server.stdin and server.stdout
            listener = threading.Thread(target=self._listen, args=[server.stdout], daemon=True)
            listener.start()
            try:
                with server.stdin:
                    _send(server.stdin, _line(settings))
                    self._send_scenes(server.stdin)
            finally:
                listener.join()

    def _send_scenes(self, pipe: IO[bytes]) -> None:
        """Only while the loop turns: if it hangs, the page must not go on showing its last cue."""
        closing, line = False, b""
        drawn, redraw_at = None, 0.0
        while not closing:
            self._news.wait(_BEAT_S)
            self._news.clear()
            closing = self._closing.is_set()
            if self._alive and self._status:
                self._alive = False
                status, now = self._status, time.monotonic()
                if status is not drawn or now >= redraw_at:
                    drawn, redraw_at = status, now + _REDRAW_S
                    line = _line(self._director.scene(status, now))
                _send(pipe, line)

    def _listen(self, pipe: IO[bytes]) -> None:
        for line in pipe:
            word = line.decode(errors="replace").strip()
            if word.isdecimal():  # the next server takes the same port, so that pages find it
                self._config = replace(self._config, port=int(word))
                continue
            with contextlib.suppress(ValueError):
                self._inbox.put(Request(word), time.monotonic())
                self._wake()


@contextlib.contextmanager
def open_screen(
    config: ScreenConfig, state_dir: Path, wake: Callable[[], None]
) -> Iterator[Screen]:
    """`wake` is called, from another thread, when a request has come."""
    with contextlib.closing(Screen(config, state_dir, wake)) as screen:
        yield screen


def _line(message: object) -> bytes:
    return _TO_JSON(message).encode() + b"\n"


def _send(pipe: IO[bytes], line: bytes) -> None:
    pipe.write(line)
    pipe.flush()
