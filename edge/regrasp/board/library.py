"""Load BrainFlow's native library quietly, and say what to do where it cannot be loaded."""

import functools
import importlib.resources
import platform
from typing import Any

from regrasp.errors import RegraspError


def brainflow() -> Any:
    """The module `brainflow.board_shim`, with its library loaded and its log switched off."""
    if problem := load_problem():
        raise RegraspError(problem)
    return board_shim()


@functools.cache
def board_shim() -> Any:
    """The same module, whose Python part works without the library."""
    try:
        from brainflow import board_shim
    except ImportError as error:
        raise RegraspError(f"BrainFlow cannot start: {error}. Run: pip install brainflow") from None
    # It asks for its module's files, which Python 3.11 refuses, and then imports pkg_resources.
    board_shim.files = lambda _: importlib.resources.files("brainflow")
    # Each read asks for this constant, and the library copies a table of all boards to answer.
    shim = board_shim.BoardShim
    shim.get_num_rows = staticmethod(functools.cache(shim.get_num_rows))
    return board_shim


@functools.cache
def load_problem() -> str | None:
    try:
        board_shim().BoardShim.disable_board_logger()
    except RegraspError as error:
        return str(error)
    except (OSError, AttributeError) as error:
        return (
            f"BrainFlow's native library cannot be loaded on this {platform.machine()} machine "
            f"({error}). Its published wheel holds Linux libraries for x86-64 only. Run "
            "tools/install.sh again, which builds it for the board in the config, or give that "
            "script --brainflow-wheel FILE."
        )
    return None
