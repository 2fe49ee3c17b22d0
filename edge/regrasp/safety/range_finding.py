"""Find each servo's open and closed positions on a patient, one small step at a time."""

import dataclasses
from collections.abc import Callable

from regrasp.config.controllers import Travel
from regrasp.config.exoskeleton import LEAST_TRAVEL, ExoskeletonConfig, Servo
from regrasp.console import note
from regrasp.errors import RegraspError
from regrasp.safety.fault import Fault
from regrasp.safety.hand import TICK_S, Hand

ACCEPT = "\n"
_STEPS = {"+": 1, "=": 1, "-": -1, "_": -1}  # with or without Shift
_PAUSE_S = 0.15  # after each step, so that a key held down moves the hand slowly


class Cancelled(RegraspError):
    def __init__(self) -> None:
        super().__init__("stopped before the end. The config is unchanged.")


class RangeHand(Hand):
    """A hand whose travel changes as it is found. The supervisor's other limits still hold."""

    def connect(self) -> None:
        """The config's range may be only a guess, so a servo outside it is no fault."""
        for axis in self._supervisor.axes:
            axis.range_is_known = False
        super().connect()

    def set_travel(self, servo: int, open: float, closed: float) -> None:
        speed = self._config.servo[servo].max_speed
        self._supervisor.axes[servo].travel = Travel.of(
            self._config.controller, open, closed, speed
        )

    def position(self, servo: int) -> int:
        """In the config's unit."""
        counts = self._supervisor.axes[servo].position
        return round(counts / self._config.controller.counts_per_unit)

    def cut_off_at(self, servo: int) -> int | None:
        """The pulse that a servo at rest really gets, if that is not the one that was sent."""
        controller, sent = self._config.controller, self.position(servo)
        if controller.measures or self._driver is None:
            return None
        self._survey(self._driver)
        counts = self._found[servo].position
        pulse = sent if counts is None else round(counts / controller.counts_per_unit)
        return pulse if abs(pulse - sent) > 1 and self.armed else None

    def has_reached(self, closure: float) -> bool:
        return all(axis.position == axis.travel.at(closure) for axis in self._supervisor.axes)

    def pause(self) -> None:
        self._sleep(TICK_S)


class RangeFinder:
    """`next_key(ready)` gives a key or "", and raises Cancelled. Keys count only when ready."""

    def __init__(
        self,
        hand: RangeHand,
        config: ExoskeletonConfig,
        step: int,
        next_key: Callable[[bool], str],
        stop_pressed: Callable[[], bool],
    ) -> None:
        self._hand, self._config, self._step = hand, config, step
        self._next_key, self._stop_pressed = next_key, stop_pressed
        self._unit = config.controller.unit

    def run(self, empty: bool = False) -> list[Servo]:
        """With `empty`, it is the glove's own range, and no hand is to go in."""
        starts = self._take_hold(empty)
        found = []
        for index, (servo, start) in enumerate(zip(self._config.servo, starts, strict=True)):
            opened = self._find_open(index, servo, start)
            closed = self._find_closed(index, servo, opened)
            self._hand.set_travel(index, opened, opened)
            found.append(dataclasses.replace(servo, open=opened, closed=closed))
        return found

    def _take_hold(self, empty: bool) -> list[int]:
        """Start where the servos are if they can say, since the config may be only a guess."""
        controller, servos = self._config.controller, range(len(self._config.servo))
        if controller.measures:
            note("The servos will hold where they are. Press Enter to go on, or q to stop.")
        else:
            then = "fit any horns, with the glove open" if empty else "put the hand in"
            note(
                "Take the hand OUT of the device: the servos may jump to the config's open "
                f"positions. Press Enter to power them, then {then}. q stops at any time."
            )
        self._hand.connect()
        self._hand.make_safe()  # a dead process may have left it under power
        while self._next_key(True) != ACCEPT:
            self._hand.pause()
        self._watch_the_stop()
        if not self._hand.arm():
            raise RegraspError(str(self._hand.refusal))
        starts = [round(servo.open) for servo in self._config.servo]
        if controller.measures:
            starts = [self._hand.position(servo) for servo in servos]
        for servo, start in enumerate(starts):
            self._hand.set_travel(servo, start, start)
        return starts

    def _find_open(self, index: int, servo: Servo, position: int) -> int:
        note(
            f"{servo.name}: find OPEN, as straight as is comfortable. + and - move by "
            f"{self._step} {self._unit}; Enter accepts."
        )
        while True:
            key = self._wait_for_key(0.0)
            if (end := self._controllers_end(index, servo)) is not None:
                position = end
            elif key != ACCEPT:
                position = self._stepped(servo, position, key)
            else:
                return position
            self._hand.set_travel(index, position, position)

    def _find_closed(self, index: int, servo: Servo, opened: int) -> int:
        note(f"{servo.name}: find CLOSED, a light grasp. + and - move; Enter accepts.")
        position = opened
        while True:
            key = self._wait_for_key(1.0)
            if self._hand.held_too_long:  # this key only takes the hand back to where it was
                self._tick(0.0)
            elif (end := self._controllers_end(index, servo)) is not None:
                position = end
                self._hand.set_travel(index, opened, position)
            elif key != ACCEPT:
                position = self._stepped(servo, position, key)
                self._hand.set_travel(index, opened, position)
            elif abs(position - opened) >= LEAST_TRAVEL:
                return position
            else:
                note(f"Closed must be at least {LEAST_TRAVEL} {self._unit} from open.")

    def _controllers_end(self, index: int, servo: Servo) -> int | None:
        """A position that the hand never reached must not be accepted as tried."""
        end = self._hand.cut_off_at(index)
        if end is not None:
            note(
                f"  {servo.name}: {end} {self._unit}, where the controller's stored min or max "
                "stops it. To go further, press q and widen those in Maestro Control Center."
            )
        return end

    def _stepped(self, servo: Servo, position: int, key: str) -> int:
        controller = self._config.controller
        wanted = position + _STEPS[key] * self._step
        position = round(min(controller.highest, max(controller.lowest, wanted)))
        limit = "" if position == wanted else " (the end of what the driver allows)"
        note(f"  {servo.name}: {position} {self._unit}{limit}")
        return position

    def _wait_for_key(self, closure: float) -> str:
        still_ticks, resting = 0, False
        while True:
            self._tick(closure)
            if self._hand.held_too_long and not resting:
                resting = True
                note("The time limit is opening the hand for a rest. + or - takes it back.")
            arrived = self._hand.has_reached(0.0 if resting else closure)
            still_ticks = still_ticks + 1 if arrived else 0
            key = self._next_key(still_ticks * TICK_S > _PAUSE_S)
            if key == ACCEPT or key in _STEPS:
                return key
            self._hand.pause()

    def _tick(self, closure: float) -> None:
        self._watch_the_stop()
        self._hand.tick(closure)
        if not self._hand.armed:
            self._hand.make_safe()
            raise RegraspError(str(self._hand.refusal))

    def _watch_the_stop(self) -> None:
        if self._stop_pressed():
            self._hand.trip(Fault("stop", "the emergency stop was pressed. Release it."))
