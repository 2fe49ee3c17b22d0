"""One servo as the supervisor knows it, and what a survey of the hardware means for it. Pure."""

import enum
from dataclasses import dataclass, field

from regrasp.config.controllers import Travel
from regrasp.safety.fault import Fault
from regrasp.safety.strain import StrainWatch
from regrasp.servos.driver import Found

TICK_S = 0.02
LONGEST_STEP_S = 0.05  # a loop that was held up does not catch up with a jump
PACE = 0.95  # of the speed limit: USB can bring two commands closer together than they left


class Drive(enum.Enum):
    LIMP = enum.auto()
    DRIVEN = enum.auto()
    BLIND = enum.auto()  # it cannot say where it is, so it is only told to open
    LOST = enum.auto()  # it had power when its link, its pulses or the last process ended


@dataclass(frozen=True)
class Verdict:
    needs_power: bool = False  # to reach the safe state
    fault: Fault | None = None
    alarm: bool = False


@dataclass
class Axis:
    name: str
    travel: Travel
    position: int  # the last command, or where it was found
    drive: Drive = Drive.LIMP
    range_is_known: bool = True
    open_if_limp: bool = True  # gears can hold a hand shut. Cleared by the next answer
    answered: bool | None = None  # it has, at some time in this process. None: it was never asked
    has_arrived: bool = True  # its last command was the position that is wanted
    last_step_at: float = 0.0
    strain: StrainWatch = field(default_factory=StrainWatch)
    _blind_from: int = 0

    @property
    def commanded(self) -> bool:
        return self.drive in (Drive.DRIVEN, Drive.BLIND)

    @property
    def may_be_shut(self) -> bool:
        return self.drive is Drive.LOST and not self.travel.is_open(self.position)

    @property
    def seconds_to_open(self) -> float:
        speed = PACE * self.travel.speed
        slowest = max(speed / 2, speed - 1 / TICK_S)  # each step is rounded down to whole counts
        return abs(self.position - self.travel.open) / slowest

    def step(self, time: float, closure: float) -> int:
        """The next command: as far towards `closure` as the time since the last step allows."""
        target = self.travel.at(closure if self.drive is Drive.DRIVEN else 0.0)
        distance = target - self.position if self.commanded else 0
        self.has_arrived = not distance
        if self.has_arrived:
            self.last_step_at = time  # time spent standing still allows no longer step
        allowed = int(PACE * self.travel.speed * (time - self.last_step_at))
        reach = min(allowed, max(1, int(PACE * self.travel.speed * LONGEST_STEP_S)))
        return self.position + max(-reach, min(reach, distance))

    def take_hold(self, time: float) -> None:
        if self.drive is not Drive.DRIVEN:
            self.drive, self.last_step_at, self.strain = Drive.DRIVEN, time, StrainWatch()

    def forget(self) -> None:
        """It has no power. If it cannot say where it is, its next pulse is at open."""
        self.drive, self.position = Drive.LIMP, self.travel.open

    def lose(self) -> None:
        if self.drive is Drive.BLIND:  # nobody knows which commands arrived
            self.position = self._blind_from
        if self.commanded:
            self.drive, self.open_if_limp = Drive.LOST, True

    def range_fault(self, position: int) -> Fault | None:
        travel, show = self.travel, self.travel.controller.show
        if not (self.range_is_known and travel.is_beyond(position)):
            return None
        end = travel.clamp(position)
        return Fault(
            "range",
            f"servo '{self.name}' was found at {show(position)}, beyond its "
            f"{'open' if end == travel.open else 'closed'} position of {show(end)}. Check that "
            "the hand is unhurt and that nothing has slipped, then its range (regrasp range).",
        )

    def locate(self, found: Found, limp_is_safe: bool) -> Verdict:
        """Replace what was remembered with what the hardware reports."""
        self.answered = bool(self.answered) or found.held is not None or found.problem is None
        if found.held is None:
            return self._unknown(found)
        if found.position is None:
            return self._without_pulses(limp_is_safe)
        if found.problem:
            self.drive, self.position = Drive.LIMP, found.position
            self.open_if_limp |= bool(found.alert)  # once its shutdown is cleared
            away = not self.travel.is_open(found.position)
            stuck = away if found.held else self.travel.is_shut(found.position)
            fault = Fault("servo", str(found.problem)) if stuck else None
            return Verdict(bool(found.held), self.range_fault(found.position) or fault, stuck)
        return self._at(found.position, found)

    def _unknown(self, found: Found) -> Verdict:
        if found.problem is None:  # a controller that cannot be asked
            if self.may_be_shut:
                self._go_blind()
            elif not self.commanded:
                self.forget()
            return Verdict(self.commanded)
        if self.drive is Drive.DRIVEN:
            self._go_blind()
        if self.commanded or self.may_be_shut:
            return Verdict(self.commanded, Fault("servo", str(found.problem)), alarm=True)
        return Verdict()

    def _without_pulses(self, limp_is_safe: bool) -> Verdict:
        """A first pulse has no speed limit, so the servo stays limp."""
        was_commanded = self.commanded
        self.lose()
        if self.may_be_shut and not limp_is_safe:
            cause = f"the pulses to servo '{self.name}' ended while the hand was not open."
            return Verdict(False, Fault("servo", f"{cause} Check the controller's supply."), True)
        self.forget()
        return Verdict(fault=self._reset_fault() if was_commanded else None)

    def _at(self, position: int, found: Found) -> Verdict:
        travel, was_commanded, fault = self.travel, self.commanded, self.range_fault(position)
        to_open = self.open_if_limp and self.range_is_known and (fault or travel.is_shut(position))
        self.open_if_limp = False
        if self.drive is Drive.DRIVEN and found.held and found.limited:
            trails = travel.closure(position) >= travel.closure(self.position)
            if trails and travel.controller.limits_speed:
                return Verdict(True, fault)
        else:
            fault = self._reset_fault() if self.drive is Drive.DRIVEN else fault
            self.drive = Drive.LIMP
        near = self.range_is_known and not travel.is_beyond(position)
        self.position = travel.clamp(position) if near else position
        return Verdict(bool(found.held or was_commanded or to_open), fault)

    def _go_blind(self) -> None:
        self.drive, self._blind_from = Drive.BLIND, self.position

    def _reset_fault(self) -> Fault:
        cause = f"servo '{self.name}' lost its torque or its limits, as after a reset."
        return Fault("servo", f"{cause} Check its supply and its cable.")
