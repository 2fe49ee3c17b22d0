"""What stands between intent and the servos. Pure: time and inputs are arguments.

Each turn of the control loop asks `decide` for a command, delivers it, and calls `sent`. The rules
are explained in docs/safety.md, whose ninth is kept by therapy/recovery.py.

1. A servo stays in its range.
2. A servo moves only within its limits of speed and force.
3. The hand closes only while armed.
4. A grasp ends in time.
5. The day's use is limited.
6. A disarmed hand reaches the safe state, or the alarm sounds.
7. A spastic hand is never forced.
8. The hardware is believed, not the memory of it.
"""

from collections.abc import Iterable, Mapping, Sequence

from regrasp.config.controllers import Travel
from regrasp.config.safety import SafetyConfig
from regrasp.safety.axis import LONGEST_STEP_S, Axis, Drive
from regrasp.safety.day import Day
from regrasp.safety.fault import Fault
from regrasp.servos.driver import Found, Reading

SETTLE_S = 0.5  # a servo trails its command, and must arrive before it loses torque
_LAST_CHANCE_S = 3.0  # for one that has not been seen to arrive

Command = tuple[int, ...] | None  # each servo's position, or None for torque off


class Supervisor:
    def __init__(
        self,
        travels: Mapping[str, Travel],
        limits: SafetyConfig,
        day: Day,
        fault: Fault | None,
        strained: bool = False,
    ) -> None:
        self.axes = [Axis(name, travel, travel.open) for name, travel in travels.items()]
        self.day = day
        self.fault = fault
        self.strained = strained  # the hand resisted opening, and is left alone until acknowledged
        self.alarm: Fault | None = None  # why a person has to release the hand
        self.armed = False
        self.powered = False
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

    @property
    def may_move(self) -> bool:
        """If not, the torque is cut wherever the hand is."""
        return self.armed or not (self.strained or self._limits.safe_state == "release")

    def recall(self, positions: Sequence[int | None]) -> None:
        """Note where the last process left the servos under power. Only `locate` acts on it."""
        for axis, position in zip(self.axes, positions, strict=True):
            if position is not None:
                axis.drive, axis.position = Drive.LOST, axis.travel.clamp(position)

    def open_if_limp(self) -> None:
        """Let the next `locate` also open a hand that only its gears hold shut."""
        for axis in self.axes:
            axis.open_if_limp = True

    def locate(self, now: float, survey: Sequence[Found]) -> list[int]:
        """Act on what the hardware reports (rule 8). Returns the servos to switch off at once."""
        self._advance(now)
        servos = list(zip(self.axes, survey, strict=True))
        parked = all(self._is_parked(axis, found) for axis, found in servos)
        for axis, found in servos:
            if found.alert:
                self.trip(Fault("servo", found.alert))
            verdict = axis.locate(found, self._limits.safe_state == "release")
            if verdict.fault:
                self.trip(verdict.fault, alarm=verdict.alarm)
            if verdict.needs_power and not parked:
                self.power_up(now)
                if self.strained and self.fault:
                    self.trip(self.fault, alarm=True)
        for axis, found in servos if self.powered else ():
            if found.problem:
                self.trip(Fault("servo", str(found.problem)), alarm=found.held is None)
            elif found.position is not None and self.may_move:
                axis.take_hold(self._time)
        return [
            servo
            for servo, (axis, found) in enumerate(servos)
            if found.held or (found.held is None and not found.problem)
            if not (axis.commanded or parked)
        ]

    def arm(self, now: float) -> None:
        self._advance(now)
        if self.fault is None and not self.day_spent:
            self.armed = True
            self.power_up(now)
            self._take_hold()

    def power_up(self, now: float) -> None:
        """Unless armed, this only takes the hand to the safe state."""
        self._advance(now)
        if not self.powered:
            self.powered = True
            self._moved_at = self._open_at = self._time

    def disarm(self) -> None:
        self.armed = False

    def trip(self, fault: Fault, alarm: bool = False) -> None:
        self.armed = False
        self.fault = self.fault or fault
        if alarm:
            self.alarm = self.alarm or fault

    def lose_link(self, fault: Fault) -> None:
        """Nothing more can be sent. That is a fault only if the hand has power."""
        if self.powered or any(axis.commanded for axis in self.axes):
            self.trip(fault, alarm=True)
        self.powered = False
        for axis in self.axes:
            axis.lose()

    def released(self) -> None:
        """The torque is known to be off."""
        for axis in self.axes:
            if axis.commanded:
                axis.forget()

    def acknowledge(self) -> None:
        """A person has dealt with the fault or, if there is none, vouches for a new day."""
        if self.fault is None and self.day_spent:
            self.day = self.day.without_earlier()
        for axis in self.axes:
            if self.alarm and axis.drive is Drive.LOST:
                axis.forget()
        self.fault = self.alarm = None
        self.strained = False

    def observe(self, now: float, readings: Mapping[int, Reading]) -> None:
        self._advance(now)
        for index, reading in readings.items():
            if self.powered and self.axes[index].drive is Drive.DRIVEN:
                self._judge(self.axes[index], reading)

    def decide(self, now: float, wanted: float) -> Command:
        """The next command, given the closure that intent wants: 0 for open, 1 for closed."""
        self._advance(now)
        if self.armed:
            self._take_hold()
        elif self.powered and self._may_let_go():
            self.powered = False
        wanted = min(wanted, 1.0) if self.armed and wanted > 0 else 0.0  # NaN opens
        self._time_the_grasp(wanted)
        closure = 0.0 if self.held_too_long else wanted
        return tuple(axis.step(self._time, closure) for axis in self.axes) if self.powered else None

    def held(self, now: float, servos: Iterable[int]) -> None:
        """These servos have just been given torque where they are, which counts as a step."""
        self._advance(now)
        for servo in servos:
            self.axes[servo].last_step_at = self._time

    def sent(self, now: float, command: Sequence[int]) -> None:
        """Time steps from after the write, so that a slow one cannot bunch two together."""
        self._advance(now)
        for axis, position in zip(self.axes, command, strict=True):
            if position != axis.position:
                axis.position = position
                axis.last_step_at = self._moved_at = self._time

    def _advance(self, now: float) -> None:
        elapsed = 0.0 if self._clock is None else max(0.0, now - self._clock)
        self._clock = now
        self._time += elapsed
        self.day = self.day.after(elapsed, self.armed)
        if self.day_spent:
            self.armed = False

    def _take_hold(self) -> None:
        for axis in self.axes:
            if axis.drive is not Drive.BLIND or axis.position == axis.travel.open:
                axis.take_hold(self._time)

    def _is_parked(self, axis: Axis, found: Found) -> bool:
        """The controller's own fail-safe holds the servo open, which is left as it is."""
        return (
            axis.travel.controller.has_fail_safe
            and axis.drive is Drive.LIMP
            and (found.position is None or axis.travel.is_open(found.position))
            and not (self.powered or self.fault or self._limits.safe_state == "release")
        )

    def _may_let_go(self) -> bool:
        axes = [axis for axis in self.axes if axis.commanded]
        wait_s = SETTLE_S if all(axis.strain.at_ease for axis in axes) else _LAST_CHANCE_S
        arrived = all(axis.position == axis.travel.open for axis in axes)
        settled = arrived and self._time - self._moved_at >= wait_s
        return settled or not (axes and self.may_move)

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
        if beyond := axis.range_fault(reading.position):
            self.trip(beyond)
        strain = axis.strain.judge(self._time, reading, axis.position, axis.travel)
        if strain and strain.opening:
            cause = f"{strain.kind} of {servo} while opening, so its torque was cut"
            release = "Free the hand with its mechanical release."
            self.trip(Fault(strain.kind, f"{cause}. {release}"), alarm=True)
            self.strained = True
        elif strain:
            cause = f"{strain.kind} of {servo} while closing"
            self.trip(
                Fault(strain.kind, f"{cause}. Check what blocks it, and its closed position.")
            )
