"""[board]: the EEG amplifier, and which electrode is on each of its inputs."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from regrasp.channels import standard_name
from regrasp.config.schema import NOT_IN_FILE, setting

SIMULATED = "simulated"
CYTON_RAIL_UV = 187_500.0  # 4.5 V at a gain of 24
CYTON_INPUTS = 8
_LONGEST_NAME = 16  # what a BDF header holds


@dataclass(frozen=True)
class BoardConfig:
    kind: str = setting()
    channels: tuple[str, ...] = setting()  # by input; "" for an unused one
    port: str = setting("")
    rail_uv: float | None = setting(None, minimum=100, maximum=1e7)
    commands: tuple[str, ...] = setting(())  # sent to the board before it streams

    # The rest of BrainFlowInputParams, under BrainFlow's names.
    master_board: str = setting("")
    file: Path | None = setting(None)
    file_aux: Path | None = setting(None)
    file_anc: Path | None = setting(None)
    mac_address: str = setting("")
    serial_number: str = setting("")
    ip_address: str = setting("")
    ip_address_aux: str = setting("")
    ip_address_anc: str = setting("")
    ip_port: int = setting(0, minimum=0, maximum=65535)
    ip_port_aux: int = setting(0, minimum=0, maximum=65535)
    ip_port_anc: int = setting(0, minimum=0, maximum=65535)
    ip_protocol: str = setting("none", choices=("none", "udp", "tcp"))
    other_info: str = setting("")
    timeout: int = setting(0, minimum=0, maximum=600)

    loop: bool = setting(False)  # playback: start again at the end of the file
    seed: int = setting(0, minimum=0)  # simulated: which person
    day: int = setting(0, minimum=0)  # simulated: which day of theirs
    effort: float = setting(1.0, minimum=0, maximum=1.6)  # simulated: at 0 they do nothing

    path: Path | None = field(default=None, compare=False, metadata=NOT_IN_FILE)  # for messages

    def __post_init__(self) -> None:
        names = tuple(standard_name(name) if name else "" for name in self.channels)
        object.__setattr__(self, "channels", names)
        object.__setattr__(self, "kind", _board_name(self.kind))
        object.__setattr__(self, "master_board", _board_name(self.master_board))
        _check_electrodes(self.electrodes)
        if self.kind == "playback_file" and self.file is None:
            raise ValueError("playback needs `file`: a recording in BrainFlow's own format.")
        if self.kind in ("playback_file", "streaming") and not self.master_board:
            raise ValueError('`master_board` must name the board the data is from, as "cyton".')

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The inputs in use, in order. Samples have one row for each."""
        return tuple(name for name in self.channels if name)


def _board_name(typed: str) -> str:
    """'Cyton + Daisy' and 'CYTON_DAISY_BOARD' are both 'cyton_daisy'."""
    name = re.sub(r"[\s+_-]+", "_", typed.strip().lower()).replace("_board", "")
    return "playback_file" if name == "playback" else name


def _check_electrodes(names: tuple[str, ...]) -> None:
    if not names:
        raise ValueError('channels names no electrode. List them by input, as ["C3", "Cz", "C4"].')
    for index, name in enumerate(names):
        if name.casefold() in map(str.casefold, names[:index]):
            raise ValueError(f"channels has {name} twice. Give each input its own electrode.")
        if len(name) > _LONGEST_NAME or not re.fullmatch(r"[!-~]+", name):
            raise ValueError(
                f"channels: {name!r} is not an electrode's name. Put commas between names, "
                f"and keep each to {_LONGEST_NAME} ASCII characters without spaces."
            )
