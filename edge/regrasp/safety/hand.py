"""The hand as a control loop sees it: the supervisor, joined to a driver and to the disk."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ClassVar, Self

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.config.safety import SafetyConfig
from regrasp.console import warn
from regrasp.errors import InputError
from regrasp.safety import stored
from regrasp.safety.axis import TICK_S, Drive
from regrasp.safety.fault import Fault
from regrasp.safety.memory import Memory
from regrasp.safety.ownership import Claim, HandBusy, claim
from regrasp.safety.view import HandView
from regrasp.servos.driver import (
    Driver,
    Found,
    PortLost,
    Report,
    ServoError,
    device_of,
    open_driver,
    port_lost,
)

__all__ = ["TICK_S", "Hand"]

_POLL_S = 0.05
_HELD_UP_S = 0.25  # after such a pause, the controller's own timeout may have opened the hand


class Hand(HandView):
    """Call `tick` every `TICK_S`. Leaving a `with` block takes the hand to the safe state."""

    _LATCHING: ClassVar[bool] = True

    def __init__(
        self,
        exoskeleton: ExoskeletonConfig,
        safety: SafetyConfig,
        state_dir: Path,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._config, self._state_dir = exoskeleton, state_dir
        self._clock, self._sleep = clock, sleep
        self._driver: Driver | None = None
        self._port_claim: Claim | None = None
        self._trouble: ServoError | None = None  # why a servo cannot be driven
        self._found: list[Found] = []  # at the last survey
        self._held: set[int] = set()  # the servos that have been given their limits and torque
        self._must_let_go = False
        self._resend = False  # the last command may have been lost
        self._wanted = 0.0
        self._stop_pressed = self._stop_was_pressed = False
        self._ticked_at = self._polled_at = clock()
        refusal = None
        with contextlib.ExitStack() as resources:
            with contextlib.suppress(OSError):  # the writers will say that the folder is unusable
                resources.callback(self._claim(stored.make_lock_file(state_dir)).release)
            try:
                self._memory = Memory(exoskeleton, safety, state_dir, clock(), self._LATCHING)
            except InputError as error:  # a newer regrasp's file, which is left as it is
                self._memory = Memory(exoskeleton, safety, state_dir, clock(), latching=False)
                refusal = error
            resources.callback(self._memory.close)
            self._resources = resources.pop_all()
        self._supervisor = self._memory.supervisor
        if refusal:
            with self:
                raise refusal

    @property
    def connected(self) -> bool:
        return self._driver is not None

    @property
    def refusal(self) -> str | None:
        """Why the hand cannot be armed, if it cannot."""
        how = "press the button or run: regrasp open --config FILE --clear-fault"
        if self.fault:
            return f"a fault is latched: {self.fault.message} To clear it, {how}"
        if self.may_be_new_day:
            return f"the day's use is spent. If a new day has begun since the switch-off, {how}"
        if self.day_spent:
            return "the day's use is spent ([safety] daily_limit_min). Rest until tomorrow."
        if self._trouble:
            return str(self._trouble)
        return None if self.connected else "the servos are not connected."

    def connect(self) -> None:
        """Open the port and ask where the hand is, or raise ServoError or HandBusy.

        Nothing moves unless the hand is found in need of the safe state. It then stays connected
        until the servos that can be driven have reached it, whatever is wrong with the others.
        """
        if self.connected:
            return
        try:
            driver = self._open_port()
        except BaseException as error:
            self._disconnect()
            if isinstance(error, ServoError):
                unknown = [Found(problem=error)] * len(self._config.servo)
                self._supervisor.locate(self._clock(), unknown)
            raise
        self._driver = driver
        self._survey(driver)
        if self._trouble and not self.connected:
            raise self._trouble
        if self.powered and not (self.is_open or self.fault) and self._LATCHING:
            warn("the hand was not open when the servos were connected. Making it safe.")

    def arm(self) -> bool:
        if self._driver and self.refusal is None and not self.armed:
            self._supervisor.open_if_limp()
            self._survey(self._driver)
        if self._driver and self.refusal is None:
            self._supervisor.arm(self._clock())
            with self._catching_servo_errors(self._driver):
                self._take_hold(self._driver)
        return self.armed

    def disarm(self) -> None:
        self._supervisor.disarm()

    def trip(self, fault: Fault) -> None:
        """For the emergency stop, call this before every tick for as long as it is pressed."""
        is_stop = fault.kind == "stop"
        self._stop_pressed |= is_stop
        out_of_reach = any(axis.answered is False for axis in self._supervisor.axes)
        self._supervisor.trip(fault, alarm=is_stop and out_of_reach)  # it may be held shut
        self._memory.persist(self._clock())

    def acknowledge(self) -> None:
        """For a person's own act only. The hand stays disarmed."""
        self._supervisor.acknowledge()
        self._memory.persist(self._clock(), at_once=True)

    def tick(self, wanted: float) -> None:
        """Take one step towards the closure `wanted`. A servo's failure becomes a fault."""
        self._look_before_moving(wanted)
        command = self._supervisor.decide(self._clock(), wanted)
        if self._driver and command is not None:
            with self._catching_servo_errors(self._driver):
                self._drive(self._driver, command)
        elif self._driver and self._must_let_go:
            self._let_go(self._driver)
        self._memory.persist(self._clock())

    def make_safe(self) -> None:
        """Disarm, and tick until the torque is off."""
        self.disarm()
        if any(axis.drive is Drive.LOST for axis in self._supervisor.axes):
            self._reconnect()
        while self._driver and (self.powered or self._must_let_go):
            with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C must not stop it
                self.tick(0.0)
                self._sleep(TICK_S)

    def close(self) -> None:
        with self._resources:
            try:
                self.make_safe()
            finally:
                self._memory.persist(self._clock(), at_once=True)
                self._disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # An error that ends the program before the hand has power says nothing about the hand.
        if isinstance(error, Exception) and not isinstance(error, InputError) and self.powered:
            self.trip(Fault("error", f"regrasp failed: {error!r}."))
        try:
            if isinstance(error, Exception) and self._supervisor.axes[0].answered is None:
                self._reconnect()  # a failed start must not leave a closed hand either
        finally:
            self.close()

    def _claim(self, path: Path) -> Claim:
        return claim(path)

    def _open_port(self) -> Driver:
        try:
            if device := device_of(self._config):
                self._port_claim = self._claim(device)
        except OSError as error:
            raise port_lost(self._config.port, error) from None
        return open_driver(self._config)

    def _reconnect(self) -> None:
        with contextlib.suppress(ServoError, HandBusy):
            self.connect()

    def _disconnect(self) -> None:
        if self._driver:
            self._driver.close()
        if self._port_claim:
            self._port_claim.release()
        self._driver, self._port_claim, self._held, self._must_let_go = None, None, set(), False

    def _look_before_moving(self, wanted: float) -> None:
        last_tick, self._ticked_at = self._ticked_at, self._clock()
        new_stop = self._stop_pressed and not self._stop_was_pressed
        new_grasp = self.armed and wanted > 0 and not self._wanted > 0
        self._stop_was_pressed, self._stop_pressed, self._wanted = self._stop_pressed, False, wanted
        if new_stop and not self.powered:  # under power, the polls have just asked
            self._supervisor.open_if_limp()
        held_up = self._ticked_at - last_tick > _HELD_UP_S
        if self._driver and (held_up if self.powered else new_stop):
            self._survey(self._driver)
        if self._driver and new_grasp:
            self._check(self._driver, self._driver.confirm_limits)
        if self._driver and self._clock() - self._polled_at >= _POLL_S:
            self._polled_at = self._clock()
            self._check(self._driver, self._driver.poll)

    def _check(self, driver: Driver, ask: Callable[[float], Report]) -> None:
        with self._catching_servo_errors(driver):
            report = ask(self._clock())
            if report.changed:
                self._survey(driver)
            self._supervisor.observe(self._clock(), report.readings)

    def _survey(self, driver: Driver) -> None:
        """Ask the hardware about every servo, and go on from what it says."""
        with self._catching_servo_errors(driver):
            self._found = survey = driver.survey()
            self._ticked_at = self._clock()
            self._trouble = next((found.problem for found in survey if found.problem), None)
            stray = self._supervisor.locate(self._clock(), survey)
            self._held -= {n for n, f in enumerate(survey) if f.held is False or not f.limited}
            if stray:
                self._held -= set(stray)
                self._switch_off(driver, stray)
            if self.powered:
                self._resend = True
                self._take_hold(driver)
        if self._trouble and not (self.powered or self._must_let_go):
            self._disconnect()  # wait for it, as at start-up

    def _switch_off(self, driver: Driver, servos: list[int]) -> None:
        try:
            driver.power_off(servos)
        except PortLost:
            raise
        except ServoError as error:
            self._trouble = self._trouble or error
            self._supervisor.trip(Fault("servo", str(error)), alarm=True)

    def _take_hold(self, driver: Driver) -> None:
        """Give limits and torque to the servos that lack them, each where it is."""
        self._must_let_go = True
        fresh = {}
        for servo, axis in enumerate(self._supervisor.axes):
            if axis.drive is Drive.DRIVEN and servo not in self._held:
                fresh[servo] = axis.position
            elif axis.drive is Drive.BLIND and servo in self._held:
                # One last target, taken at the controller's own speed limit. Later steps could
                # reach a servo that is back from a reset, and close a hand that has been freed.
                self._held.remove(servo)
                if self._config.controller.limits_speed and self._supervisor.may_move:
                    driver.move({servo: axis.travel.open})
        if fresh:
            self._held |= fresh.keys()
            driver.power_on(fresh)
            self._supervisor.held(self._clock(), fresh)

    def _drive(self, driver: Driver, command: tuple[int, ...]) -> None:
        positions, targets, unheard = list(command), {}, driver.unheard
        resend, self._resend = self._resend, False
        for servo, axis in enumerate(self._supervisor.axes):
            steps = command[servo] != axis.position
            if axis.drive is Drive.BLIND:
                if steps and not self._config.controller.limits_speed:
                    targets[servo] = command[servo]
            elif servo in unheard:
                positions[servo] = axis.position  # it waits until it is known not to be reset
            elif servo in self._held and (steps or (resend and axis.has_arrived)):
                targets[servo] = command[servo]
        if targets:
            driver.move(targets)
        self._supervisor.sent(self._clock(), positions)
        self._take_hold(driver)

    def _let_go(self, driver: Driver) -> None:
        self._held, self._must_let_go = set(), False
        try:
            driver.power_off(range(len(self._config.servo)))
        except ServoError as error:
            self._lose_link(error)
            return
        self._supervisor.released()
        if self._trouble:
            self._disconnect()

    def _lose_link(self, error: ServoError) -> None:
        self._trouble = error
        self._supervisor.lose_link(Fault("servo", str(error)))
        self._disconnect()

    @contextlib.contextmanager
    def _catching_servo_errors(self, driver: Driver) -> Iterator[None]:
        try:
            yield
        except PortLost as error:
            self._lose_link(error)
        except ServoError as error:
            if self.powered:
                self._supervisor.trip(Fault("servo", str(error)))
            self._survey(driver)
