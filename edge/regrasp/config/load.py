"""Read a device's config file."""

import dataclasses
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from regrasp.config.board import BoardConfig
from regrasp.config.calibration import SHORT_RUNS, CalibrationConfig
from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.config.learning import LearningConfig
from regrasp.config.panel import PanelConfig
from regrasp.config.safety import SafetyConfig
from regrasp.config.schema import NOT_IN_FILE, read_table, setting
from regrasp.config.screen import ScreenConfig, missing_library
from regrasp.config.therapy import DWELL_KEYS, REST, TherapyConfig
from regrasp.errors import InputError
from regrasp.files.textfile import read_text

VERSION = 2  # the newest; a file that names none is of version 1
MAX_BYTES = 64 * 1024
_LONGEST_SUBJECT = 64  # once percent-encoded, as a BDF header holds it
_HANDS = ("left", "right")


@dataclass(frozen=True, kw_only=True)
class HandConfig:
    """The part of a config that opening the hand needs."""

    path: Path = dataclasses.field(default=Path(), metadata=NOT_IN_FILE)
    version: int = setting(1, minimum=1)
    state_dir: Path = setting(Path("state"))
    exoskeleton: ExoskeletonConfig
    safety: SafetyConfig


@dataclass(frozen=True, kw_only=True)
class Config(HandConfig):
    subject: str
    board: BoardConfig
    therapy: TherapyConfig
    calibration: CalibrationConfig
    learning: LearningConfig
    panel: PanelConfig
    screen: ScreenConfig

    def __post_init__(self) -> None:
        if not (self.subject.isprintable() and 0 < len(quote(self.subject)) <= _LONGEST_SUBJECT):
            raise ValueError('subject must be a short code such as "p01", and never a name.')

    @property
    def has_button(self) -> bool:
        """Whether the patient can start a session without a keyboard."""
        has_screen = self.screen.enabled and not missing_library()
        return self.panel.button_pin is not None or has_screen

    @property
    def calibration_classes(self) -> tuple[str, ...]:
        """Those that [calibration] names, or else the weak hand and rest.

        In version 1, cued therapy calibrates left against right.
        """
        therapy = self.therapy
        two_hands = self.version == 1 and therapy.mode == "cued" and therapy.close_on in _HANDS
        return self.calibration.classes or (_HANDS if two_hands else (therapy.close_on, REST))


_Loaded = TypeVar("_Loaded", bound=HandConfig)


def load_config(path: Path | str) -> Config:
    return config_from_text(read_text(Path(path), MAX_BYTES), Path(path))


def config_from_text(text: str, path: Path) -> Config:
    config = _build(Config, _with_implied_keys(_parse(text, path)), path)
    return dataclasses.replace(config, board=dataclasses.replace(config.board, path=config.path))


def load_hand_config(path: Path | str) -> HandConfig:
    """Read only what moves the hand, so that a mistake in another section cannot keep it shut."""
    wanted = {field.name for field in dataclasses.fields(HandConfig)}
    whole = _parse(read_text(Path(path), MAX_BYTES), Path(path))
    table = {key: value for key, value in whole.items() if key in wanted}
    return _build(HandConfig, table, Path(path))


def _with_implied_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Fill in the defaults that depend on the file's version, or on which keys it sets."""
    sections = ("therapy", "calibration", "learning")
    therapy, calibration, learning = (table.setdefault(name, {}) for name in sections)
    first_version = table.get("version", 1) == 1
    if isinstance(therapy, dict) and therapy.keys() & DWELL_KEYS:
        therapy.setdefault("rule", "dwell")
    if isinstance(calibration, dict) and not (
        first_version or calibration.keys() & {"runs", "trials"}
    ):
        table["calibration"] = SHORT_RUNS | calibration
    if isinstance(learning, dict) and first_version:
        learning.setdefault("after_sessions", False)
    return table


def _build(kind: type[_Loaded], table: dict[str, Any], path: Path) -> _Loaded:
    version = table.get("version")
    if isinstance(version, int | float) and VERSION < version < 1e6:
        raise InputError(
            f"{path}: this is a version {version} config, and this regrasp reads up to "
            f"version {VERSION}. Upgrade regrasp."
        )
    try:
        return dataclasses.replace(read_table(kind, table, path.absolute().parent), path=path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply for a config.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_advice(text, error)}") from None
    if not table:
        raise InputError(f"{path} holds no settings. Start from a file in board_configs/.")
    return table


# The first pattern that the faulty line matches gives the advice.
_MISTAKES = (
    (r"^[^#]*[“”„‘’]", 'Use straight quotes ("), not the curly ones of a word processor.'),
    (r"^[^#]*[\u00a0\u200b\u202f]", "It holds a no-break or invisible space. Type it again."),
    (r'=\s*"[^"]*\\', "Write a Windows path with / or between single quotes."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, as 0.5."),
    (r"=\s*\[?\s*[A-Za-z/~.]", 'Put text between quotes, as port = "COM3".'),
    (r"^\s*\[\w+\.servo\]", "Each servo's heading has double brackets: [[exoskeleton.servo]]."),
)


def _advice(text: str, error: ValueError) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", str(error))
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1][:120]
    if re.search("overwrite|twice", str(error)) and ".servo" not in line:
        advice = "It is there twice. Keep one."
    else:
        found = (advice for pattern, advice in _MISTAKES if re.search(pattern, line))
        advice = next(found, "Compare it with a file in board_configs/.")
    return f"The line is: {line.strip()}\n{advice}"
