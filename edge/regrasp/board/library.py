"""Load BrainFlow's native library quietly, and say what to do where it cannot be loaded."""

import functools
import platform
import warnings
from typing import Any

from regrasp.errors import RegraspError


@functools.cache
def brainflow() -> Any:
    """The module `brainflow.board_shim`, with its library loaded and its log switched off."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on Python 3.11 it uses the deprecated pkg_resources
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except ImportError as error:
        package = "'setuptools<82'" if error.name == "pkg_resources" else "brainflow"
        raise RegraspError(f"BrainFlow cannot start: {error}. Run: pip install {package}") from None
    except (OSError, AttributeError) as error:
        raise RegraspError(
            f"BrainFlow's native library cannot be loaded on this {platform.machine()} machine "
            f"({error}). Its published wheel holds Linux libraries for x86-64 only. Build a wheel "
            "as BrainFlow's docs/BuildBrainFlow.rst describes, and install it with "
            "tools/install.sh --brainflow-wheel FILE."
        ) from None
    return board_shim


def brainflow_version() -> str:
    return str(brainflow().BoardShim.get_version())
