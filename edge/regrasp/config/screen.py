"""[screen]: the patient's optional web page."""

from dataclasses import dataclass

from regrasp.config.schema import setting


@dataclass(frozen=True)
class ScreenConfig:
    enabled: bool = setting(False)
    host: str = setting("127.0.0.1")
    port: int = setting(8750, minimum=0, maximum=65535)
    language: str = setting("en")
    side: str = setting("centre", choices=("centre", "left", "right"))
