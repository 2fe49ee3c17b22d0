"""A board that connects and reconnects on a thread of its own, so that reading never waits."""

import contextlib
import os
import threading
import time
from typing import Any, Self

import numpy as np

from regrasp.board.chunk import Chunk
from regrasp.board.description import board_id, describe_board, driver_name
from regrasp.board.library import brainflow
from regrasp.config.board import SIMULATED, BoardConfig
from regrasp.errors import RegraspError

_SILENCE_S = 2.0  # BrainFlow reports no lost board, and spins a core on a port that has gone
_FIRST_SAMPLE_S = 5.0
_RETRY_S = 1.0
_LONGEST_RETRY_S = 5.0
_CLOSE_S = 1.5  # a handshake cannot be interrupted, and is not worth waiting for
_BUFFER_S = 60

_PASSED_ON = (
    *("mac_address", "serial_number", "other_info", "timeout"),
    *("ip_address", "ip_address_aux", "ip_address_anc", "ip_port", "ip_port_aux", "ip_port_anc"),
)
_ADVICE = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check the port's name, and close other programs that use it.",
    "BOARD_NOT_READY_ERROR": "Switch the board on, check its battery and bring it near the dongle.",
    "INVALID_ARGUMENTS_ERROR": "Check the keys under [board]; docs/boards.md lists them.",
    "UNSUPPORTED_BOARD_ERROR": "This build of BrainFlow lacks that board; see docs/boards.md.",
}


class Board:
    def __init__(self, config: BoardConfig) -> None:
        self.info = describe_board(config)
        self.problem: str | None = "connecting to the board."  # None while connected
        self._config = config
        self._nothing = Chunk(np.empty((len(self.info.rows), 0)))
        self._patient = None
        if config.kind == SIMULATED:
            from regrasp.simulation.patient import SimulatedPatient

            channels = self.info.channels
            self._patient = SimulatedPatient(channels, self.info.rate, config.seed, config.day)
        self._lock = threading.Lock()  # keeps a session from being released during a read
        self._session: Any = None
        self._fresh = False
        self._taken = 0
        self._tried = threading.Event()
        self._drop = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="board", daemon=True)

    @property
    def connected(self) -> bool:
        return self._session is not None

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
            if self._session is None:
                return self._nothing
            try:
                if at_least > 1 and self._session.get_board_data_count() < at_least:
                    return self._nothing
                rows = self._session.get_board_data()
            except brainflow().BrainFlowError:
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
            except (brainflow().BrainFlowError, RegraspError, OSError) as error:
                self.problem = self._explain(error)
                pause = min(pause * 1.5, _LONGEST_RETRY_S)
            self._tried.set()
            self._closing.wait(pause)

    def _connect(self, held: contextlib.ExitStack) -> Any:
        port = self._config.port if self._patient is None else self._emulate(held)
        _check_port(port)
        session = _new_session(self._config, port)
        session.prepare_session()
        held.callback(_release, session)
        for command in (*self._config.commands, *_playback_commands(self._config)):
            session.config_board(command)
        if not self._closing.is_set():
            session.start_stream(round(_BUFFER_S * self.info.rate))
        deadline = time.monotonic() + _FIRST_SAMPLE_S
        while not self._closing.wait(0.01) and session.get_board_data_count() == 0:
            if time.monotonic() > deadline:
                raise RegraspError("the board answers but sends no samples. Switch it off and on.")
        return session

    def _emulate(self, held: contextlib.ExitStack) -> str:
        from regrasp.simulation.cyton import CytonEmulator

        assert self._patient is not None
        inputs = [index for index, name in enumerate(self._config.channels) if name]
        daisy = driver_name(self._config) == "cyton_daisy"
        return held.enter_context(CytonEmulator(self._patient.read, daisy, inputs=inputs)).port

    def _stream(self, session: Any) -> None:
        """Offer the session to `read` until it falls silent or is dropped."""
        self._drop.clear()
        if self._closing.is_set():
            return
        with self._lock:
            self._session, self._fresh, self.problem = session, True, None
        self._tried.set()
        try:
            self._watch(session)
        finally:
            with self._lock:
                self.problem = "the board stopped sending. Check its battery, switch and dongle."
                self._session = None

    def _watch(self, session: Any) -> None:
        seen, heard_at = -1, time.monotonic()
        while not self._drop.wait(_SILENCE_S / 4):
            with self._lock:
                waiting = int(session.get_board_data_count())
                arrived = self._taken + waiting
            unread = waiting >= _BUFFER_S * self.info.rate - 1  # a full buffer counts no further
            if arrived != seen or unread:
                seen, heard_at = arrived, time.monotonic()
            elif time.monotonic() - heard_at >= _SILENCE_S:
                return

    def _explain(self, error: Exception) -> str:
        if not isinstance(error, brainflow().BrainFlowError):
            return str(error)
        code = str(error).partition(":")[0]
        where = f" on {self._config.port}" if self._config.port else ""
        advice = _ADVICE.get(code, "Check that the board is on and plugged in.")
        return f"cannot connect to the {self._config.kind} board{where} ({code}). {advice}"


def _check_port(port: str) -> None:
    """BrainFlow gives one error for every port that it cannot open; tell them apart."""
    if os.name != "posix" or not port:
        return
    if not os.access(port, os.F_OK):
        raise RegraspError(
            f"the board's port {port} does not exist. Plug the dongle in, or correct port under "
            "[board]; /dev/serial/by-id lists the ports."
        )
    if os.path.isfile(port):  # noqa: PTH113
        raise RegraspError(f"the board's port {port} is an ordinary file. Correct [board] port.")
    if not os.access(port, os.R_OK | os.W_OK):
        raise RegraspError(f"no permission to use {port}. Add this user to the dialout group.")


def _new_session(config: BoardConfig, port: str) -> Any:
    shim = brainflow()
    params = shim.BrainFlowInputParams()
    params.serial_port = port
    for name in _PASSED_ON:
        setattr(params, name, getattr(config, name))
    for name in ("file", "file_aux", "file_anc"):
        setattr(params, name, str(getattr(config, name) or ""))
    params.ip_protocol = ("none", "udp", "tcp").index(config.ip_protocol)
    if config.master_board:
        params.master_board = board_id(config.master_board, "master_board")
    # BrainFlow knows a session by its settings, so collecting an old BoardShim would release the
    # session that replaced it, and on whichever thread the collector happened to run.
    session = type("Session", (shim.BoardShim,), {"__del__": lambda self: None})
    return session(board_id(driver_name(config), "kind"), params)


def _playback_commands(config: BoardConfig) -> list[str]:
    return ["loopback_true"] if config.kind == "playback_file" and config.loop else []


def _release(session: Any) -> None:
    with contextlib.suppress(brainflow().BrainFlowError):  # the port may be gone; it still frees
        session.release_session()
