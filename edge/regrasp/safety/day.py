"""The day's use, counted without a calendar. Pure.

A Raspberry Pi's wall clock can be years off, so a day ends only when the device has itself counted
`DAY_S` since the day's first use. It cannot count while switched off. Use from before the last
switch-on therefore still counts, until a person vouches that it belongs to an earlier day.
"""

from dataclasses import dataclass, replace

DAY_S = 20 * 3600.0  # short of 24 h, so that tomorrow's session may start earlier than today's


@dataclass(frozen=True)
class Day:
    used_s: float = 0.0
    earlier_s: float = 0.0  # the part of used_s from before the last switch-on
    age_s: float = 0.0  # counted since the first use

    def after(self, seconds: float, in_use: bool) -> "Day":
        used_s = self.used_s + (seconds if in_use else 0.0)
        if not used_s or self.age_s + seconds >= DAY_S:
            return Day(used_s - self.used_s)
        return Day(used_s, self.earlier_s, self.age_s + seconds)

    def after_switch_on(self) -> "Day":
        return replace(self, earlier_s=self.used_s)

    def without_earlier(self) -> "Day":
        return Day(self.used_s - self.earlier_s) if self.earlier_s else self
