"""A pseudo-terminal with a thread behind it: the serial port of an emulated device."""

import contextlib
import os
import select
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self

from regrasp.errors import RegraspError


class Terminal:
    """Programs open `port` as they would a real one.

    One thread calls `receive(data)` with what they write, and `tick()` after each call and at
    least every `tick_s`. With `link`, the port is a symbolic link at that path, so that a device
    can be unplugged (`close`) and come back under the same name (a new Terminal).
    """

    def __init__(
        self,
        receive: Callable[[bytes], None],
        tick: Callable[[], None] | None = None,
        *,
        tick_s: float = 0.01,
        link: Path | None = None,
    ) -> None:
        if not hasattr(os, "openpty"):
            raise RegraspError("emulated devices need Linux or macOS. On Windows, use WSL.")
        import tty  # absent on Windows

        self._receive, self._tick, self._tick_s, self._link = receive, tick, tick_s, link
        # Holding the program's end open keeps the port alive between one program and the next.
        self._device_end, self._program_end = os.openpty()
        tty.setraw(self._program_end)
        os.set_blocking(self._device_end, False)
        if link is not None:
            link.symlink_to(os.ttyname(self._program_end))
        self.port = str(link or os.ttyname(self._program_end))
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="terminal", daemon=True)

    def start(self) -> Self:
        self._thread.start()
        return self

    def write(self, data: bytes) -> int:
        """Send to the program without blocking. Returns how many bytes the port had room for."""
        with contextlib.suppress(BlockingIOError):
            return 0 if self._closing.is_set() else os.write(self._device_end, data)
        return 0

    def close(self) -> None:
        """Unplug the device: the program's next read or write fails."""
        if self._closing.is_set():
            return
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        if self._link is not None:
            self._link.unlink(missing_ok=True)
        os.close(self._device_end)
        os.close(self._program_end)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve(self) -> None:
        while not self._closing.is_set():
            if select.select([self._device_end], [], [], self._tick_s)[0]:
                with contextlib.suppress(BlockingIOError):
                    self._receive(os.read(self._device_end, 4096))
            if self._tick is not None:
                self._tick()
