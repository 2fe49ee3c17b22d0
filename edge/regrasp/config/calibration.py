"""The [calibration] section: the trials that `regrasp calibrate` records."""

import re
from dataclasses import dataclass, replace
from typing import Self

from regrasp.config.schema import setting
from regrasp.config.therapy import TrialSettings

_CLASS_NAME = re.compile(r"(?!BAD_)[A-Za-z0-9][A-Za-z0-9_-]{0,23}")  # reads back as a BDF+ cue
_MOST_CLASSES = 8
# From version 2 on, unless the file sets `runs` or `trials`: the device can stop after any run.
SHORT_RUNS = {"runs": 5, "trials": 16, "break_s": 30}


@dataclass(frozen=True, kw_only=True)
class CalibrationConfig(TrialSettings):
    runs: int = setting(2, minimum=1, maximum=100)
    classes: tuple[str, ...] = setting(())  # if not set, see `Config.calibration_classes`

    def in_short_runs(self) -> Self:
        """The same number of trials in short runs, if these are version 1's two long ones."""
        if (self.runs, self.trials) != (CalibrationConfig.runs, CalibrationConfig.trials):
            return self
        break_s = min(self.break_s, SHORT_RUNS["break_s"])
        return replace(self, runs=SHORT_RUNS["runs"], trials=SHORT_RUNS["trials"], break_s=break_s)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.classes:
            if not _CLASS_NAME.fullmatch(name):
                raise ValueError(
                    f"classes holds {name!r}. Use up to 24 letters, digits, '-' and '_'"
                )
        count = len(self.classes)
        if count and not (2 <= count <= _MOST_CLASSES and len(set(self.classes)) == count):
            raise ValueError(
                f"classes needs 2 to {_MOST_CLASSES} different names, "
                'such as ["left", "right"] or ["right", "rest"]'
            )
