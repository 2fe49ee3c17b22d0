"""regrasp: decode imagined hand movement from EEG and drive an exoskeleton."""

from typing import TYPE_CHECKING

from regrasp.errors import InputError, RegraspError

if TYPE_CHECKING:
    from regrasp.decoding.stream import Decision, StreamDecoder

__all__ = ["Decision", "InputError", "RegraspError", "StreamDecoder"]
__version__ = "0.2.0"


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `regrasp open` needs neither NumPy nor the kernel.
    if name in ("Decision", "StreamDecoder"):
        from regrasp.decoding import stream

        return getattr(stream, name)
    raise AttributeError(f"module 'regrasp' has no attribute {name!r}")
