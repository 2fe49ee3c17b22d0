"""The device's own calibration of the simulated patient, with the waiting taken out."""

from pathlib import Path

from regrasp.config import Config
from regrasp.errors import RegraspError
from regrasp.service.offline import OfflineDevice
from regrasp.therapy.status import Summary


def calibrate_quickly(config: Config, out: Path) -> tuple[Summary, float]:
    """Write the recording. Returns how it went, and its length in seconds."""
    with OfflineDevice(config, seed=config.board.seed) as device:
        device.calibrate(out)
        device.finish()
    if device.recorder.problem:
        raise RegraspError(device.recorder.problem)
    return device.status.summary or Summary(), device.clock.now
