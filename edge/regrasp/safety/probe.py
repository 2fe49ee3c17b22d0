"""Look at the hand without moving it or changing its torque."""

import contextlib
import time
from pathlib import Path

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.safety.fault import Fault
from regrasp.safety.ownership import claim
from regrasp.safety.stored import read_ledger
from regrasp.servos.driver import device_of, open_driver, port_lost


def probe_servos(config: ExoskeletonConfig) -> str:
    """Describe the link and each servo, or raise ServoError or HandBusy."""
    with contextlib.ExitStack() as opened:
        try:
            if device := device_of(config):
                opened.callback(claim(device).release)
        except OSError as error:
            raise port_lost(config.port, error) from None
        positions = opened.enter_context(contextlib.closing(open_driver(config))).positions()
    controller = config.controller
    servos = [
        f"{servo.name} reports no position"
        if counts is None
        else f"{servo.name} at {counts / controller.counts_per_unit:.0f} {controller.unit}"
        for servo, counts in zip(config.servo, positions, strict=True)
    ]
    return f"{config.driver}{f' on {device}' if device else ''}: {', '.join(servos)}"


def latched_fault(state_dir: Path) -> Fault | None:
    return read_ledger(state_dir, time.monotonic()).fault
