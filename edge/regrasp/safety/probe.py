"""Look at the hand without moving it or changing its torque."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.safety.fault import Fault
from regrasp.safety.ownership import claim
from regrasp.safety.stored import read_ledger
from regrasp.servos.driver import Driver, device_of, open_driver, port_lost


@contextlib.contextmanager
def probing(config: ExoskeletonConfig) -> Iterator[Driver]:
    """Own the port for a moment, or raise ServoError or HandBusy."""
    with contextlib.ExitStack() as opened:
        try:
            if device := device_of(config):
                opened.callback(claim(device).release)
        except OSError as error:
            raise port_lost(config.port, error) from None
        yield opened.enter_context(contextlib.closing(open_driver(config)))


def latched_fault(state_dir: Path) -> Fault | None:
    return read_ledger(state_dir, time.monotonic()).fault
