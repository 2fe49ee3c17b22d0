"""regrasp: decode imagined hand movement from EEG and drive an exoskeleton."""

__version__ = "0.1.0"
