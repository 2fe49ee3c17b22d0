"""[safety]: the limits that the supervisor holds the hand to."""

from dataclasses import dataclass

from regrasp.config.schema import setting


@dataclass(frozen=True, kw_only=True)
class SafetyConfig:
    max_closed_s: float = setting(10.0, minimum=1, maximum=60)
    daily_limit_min: float = setting(120.0, minimum=0.01, maximum=1200)
    safe_state: str = setting("open", choices=("open", "release"))
    max_temperature_c: float = setting(60.0, minimum=30, maximum=80)
