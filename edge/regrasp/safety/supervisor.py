"""The one gate between intent and the servos. Pure: time and inputs are arguments.

Each turn of the control loop asks `decide` for a command, delivers it, and calls `sent`.

1. A command stays inside each servo's travel, and no further from the last than its speed allows.
2. The hand closes only while armed. A fault disarms it, and stays until a person acknowledges it.
3. The hand starts to open in time to be open `max_closed_s` after it left the open position.
4. Disarmed, it opens and then loses torque. With `safe_state = "release"` it loses torque at once.
5. Strain while opening cuts the torque: a spastic hand is never forced.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from regrasp.config.controllers import Travel
from regrasp.config.safety import SafetyConfig
from regrasp.safety.day import Day
from regrasp.safety.fault import Fault
from regrasp.safety.strain import StrainWatch
from regrasp.servos.driver import Reading

TICK_S = 0.02
LONGEST_STEP_S = 0.05  # a loop that was held up does not catch up with a jump
PACE = 0.95  # of the speed limit: USB can bring two commands closer together than they left
SETTLE_S = 0.5  # a servo trails its command, and must arrive before it loses torque
_LAST_CHANCE_S = 3.0  # for one that has not been seen to arrive

Command = tuple[int, ...] | None  # each servo's position, or None for torque off


@dataclass
class Axis:
    name: str
    travel: Travel
    position: int  # the last command
    waiting_since: float = 0.0  # the next step is paid for by the time since then
    strain: StrainWatch = field(default_factory=StrainWatch)

    def step(self, time: float, closure: float) -> int:
        distance = self.travel.at(closure) - self.position
        if not distance:
            self.waiting_since = time  # standing still saves up no allowance
        earned = int(PACE * self.travel.speed * (time - self.waiting_since))
        reach = min(earned, max(1, int(PACE * self.travel.speed * LONGEST_STEP_S)))
        return self.position + max(-reach, min(reach, distance))

    @property
    def seconds_to_open(self) -> float:
        speed = PACE * self.travel.speed
        slowest = max(speed / 2, speed - 1 / TICK_S)  # each step is rounded down to whole counts
        return abs(self.position - self.travel.open) / slowest


class Supervisor:
    def __init__(
        self, travels: Mapping[str, Travel], limits: SafetyConfig, day: Day, fault: Fault | None
    ) -> None:
        self.axes = [Axis(name, travel, travel.open) for name, travel in travels.items()]
        self.day = day
        self.fault = fault
        self.armed = False
        self.powered = False
        self.alarm = False  # the hand could not be opened, and a person has to release it
        self.held_too_long = False
        self._limits = limits
        self._clock: float | None = None
        self._time = 0.0  # the caller's clock, less any step that it took backwards
        self._moved_at = 0.0
        self._open_at = 0.0

    @property
    def positions(self) -> tuple[int, ...]:
        return tuple(axis.position for axis in self.axes)

    @property
    def is_open(self) -> bool:
        return all(axis.position == axis.travel.open for axis in self.axes)

    @property
    def day_spent(self) -> bool:
        return self.day.used_s >= 60 * self._limits.daily_limit_min

    def locate(self, positions: Sequence[int | None]) -> None:
        """Go on from where the servos really are. Under power, never from further closed."""
        for axis, found in zip(self.axes, positions, strict=True):
            closure = axis.travel.closure
            if found is not None and (not self.powered or closure(found) < closure(axis.position)):
                axis.position = axis.travel.clamp(found)

    def arm(self, now: float) -> None:
        self._advance(now)
        if self.fault is None and not self.day_spent:
            self.armed = True
            self.power_up(now)

    def power_up(self, now: float) -> None:
        """Take hold of the servos. Unless armed, that only takes the hand to the safe state."""
        self._advance(now)
        if not self.powered:
            self.powered = True
            self._moved_at = self._open_at = self._time
            for axis in self.axes:
                axis.waiting_since, axis.strain = self._time, StrainWatch()

    def disarm(self) -> None:
        self.armed = False

    def trip(self, fault: Fault) -> None:
        self.armed = False
        self.fault = self.fault or fault

    def give_up(self, fault: Fault) -> None:
        """Stop driving the hand, wherever it is."""
        self.trip(fault)
        self.alarm = self.alarm or self.powered
        self.powered = False

    def acknowledge(self) -> None:
        """A person has dealt with the fault or, if there is none, vouches for a new day."""
        if self.fault is None and self.day_spent:
            self.day = self.day.without_earlier()
        self.fault, self.alarm = None, False

    def observe(self, now: float, readings: Mapping[int, Reading]) -> None:
        self._advance(now)
        for index, reading in readings.items():
            if self.powered:
                self._judge(self.axes[index], reading)

    def decide(self, now: float, wanted: float) -> Command:
        """The next command, given the closure that intent wants: 0 for open, 1 for closed."""
        self._advance(now)
        if self.powered and not self.armed and self._may_let_go():
            self.powered = False
            self.locate([axis.travel.open for axis in self.axes])  # a released hand springs open
        wanted = min(wanted, 1.0) if self.armed and wanted > 0 else 0.0  # NaN opens
        self._time_the_grasp(wanted)
        closure = 0.0 if self.held_too_long else wanted
        return tuple(axis.step(self._time, closure) for axis in self.axes) if self.powered else None

    def sent(self, now: float, command: Sequence[int]) -> None:
        """Time steps from after the write, so that a slow one cannot bunch two together."""
        self._advance(now)
        for axis, position in zip(self.axes, command, strict=True):
            if position != axis.position:
                axis.position = position
                axis.waiting_since = self._moved_at = self._time

    def _advance(self, now: float) -> None:
        elapsed = 0.0 if self._clock is None else max(0.0, now - self._clock)
        self._clock = now
        self._time += elapsed
        self.day = self.day.after(elapsed, self.armed)
        if self.day_spent:
            self.armed = False

    def _may_let_go(self) -> bool:
        wait_s = SETTLE_S if all(axis.strain.at_ease for axis in self.axes) else _LAST_CHANCE_S
        arrived = self.is_open and self._time - self._moved_at >= wait_s
        return arrived or self._limits.safe_state == "release"

    def _time_the_grasp(self, wanted: float) -> None:
        if self.is_open or not self.powered:
            self._open_at = self._time
            self.held_too_long = self.held_too_long and wanted > 0  # one grasp for one intent
        else:
            open_again_at = self._time + max(axis.seconds_to_open for axis in self.axes)
            if open_again_at + 2 * LONGEST_STEP_S >= self._open_at + self._limits.max_closed_s:
                self.held_too_long = True

    def _judge(self, axis: Axis, reading: Reading) -> None:
        servo = f"servo '{axis.name}'"
        if reading.temperature_c > self._limits.max_temperature_c:
            heat = f"{servo} is at {reading.temperature_c:g} °C. Let it cool."
            self.trip(Fault("temperature", heat))
        if reading.alert:
            self.trip(Fault("servo", f"{servo} reports a hardware error. Check its supply."))
        strain = axis.strain.judge(self._time, reading, axis.position, axis.travel)
        if strain and strain.opening:
            cause = f"{strain.kind} of {servo} while opening, so its torque was cut"
            self.give_up(Fault(strain.kind, f"{cause}. Free the hand with its mechanical release."))
        elif strain:
            cause = f"{strain.kind} of {servo} while closing"
            self.trip(
                Fault(strain.kind, f"{cause}. Check what blocks it, and its closed position.")
            )
