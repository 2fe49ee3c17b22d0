"""Ask the system to switch the computer off.

The service has no right to do that itself. It creates a file, for which a unit of root's watches.
Only the installed service is told that file's name, so nothing else can switch anything off.
"""

import os
from pathlib import Path

from regrasp.errors import RegraspError


def switch_off_file() -> Path | None:
    name = os.environ.get("REGRASP_SWITCH_OFF")
    return Path(name) if name else None


def ask_to_switch_off(file: Path) -> None:
    try:
        file.touch()
    except OSError as error:
        raise RegraspError(
            f"cannot ask the system to switch off: {error}. Run tools/install.sh again."
        ) from None
