"""The installed service, which has to let go of the hardware and then read the new config."""

import subprocess
from pathlib import Path

from regrasp.errors import RegraspError

DEVICE_CONFIG = Path("/etc/regrasp/config.toml")
_BOOTED_WITH_SYSTEMD = Path("/run/systemd/system")


def serves(config: Path) -> bool:
    return _BOOTED_WITH_SYSTEMD.is_dir() and config.resolve() == DEVICE_CONFIG.resolve()


def is_running() -> bool:
    """A service that keeps failing counts, since it would start again in the middle of a step."""
    return _systemctl("is-active").stdout.strip() not in ("inactive", "failed")


def tell(verb: str) -> None:
    if (result := _systemctl(verb)).returncode:
        raise RegraspError(
            f"cannot {verb} the service: {result.stderr.strip()} See: journalctl -u regrasp"
        )


def _systemctl(verb: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["systemctl", verb, "regrasp.service"], capture_output=True, text=True)
