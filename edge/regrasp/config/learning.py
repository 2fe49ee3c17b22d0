"""The [learning] section: when the device updates its model by itself."""

from dataclasses import dataclass

from regrasp.config.schema import setting


@dataclass(frozen=True, kw_only=True)
class LearningConfig:
    after_sessions: bool = setting(True)  # false by default in a config of version 1
