"""Any board through BrainFlow's own driver."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.board.description import board_id, driver_name
from regrasp.board.library import brainflow
from regrasp.config.board import BoardConfig
from regrasp.errors import RegraspError

_PASSED_ON = (
    *("mac_address", "serial_number", "other_info", "timeout"),
    *("ip_address", "ip_address_aux", "ip_address_anc", "ip_port", "ip_port_aux", "ip_port_anc"),
)
_ADVICE = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check the port's name, and close other programs that use it.",
    "BOARD_NOT_READY_ERROR": "Switch the board on, check its battery and bring it near the dongle.",
    "INVALID_ARGUMENTS_ERROR": "Check the keys under [board]; docs/configuration.md lists them.",
    "UNSUPPORTED_BOARD_ERROR": "This build of BrainFlow lacks that board; see docs/hardware.md.",
}


class BrainFlowReader:
    def __init__(self, session: Any, config: BoardConfig) -> None:
        self._session, self._config = session, config

    def waiting(self) -> int:
        with _explained(self._config):
            return int(self._session.get_board_data_count())

    def peek(self) -> NDArray[np.float64]:
        with _explained(self._config):
            return np.asarray(self._session.get_current_board_data(self.waiting()))

    def take(self) -> NDArray[np.float64]:
        with _explained(self._config):
            return np.asarray(self._session.get_board_data())


@contextlib.contextmanager
def stream(config: BoardConfig, port: str, most: int) -> Iterator[BrainFlowReader]:
    """Connect and start. At most `most` samples are kept unread."""
    looping = ["loopback_true"] if config.kind == "playback_file" and config.loop else []
    with _explained(config):
        session = _new_session(config, port)
        session.prepare_session()
        try:
            for command in (*config.commands, *looping):
                session.config_board(command)
            session.start_stream(most)
            yield BrainFlowReader(session, config)
        finally:
            with contextlib.suppress(brainflow().BrainFlowError):  # it frees a lost port too
                session.release_session()


@contextlib.contextmanager
def _explained(config: BoardConfig) -> Iterator[None]:
    try:
        yield
    except brainflow().BrainFlowError as error:
        code = str(error).partition(":")[0]
        where = f" on {config.port}" if config.port else ""
        advice = _ADVICE.get(code, "Check that the board is on and plugged in.")
        raise RegraspError(
            f"cannot connect to the {config.kind} board{where} ({code}). {advice}"
        ) from None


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
    if config.kind in ("ganglion", "ganglion_native"):
        params.other_info = _ganglion_firmware(config)
    # BrainFlow knows a session by its settings, so collecting an old BoardShim would release the
    # session that replaced it, and on whichever thread the collector happened to run.
    session = type("Session", (shim.BoardShim,), {"__del__": lambda self: None})
    return session(board_id(driver_name(config), "kind"), params)


def _ganglion_firmware(config: BoardConfig) -> str:
    """Left to itself, BrainFlow takes every Ganglion for firmware 3, and garbles an older one."""
    firmware = config.other_info or "fw:auto"
    if firmware != "fw:auto" and config.kind == "ganglion" and not config.mac_address:
        raise RegraspError(
            f'with other_info = "{firmware}", BrainFlow never opens a Ganglion\'s dongle unless '
            "it has a mac_address. Under [board], add that, or take other_info out."
        )
    return firmware
