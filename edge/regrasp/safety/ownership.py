"""Only one process may own the hand.

Ownership is a lock on the controller's device file. The kernel drops it however the owner ends, and
it holds across users, configs and the names that a port goes by.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from regrasp.errors import RegraspError

_ANSWER_S = 0.3  # an owner that is well starts to open the hand within 0.1 s of SIGTERM
_DYING_S = 0.5


class HandBusy(RegraspError):
    """Another process owns the hand."""


class Claim:
    """A lock on a file, held until `release`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None
        if sys.platform != "win32":  # Windows opens a port for one process at a time anyway
            self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)

    def take(self) -> bool:
        if self._descriptor is None:
            return True
        import fcntl

        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def claim(path: Path) -> Claim:
    """Lock `path`, or raise HandBusy."""
    lock = Claim(path)
    if not lock.take():
        lock.release()
        process = f" (process {owner})" if (owner := find_owner(path)) else ""
        raise HandBusy(
            f"another program{process} owns the hand through {path}. Stop it first, for example "
            "with: sudo systemctl stop regrasp"
        )
    return lock


def take_over(path: Path, is_opening: Callable[[], bool]) -> Claim:
    """Lock `path`, ending the regrasp process that holds it.

    The owner is asked first, and may finish for as long as `is_opening` says that it is making the
    hand safe by itself. One that is hung or stopped is killed.
    """
    lock = Claim(path)
    if lock.take():
        return lock
    owner = find_owner(path)
    if owner is None:
        if _taken_within(lock, _DYING_S):  # it was just ending
            return lock
        lock.release()
        raise HandBusy(
            f"{path} is locked by another user or by a program other than regrasp. Stop that "
            "program or run this with sudo. If the hand is shut, use the stop or its release."
        )
    with contextlib.suppress(ProcessLookupError):
        if not _is_stopped(owner):
            os.kill(owner, signal.SIGTERM)
            while not _taken_within(lock, _ANSWER_S) and is_opening():
                pass
        if not lock.take():
            os.kill(owner, signal.SIGKILL)
    # A process stuck in the kernel keeps its lock, but once killed it never sends another command.
    _taken_within(lock, _DYING_S)
    return lock


def find_owner(path: Path) -> int | None:
    """The other regrasp process that has locked `path`, if this user may see it."""
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            is_regrasp = b"regrasp" in (process / "cmdline").read_bytes()
            if is_regrasp and int(process.name) != os.getpid() and _has_locked(process, path):
                return int(process.name)
    return None


def _has_locked(process: Path, path: Path) -> bool:
    for file in (process / "fd").iterdir():
        with contextlib.suppress(OSError):  # it may close other files meanwhile
            if file.samefile(path) and "FLOCK" in (process / "fdinfo" / file.name).read_text():
                return True
    return False


def _is_stopped(process: int) -> bool:
    with contextlib.suppress(OSError):
        return b"State:\tt" in Path(f"/proc/{process}/status").read_bytes().replace(b"\tT", b"\tt")
    return False


def _taken_within(lock: Claim, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not lock.take():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
