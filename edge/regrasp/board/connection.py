"""One connection to a board, through whichever reader works on this machine."""

import contextlib
import os
import threading
import time
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from regrasp.board import brainflow_reader, cyton
from regrasp.board.daisy import LEAST_SAMPLES, daisy_is_missing, daisy_is_unexpected
from regrasp.board.description import CYTONS, driver_name
from regrasp.board.library import load_problem
from regrasp.config.board import CYTON_INPUTS, BoardConfig
from regrasp.errors import RegraspError

BRAINFLOW, PYSERIAL = "BrainFlow", "pyserial"
_FIRST_SAMPLES_S = 5.0
_NO_DAISY = (
    'the config has kind = "cyton_daisy", but this Cyton has no Daisy. Switch it off and press the '
    'Daisy home, or set kind = "cyton" under [board], with at most 8 channels.'
)
_A_DAISY = (
    'this Cyton has a Daisy on it, but the config has kind = "cyton". Switch it off and take the '
    'Daisy off, or set kind = "cyton_daisy" under [board].'
)


class Reader(Protocol):
    """Samples come as (rows, n), in BrainFlow's order of rows. No call blocks."""

    def waiting(self) -> int: ...
    def peek(self) -> NDArray[np.float64]: ...
    def take(self) -> NDArray[np.float64]: ...


def reader_for(config: BoardConfig) -> str:
    return PYSERIAL if driver_name(config) in CYTONS and load_problem() else BRAINFLOW


def connect(
    config: BoardConfig, port: str, most: int, held: contextlib.ExitStack, give_up: threading.Event
) -> Reader:
    """Return once samples are coming. Closing `held` ends the connection."""
    _check_port(port)
    if driver_name(config) in CYTONS:
        return _connect_cyton(config, port, most, held, give_up)
    reader = held.enter_context(brainflow_reader.stream(config, port, most))
    _await_samples(reader, 1, give_up)
    return reader


def _connect_cyton(
    config: BoardConfig, port: str, most: int, held: contextlib.ExitStack, give_up: threading.Event
) -> Reader:
    daisy = driver_name(config) == "cyton_daisy"
    mismatch = RegraspError(_NO_DAISY if daisy else _A_DAISY)
    link = held.enter_context(cyton.open_port(port))
    has_daisy = cyton.greet(link, try_daisy=daisy)  # BrainFlow would throw the answer away
    if "c" in config.commands:  # which makes the Cyton ignore its Daisy
        has_daisy = False
    if has_daisy not in (daisy, None):
        raise mismatch
    reader: Reader
    if reader_for(config) == PYSERIAL:
        reader = held.enter_context(cyton.stream(link, daisy, config.commands, most))
    else:
        link.close()
        reader = held.enter_context(brainflow_reader.stream(config, port, most))
    _await_samples(reader, LEAST_SAMPLES if has_daisy is None else 1, give_up)
    if has_daisy is None:  # old firmware and copies of the board do not say
        inputs = reader.peek()[1 : 1 + CYTON_INPUTS * (1 + daisy)]
        if daisy_is_missing(inputs) or daisy_is_unexpected(inputs):
            raise mismatch
    return reader


def _await_samples(reader: Reader, count: int, give_up: threading.Event) -> None:
    deadline = time.monotonic() + _FIRST_SAMPLES_S
    while not give_up.wait(0.01) and reader.waiting() < count:
        if time.monotonic() > deadline:
            raise RegraspError("the board answers but sends no samples. Switch it off and on.")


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
