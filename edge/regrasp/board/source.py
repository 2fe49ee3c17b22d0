"""A board that connects and reconnects on a thread of its own, so that reading never waits."""

import contextlib
import threading
import time
from typing import Self

import numpy as np

from regrasp.board.chunk import Chunk
from regrasp.board.connection import Reader, connect
from regrasp.board.description import describe_board, driver_name
from regrasp.config.board import SIMULATED, BoardConfig
from regrasp.errors import RegraspError

_SILENCE_S = 2.0  # BrainFlow reports no lost board, and spins a core on a port that has gone
_WATCH_S = 0.2  # also empties a port that nobody reads, before its buffer overflows
_RETRY_S = 1.0
_LONGEST_RETRY_S = 5.0
_CLOSE_S = 1.5  # a handshake cannot be interrupted, and is not worth waiting for
_BUFFER_S = 60
_STOPPED = "the board stopped sending. Check its battery, switch and dongle."


class Board:
    def __init__(self, config: BoardConfig) -> None:
        self.info = describe_board(config)
        self.problem: str | None = "connecting to the board."  # None while connected
        self._config = config
        self._nothing = Chunk(np.empty((len(self.info.rows), 0)))
        self._patient = None
        if config.kind == SIMULATED:
            from regrasp.simulation.patient import SimulatedPatient

            self._patient = SimulatedPatient.of(config, self.info.rate)
        self._lock = threading.Lock()  # keeps a reader from being closed during a read
        self._reader: Reader | None = None
        self._most_unread = round(_BUFFER_S * self.info.rate)
        self._fresh = False
        self._taken = 0
        self._tried = threading.Event()
        self._drop = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="board", daemon=True)

    @property
    def connected(self) -> bool:
        return self._reader is not None

    @property
    def starting(self) -> bool:
        """The first attempt to connect has not ended yet."""
        return not self._tried.is_set()

    def start(self) -> Self:
        self._thread.start()
        return self

    def wait(self, timeout_s: float) -> bool:
        """Block until the first attempt to connect has ended. True if samples are coming."""
        self._tried.wait(timeout_s)
        return self.connected

    def read(self, at_least: int = 1) -> Chunk:
        """The samples since the last read, if that many have come. None while disconnected."""
        with self._lock:
            if self._reader is None:
                return self._nothing
            try:
                if at_least > 1 and self._reader.waiting() < at_least:
                    return self._nothing
                rows = self._reader.take()
            except (RegraspError, OSError):
                self._drop.set()
                return self._nothing
            if rows.shape[1] == 0:
                return self._nothing
            self._taken += rows.shape[1]
            fresh, self._fresh = self._fresh, False
        return Chunk(rows.take(self.info.rows, axis=0), rows[self.info.counter_row], fresh)

    def cue(self, label: str | None) -> None:
        """Tell the simulated patient what to imagine. A real one is told by sound and screen."""
        if self._patient is not None:
            self._patient.imagine(label)

    def reconnect(self) -> None:
        self._drop.set()

    def close(self) -> None:
        self._closing.set()
        self._drop.set()
        if self._thread.is_alive():
            self._thread.join(_CLOSE_S)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve(self) -> None:
        pause = _RETRY_S
        while not self._closing.is_set():
            try:
                with contextlib.ExitStack() as held:
                    self._stream(self._connect(held))
                if self._config.kind == "playback_file" and not self._drop.is_set():
                    self.problem = f"{self._config.file} has been played to its end."
                    return
                pause = _RETRY_S
            except (RegraspError, OSError) as error:
                self.problem = str(error) if isinstance(error, RegraspError) else _STOPPED
                pause = min(pause * 1.5, _LONGEST_RETRY_S)
            self._tried.set()
            self._closing.wait(pause)

    def _connect(self, held: contextlib.ExitStack) -> Reader:
        port = self._config.port if self._patient is None else self._emulate(held)
        return connect(self._config, port, self._most_unread, held, self._closing)

    def _emulate(self, held: contextlib.ExitStack) -> str:
        from regrasp.simulation.cyton import CytonEmulator

        assert self._patient is not None
        inputs = [index for index, name in enumerate(self._config.channels) if name]
        daisy = driver_name(self._config) == "cyton_daisy"
        return held.enter_context(CytonEmulator(self._patient.read, daisy, inputs=inputs)).port

    def _stream(self, reader: Reader) -> None:
        """Offer the reader to `read` until it falls silent or is dropped."""
        self._drop.clear()
        if self._closing.is_set():
            return
        with self._lock:
            self._reader, self._fresh, self.problem = reader, True, None
        self._tried.set()
        try:
            with contextlib.suppress(OSError):  # the dongle was pulled out
                self._watch(reader)
        finally:
            with self._lock:
                self.problem = _STOPPED
                self._reader = None

    def _watch(self, reader: Reader) -> None:
        taken, arrived, heard_at = self._taken, -1, time.monotonic()
        while not self._drop.wait(_WATCH_S):
            with self._lock:
                being_read, taken = self._taken != taken, self._taken
                waiting = 0 if being_read else reader.waiting()
            full = waiting >= self._most_unread - 1  # it then counts no further
            if taken + waiting != arrived or full:
                arrived, heard_at = taken + waiting, time.monotonic()
            elif time.monotonic() - heard_at >= _SILENCE_S:
                return
