"""The laptop side of regrasp: read recordings, fit decoders, export and evaluate them."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from regrasp_training.decoders.estimator import EEGClassifier

__all__ = ["EEGClassifier"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a device without the `train` extra can still print help.
    if name == "EEGClassifier":
        from regrasp_training.decoders import estimator

        return estimator.EEGClassifier
    raise AttributeError(f"module 'regrasp_training' has no attribute {name!r}")
