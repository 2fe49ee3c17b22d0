"""Private files in a state folder that stay usable by its owner when root writes them."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from regrasp.files.atomic import sync_folder, write_atomically

if sys.platform != "win32":
    import fcntl


def make_private_folder(folder: Path) -> None:
    """Create `folder` if need be. Folders above it get the usual mode, so that it is reachable."""
    if not folder.is_dir():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        sync_folder(folder.parent)


def give_to_folder_owner(path: Path) -> None:
    """Writing to a card takes root, but the service that reads it runs as its own user."""
    if sys.platform == "win32" or os.geteuid() != 0:
        return
    folder, own = path.parent.stat(), path.lstat()
    if folder.st_uid != own.st_uid:
        os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def write_for_folder_owner(path: Path, content: bytes) -> None:
    """Write atomically. The file has its owner before it has its name."""
    staged = path.with_name(f".{os.urandom(4).hex()}.tmp")
    try:
        write_atomically(staged, content)
        give_to_folder_owner(staged)
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)
    sync_folder(path.parent)


@contextlib.contextmanager
def locked(path: Path, patience_s: float, shared: bool = False) -> Iterator[bool]:
    """Try to lock a file or folder, and yield whether that worked.

    Nothing is written, and the system drops the lock when its holder dies, however it dies.
    """
    if sys.platform == "win32":  # no device runs there, so nothing contends
        yield True
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        deadline = time.monotonic() + patience_s
        while not (held := _try_lock(descriptor, shared)) and time.monotonic() < deadline:
            time.sleep(0.005)
        yield held
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, shared: bool) -> bool:
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return True  # a laptop's network drive may have no locks, and must still be usable
    return True
