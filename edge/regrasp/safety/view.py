"""What a control loop and its displays may know of the hand."""

from regrasp.safety.fault import Fault
from regrasp.safety.supervisor import Supervisor


class HandView:
    """Read-only, so that nothing but `Hand` can tell the supervisor anything."""

    _supervisor: Supervisor

    @property
    def armed(self) -> bool:
        return self._supervisor.armed

    @property
    def powered(self) -> bool:
        return self._supervisor.powered

    @property
    def fault(self) -> Fault | None:
        return self._supervisor.fault

    @property
    def alarm(self) -> bool:
        """The hand could not be opened, and a person has to release it."""
        return self._supervisor.alarm is not None

    @property
    def may_be_shut(self) -> bool:
        """The hand was left away from open, and the hardware has not shown it safe since."""
        return self.alarm or any(axis.may_be_shut for axis in self._supervisor.axes)

    @property
    def closure(self) -> float:
        closure = max(axis.travel.closure(axis.position) for axis in self._supervisor.axes)
        return min(1.0, max(0.0, closure))

    @property
    def is_open(self) -> bool:
        return self._supervisor.is_open

    @property
    def held_too_long(self) -> bool:
        """The time limit opened the hand. It closes again only after `wanted` has been 0."""
        return self._supervisor.held_too_long

    @property
    def day_spent(self) -> bool:
        return self._supervisor.day_spent

    @property
    def may_be_new_day(self) -> bool:
        """Some of the spent use is from before the last switch-on."""
        return self.day_spent and self._supervisor.day.earlier_s > 0

    @property
    def used_today_s(self) -> float:
        return self._supervisor.day.used_s
