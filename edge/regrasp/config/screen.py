"""[screen]: the patient's optional web page."""

import importlib.util
import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path

from regrasp.config.schema import setting

LANGUAGES = {
    path.stem: path
    for path in sorted((Path(__file__).parents[1] / "displays/screen/texts").glob("*.toml"))
}
_HOST_NAME = re.compile(r"[A-Za-z][A-Za-z0-9-]{0,62}(\.[A-Za-z0-9-]{1,63})*")


@dataclass(frozen=True)
class ScreenConfig:
    enabled: bool = setting(False)
    host: str = setting("127.0.0.1")
    port: int = setting(8750, minimum=0, maximum=65535)  # 0 takes any free one
    language: str = setting("en", choices=LANGUAGES)
    side: str = setting("centre", choices=("centre", "left", "right"))

    def __post_init__(self) -> None:
        if address_of(self.host) is None and not _HOST_NAME.fullmatch(self.host):
            raise ValueError(
                f"host is {self.host!r}. Give an address alone, with no http:// and no port: "
                '"127.0.0.1" for a display on this device, or "0.0.0.0" for a tablet'
            )


def missing_library() -> str | None:
    """Look for the server's libraries, without loading them into the control loop's process."""
    return next((name for name in ("aiohttp", "segno") if not importlib.util.find_spec(name)), None)


def address_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = address_of(host)
    return address.is_loopback if address else host.lower() == "localhost"
