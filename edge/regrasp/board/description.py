"""What is known about a board before connecting to it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from regrasp.board.library import board_shim, brainflow
from regrasp.board.packets import Counter
from regrasp.config.board import CYTON_INPUTS, CYTON_RAIL_UV, SIMULATED, BoardConfig
from regrasp.config.schema import nearest
from regrasp.errors import InputError

# In BrainFlow's terms. These two are described, and can be read, without it.
CYTONS = {
    "cyton": {"sampling_rate": 250, "eeg_channels": list(range(1, 9)), "num_rows": 24},
    "cyton_daisy": {"sampling_rate": 125, "eeg_channels": list(range(1, 17)), "num_rows": 32},
}

_RAILS_UV = {
    "cyton": CYTON_RAIL_UV,
    "cyton_daisy": CYTON_RAIL_UV,
    "cyton_wifi": CYTON_RAIL_UV,
    "cyton_daisy_wifi": CYTON_RAIL_UV,
    "synthetic": CYTON_RAIL_UV,
}

# Other boards number their packets in ways of their own, so only the clock watches them.
_COUNTERS = {
    "cyton": Counter(modulus=256),
    "cyton_daisy": Counter(modulus=256, step=2),
    "synthetic": Counter(modulus=256),
    "ganglion": Counter(modulus=100, samples_per_packet=2),
    "ganglion_native": Counter(modulus=100, samples_per_packet=2),
    "unicorn": Counter(modulus=2**32),
}
_ON_A_SERIAL_PORT = ("cyton", "cyton_daisy", "ganglion", "freeeeg32", "neuropawn_knight")


@dataclass(frozen=True)
class BoardInfo:
    name: str
    rate: float
    channels: tuple[str, ...]  # the electrodes in use: one for each row of a chunk
    rail_uv: float | None = None  # where the amplifier saturates, if that is known
    counter: Counter | None = None
    rows: tuple[int, ...] = ()  # of BrainFlow's data, for each electrode
    counter_row: int = 0


def describe_board(config: BoardConfig) -> BoardInfo:
    """Check [board] against what is known of that board. Opens no port."""
    try:
        return _describe(config)
    except InputError as error:
        raise InputError(f"{config.path}: {error}" if config.path else str(error)) from None


def _describe(config: BoardConfig) -> BoardInfo:
    relayed = config.kind in ("playback_file", "streaming")
    origin = config.master_board if relayed else driver_name(config)
    if relayed:
        brainflow()  # fail now, if only BrainFlow could read it and it does not load
    layout = _layout(origin, "master_board" if relayed else "kind")
    inputs = layout.get("eeg_channels", [])
    if not inputs:
        raise InputError(f"[board] {origin} records no EEG. Name an EEG board, such as cyton.")
    if any(config.channels[len(inputs) :]):
        raise InputError(
            f"[board] channels lists {len(config.channels)} inputs, but {origin} has "
            f"{len(inputs)}. Shorten the list, or correct the board's name."
        )
    if config.kind in _ON_A_SERIAL_PORT and not config.port:
        raise InputError(f'[board] {config.kind} needs a port, as port = "/dev/ttyUSB0" or "COM3".')
    if config.kind == "playback_file" and config.file is not None:
        _check_playback(config.file, origin, layout["num_rows"])
    return BoardInfo(
        name=config.kind,
        rate=float(layout["sampling_rate"]),
        channels=config.electrodes,
        rail_uv=config.rail_uv or _RAILS_UV.get(origin),
        counter=_COUNTERS.get(origin),
        rows=tuple(row for row, name in zip(inputs, config.channels, strict=False) if name),
        counter_row=layout.get("package_num_channel", 0),
    )


def _layout(name: str, key: str) -> dict[str, Any]:
    if name in CYTONS:
        return CYTONS[name]
    number = board_id(name, key)
    return dict(brainflow().BoardShim.get_board_descr(number))


def driver_name(config: BoardConfig) -> str:
    """The BrainFlow driver to use. The simulated patient wears a Cyton, with a Daisy if need be."""
    if config.kind != SIMULATED:
        return config.kind
    return "cyton_daisy" if any(config.channels[CYTON_INPUTS:]) else "cyton"


def board_id(name: str, key: str) -> int:
    known = {
        board.name.lower().replace("_board", ""): int(board)
        for board in board_shim().BoardIds
        if board.name != "NO_BOARD"
    }
    if name in known:
        return known[name]
    match = nearest(name, [*known, SIMULATED])
    advice = f"Did you mean '{match}'?" if match else f"Use one of: {', '.join(sorted(known))}."
    raise InputError(f"[board] {key}: BrainFlow has no board named '{name}'. {advice}")


def _check_playback(path: Path, master: str, columns: int) -> None:
    """BrainFlow skips each line of the wrong width in silence, so look before it does."""
    if not path.is_file():
        raise InputError(f"[board] file: {path} is not a file. Paths are relative to the config.")
    with path.open("rb") as file:
        lines = file.read(65536).splitlines()[:20]
    widths = [len(line.replace(b",", b"\t").split()) for line in lines]
    if columns not in widths:
        raise InputError(
            f"[board] file: {path} has {max(widths, default=0)} columns, and BrainFlow's files "
            f"from a {master} have {columns}. Correct master_board, or write the file with "
            "BrainFlow's DataFilter.write_file."
        )
