"""The system's Chromium, for the screen's tests, benchmark and pictures. Needs the dev extra."""

import contextlib
import re
import shutil
from collections.abc import Iterator

from playwright.sync_api import Browser, sync_playwright

from regrasp.errors import RegraspError

SCREEN = "[screen]\nenabled = true\nport = 0\n"


@contextlib.contextmanager
def open_chromium() -> Iterator[Browser]:
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        raise RegraspError("Chromium is not installed. On Debian: sudo apt install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def screen_link(said: str) -> str | None:
    """The page's address, once regrasp has printed it."""
    found = re.search(r"screen: open (\S+)\n", said)
    return found[1] if found else None
