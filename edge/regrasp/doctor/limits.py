"""What is wrong with some boards however well they are set up."""

import ctypes.util
import platform
from pathlib import Path

from regrasp.doctor.finding import Finding

_PIEEG_CHIP = Path("/dev/gpiochip0")
_PIEEG = (
    "BrainFlow's PiEEG driver drops each sample's sign and halves its size. An electrode's "
    "polarity then follows that day's offset, so a model may not carry over to another day. "
    "Calibrate each day, or use a Cyton."
)
_UNICORN = (
    "a Unicorn runs only on an x86-64 computer, which has no pins for an emergency stop. Its "
    "only Raspberry Pi library is 32-bit."
)


def board_limits(kind: str) -> Finding | None:
    if kind == "pieeg" and not _PIEEG_CHIP.exists():
        return Finding(
            "failed",
            f"the PiEEG's driver opens {_PIEEG_CHIP}, and this machine has none, as a Pi 5 has "
            f"none under some kernels. Use a Pi 4. Also, {_PIEEG}",
        )
    if kind == "pieeg":
        return Finding("warning", _PIEEG)
    if kind != "unicorn":
        return None
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return Finding("failed", f"{_UNICORN} Use another board on this machine.")
    if platform.system() == "Linux" and not ctypes.util.find_library("bluetooth"):
        return Finding(
            "failed",
            f"{_UNICORN} Its library needs libbluetooth.so.3. Run: sudo apt install libbluetooth3",
        )
    return Finding("warning", f"{_UNICORN} Keep the servos' power switch within reach.")
