"""Checks of what is installed. Each imports its subject itself, since that is what may fail."""

import platform

from regrasp.config.board import BoardConfig
from regrasp.doctor.finding import Finding


def kernel() -> Finding:
    from regrasp.decoding.frontend import default_variant, variants

    chosen, machine = default_variant(), platform.machine()
    if len(variants()) == 1 and machine == "aarch64":
        return Finding("warning", f"{chosen} on {machine}, which has NEON. Install regrasp again.")
    return Finding("ok", f"{chosen} on {machine}")


def runtime() -> Finding:
    import numpy as np

    from regrasp.decoding.head import runtime_name

    name = runtime_name()
    if name == "tflite-runtime" and not np.__version__.startswith("1."):
        return Finding("failed", f"{name} needs numpy 1. Run: pip install ai-edge-litert")
    return Finding("ok", f"{name}, numpy {np.__version__}, Python {platform.python_version()}")


def reader(board: BoardConfig) -> Finding:
    from regrasp.board.connection import PYSERIAL, reader_for
    from regrasp.board.library import brainflow

    if reader_for(board) == PYSERIAL:
        return Finding("ok", "the Cyton is read through pyserial, as BrainFlow does not load here")
    version = brainflow().BoardShim.get_version()
    return Finding("ok", f"the board is read through BrainFlow {version}, native library loaded")
