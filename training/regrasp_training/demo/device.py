"""The simulated device's config: a Cyton over the motor cortex, and a two-servo hand."""

import json
from pathlib import Path

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
OPEN_US, CLOSED_US = 1000, 1900  # the fingers; the thumb turns the other way

_TEMPLATE = """\
{version}subject = "simulated"
state_dir = "state"

[board]
{board}
channels = {channels}
seed = {seed}
{effort}
[exoskeleton]
{exoskeleton}

[[exoskeleton.servo]]
name = "fingers"
channel = 0
open = {open_us}
closed = {closed_us}
max_speed = 600

[[exoskeleton.servo]]
name = "thumb"
channel = 1
open = 1800
closed = 1200
max_speed = 400

{settings}
"""


def write_config(
    folder: Path,
    settings: str,
    board_port: Path | None = None,
    servo_port: Path | None = None,
    seed: int = 0,
    version: int = 1,
    effort: float = 1.0,
) -> Path:
    """A part that is given no port is simulated inside the process."""
    path = folder / "device.toml"
    text = _TEMPLATE.format(
        version=f"version = {version}\n" if version > 1 else "",
        board=_part("kind", "cyton", board_port),
        channels=json.dumps(CHANNELS),
        exoskeleton=_part("driver", "maestro", servo_port),
        seed=seed,
        effort=f"effort = {effort}\n" if effort != 1 else "",
        open_us=OPEN_US,
        closed_us=CLOSED_US,
        settings=settings,
    )
    path.write_text(text, encoding="utf-8")
    return path


def _part(key: str, name: str, port: Path | None) -> str:
    if port is None:
        return f'{key} = "simulated"'
    return f'{key} = "{name}"\nport = {json.dumps(str(port), ensure_ascii=False)}'
