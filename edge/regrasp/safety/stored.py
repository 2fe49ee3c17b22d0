"""What must outlive the process: the latch, the day's use and the last command."""

import dataclasses
import functools
import json
import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from regrasp.console import warn
from regrasp.errors import InputError
from regrasp.files.private import give_to_folder_owner, make_private_folder, write_for_folder_owner
from regrasp.safety.day import Day
from regrasp.safety.fault import Fault

VERSION = 1
LEDGER, LAST_COMMAND, LOCK = "safety.json", "last-command.json", "hand.lock"
_FILE_BYTES = 4096  # one block, so that a file can be rewritten in place on a full disk
_LONGEST_MESSAGE = 300  # characters; JSON may spend 12 bytes on each
_FLUSH_S = 1.0
_DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)

Value = TypeVar("Value")


@dataclass(frozen=True)
class Ledger:
    fault: Fault | None = None
    day: Day = field(default_factory=Day)
    clock: float = 0.0  # the monotonic clock, which every process of one boot shares
    strained: bool = False  # the hand resisted opening since the fault was latched


@dataclass(frozen=True)
class LastCommand:
    driver: str
    positions: Mapping[int, int]  # by channel
    powered: bool


def read_ledger(state_dir: Path, now: float) -> Ledger:
    """The ledger, brought up to `now`. A damaged one may have held a fault, so it is one."""
    path = state_dir / LEDGER
    try:
        stored = _read(path)
        fault = stored["fault"] and Fault(str(stored["fault"]["kind"]), stored["fault"]["message"])
        day = Day(*(_seconds(stored["day"][part.name]) for part in dataclasses.fields(Day)))
        idle_s = now - _seconds(stored["clock"])
        if day.earlier_s > day.used_s or not (fault is None or isinstance(fault.message, str)):
            raise ValueError
        same_boot = stored["boot"] == boot_id() and idle_s >= 0
    except (FileNotFoundError, NotADirectoryError):
        return Ledger(clock=now)
    except InputError:
        raise
    except _DAMAGE:
        lost = f"{path} cannot be read, so a fault may have been lost. Check the device."
        return Ledger(Fault("state", lost), clock=now)
    day = day.after(idle_s, False) if same_boot else day.after_switch_on()
    # A file without the key says so only in its message.
    strained = bool(fault and stored.get("strained", "while opening" in fault.message))
    return Ledger(fault, day, now, strained)


def write_ledger(state_dir: Path, ledger: Ledger) -> None:
    stored = dataclasses.asdict(ledger)
    if ledger.fault:
        stored["fault"]["message"] = ledger.fault.message[:_LONGEST_MESSAGE]
    path = state_dir / LEDGER
    try:
        write_for_folder_owner(path, _encode(stored))
    except OSError:
        _overwrite(path, _encode(stored), sync=True)


def read_last_command(state_dir: Path, driver: str) -> LastCommand | None:
    """The last command of this boot. An older one says nothing about today's hand."""
    try:
        stored = _read(state_dir / LAST_COMMAND)
        if (stored["boot"], stored["driver"]) != (boot_id(), driver):
            return None
        positions = {int(channel): int(at) for channel, at in stored["positions"].items()}
        return LastCommand(driver, positions, stored["powered"] is True)
    except (*_DAMAGE, OverflowError):
        return None


def write_last_command(state_dir: Path, command: LastCommand) -> None:
    """Unsynced, since it changes many times a second: the page cache outlives a killed process."""
    _overwrite(state_dir / LAST_COMMAND, _encode(dataclasses.asdict(command)), sync=False)


def make_lock_file(state_dir: Path) -> Path:
    make_private_folder(state_dir)
    path = state_dir / LOCK
    if not path.exists():
        path.touch(mode=0o600)
        give_to_folder_owner(path)
    return path


class LatestWriter(Generic[Value]):
    """Writes the newest value from its own thread, so that the caller never waits for the disk."""

    def __init__(self, write: Callable[[Value], None], what: str) -> None:
        self._write, self._what = write, what
        self._changed = threading.Condition()
        self._newest: Value | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name=what, daemon=True)
        self._thread.start()

    def write(self, value: Value) -> None:
        with self._changed:
            self._newest = value
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(_FLUSH_S)

    def _serve(self) -> None:
        failing = False
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._newest is not None or self._closing)
                value, self._newest = self._newest, None
            if value is None:
                return
            try:
                self._write(value)
                failing = False
            except OSError as error:
                if not failing:
                    warn(f"{self._what} will not survive a restart: {error}. Check the disk.")
                failing = True


@functools.cache
def boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def _read(path: Path) -> Any:
    with open(path, "rb", opener=_open_without_waiting) as file:
        stored = json.loads(file.read(4 * _FILE_BYTES))
    if stored["version"] > VERSION:
        raise InputError(f"{path} was written by a newer regrasp. Upgrade regrasp.")
    return stored


def _encode(stored: Mapping[str, object]) -> bytes:
    text = json.dumps({"version": VERSION, "boot": boot_id(), **stored})
    return f"{text:{_FILE_BYTES - 1}}\n".encode()


def _overwrite(path: Path, content: bytes, sync: bool) -> None:
    with open(_open_without_waiting(path, os.O_WRONLY | os.O_CREAT), "wb", buffering=0) as file:
        file.write(content)
        file.truncate()
        if sync:
            os.fsync(file.fileno())
    give_to_folder_owner(path)


def _open_without_waiting(path: str | Path, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_NOFOLLOW", 0), 0o600)


def _seconds(value: Any) -> float:
    if not 0 <= value < 1e12:  # NaN fails this too
        raise ValueError
    return float(value)
