"""The hand as a control loop sees it: the supervisor, joined to a driver and to the disk."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Self

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.config.safety import SafetyConfig
from regrasp.errors import InputError
from regrasp.safety import stored
from regrasp.safety.fault import Fault
from regrasp.safety.ownership import Claim, HandBusy, claim
from regrasp.safety.stored import Keeper, LastCommand, Ledger
from regrasp.safety.supervisor import TICK_S, Supervisor
from regrasp.servos.driver import (
    Driver,
    PortLost,
    ServoError,
    Silent,
    device_of,
    open_driver,
    port_lost,
)

__all__ = ["TICK_S", "Hand"]

_POLL_S = 0.05
_HELD_UP_S = 0.25  # after such a pause, the controller's own timeout may have opened the hand
_LEDGER_S = 5.0  # the most of the day's use that a killed process can lose


class Hand:
    """Call `tick` every `TICK_S`. Leaving a `with` block takes the hand to the safe state."""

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
        self._silent = False
        self._ticked_at = self._polled_at = clock()
        with contextlib.ExitStack() as resources:
            with contextlib.suppress(OSError):  # the keepers will say that the folder is unusable
                resources.callback(self._claim(stored.make_lock_file(state_dir)).release)
            self._ledger = self._read_ledger()
            self._ledgers = Keeper(self._write_ledger, "a fault and the day's use")
            resources.callback(self._ledgers.close)
            self._ledgers.keep(self._ledger)  # take its block now, before the disk can fill
            self._commands = Keeper(partial(stored.write_last_command, state_dir), "the position")
            resources.callback(self._commands.close)
            self._resources = resources.pop_all()
        travels = dict(zip((s.name for s in exoskeleton.servo), exoskeleton.travels, strict=True))
        self._supervisor = Supervisor(travels, safety, self._ledger.day, self._ledger.fault)
        self._command = last = stored.read_last_command(state_dir, exoskeleton.driver)
        if last:
            self._supervisor.locate([last.positions.get(s.channel) for s in exoskeleton.servo])
        # None: a killed process or a lost link may have left the servos holding the hand.
        self._torque: bool | None = None if last and last.powered else False

    @property
    def connected(self) -> bool:
        return self._driver is not None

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
        return self._supervisor.alarm

    @property
    def closure(self) -> float:
        return max(axis.travel.closure(axis.position) for axis in self._supervisor.axes)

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
    def used_today_s(self) -> float:
        return self._supervisor.day.used_s

    @property
    def refusal(self) -> str | None:
        """Why the hand cannot be armed, if it cannot."""
        how = "press the button or run: regrasp open --config FILE --clear-fault"
        if self.fault:
            return f"a fault is latched: {self.fault.message} To clear it, {how}"
        if self.day_spent and self._supervisor.day.earlier_s:
            return f"the day's use is spent. If a new day has begun since the switch-off, {how}"
        if self.day_spent:
            return "the day's use is spent ([safety] daily_limit_min). Rest until tomorrow."
        return None if self.connected and not self._silent else "the servos are not connected."

    def connect(self) -> None:
        """Open the port, or raise ServoError or HandBusy.

        Nothing moves, unless the hand was left under power: then its safe state is finished.
        """
        if self.connected:
            return
        try:
            self._open_port()
            self._locate()
        except BaseException:
            self._disconnect()
            raise
        if self._torque is None:
            self._supervisor.power_up(self._clock())

    def arm(self) -> bool:
        if self.refusal is None and not self.powered:
            with self._catching_servo_faults():
                self._locate()  # a limp hand may have been moved
        if self.refusal is None:
            self._supervisor.arm(self._clock())
        return self.armed

    def disarm(self) -> None:
        self._supervisor.disarm()

    def trip(self, fault: Fault) -> None:
        self._supervisor.trip(fault)
        self._remember()

    def acknowledge(self) -> None:
        """For a person's own act only. The hand stays disarmed."""
        self._supervisor.acknowledge()
        self._remember(at_once=True)

    def tick(self, wanted: float) -> None:
        """Take one step towards the closure `wanted`. A servo's failure becomes a fault."""
        last_tick, self._ticked_at = self._ticked_at, self._clock()
        if self._torque and self._ticked_at - last_tick > _HELD_UP_S and not self._silent:
            with self._catching_servo_faults():
                self._locate()
        command = self._supervisor.decide(self._clock(), wanted)
        if self._driver and command is not None:
            with self._catching_servo_faults():
                self._drive(self._driver, command)
        elif self._driver and self._torque is not False:
            self._let_go(self._driver)
        if self._driver and self._clock() - self._polled_at >= _POLL_S:
            self._polled_at = self._clock()
            with self._catching_servo_faults():
                self._supervisor.observe(self._polled_at, self._driver.poll(self._polled_at))
        self._remember()

    def make_safe(self) -> None:
        """Disarm, and tick until the torque is off."""
        self.disarm()
        if self._torque is None:
            self._reconnect()
        while self._driver and (self.powered or self._torque is not False):
            with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C must not stop it
                self.tick(0.0)
                self._sleep(TICK_S)

    def close(self) -> None:
        with self._resources:
            try:
                self.make_safe()
            finally:
                self._remember(at_once=True)
                self._disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # An error that ends the program before the hand has power says nothing about the hand.
        if isinstance(error, Exception) and not isinstance(error, InputError) and self.powered:
            self.trip(Fault("error", f"regrasp failed: {error!r}."))
        self.close()

    def _claim(self, path: Path) -> Claim:
        return claim(path)

    def _read_ledger(self) -> Ledger:
        return stored.read_ledger(self._state_dir, self._clock())

    def _write_ledger(self, ledger: Ledger) -> None:
        stored.write_ledger(self._state_dir, ledger)

    def _open_port(self) -> None:
        try:
            if device := device_of(self._config):
                self._port_claim = self._claim(device)
        except OSError as error:
            raise port_lost(self._config.port, error) from None
        self._driver = open_driver(self._config)

    def _reconnect(self) -> None:
        with contextlib.suppress(ServoError, HandBusy):
            self.connect()

    def _disconnect(self) -> None:
        if self._driver:
            self._driver.close()
        if self._port_claim:
            self._port_claim.release()
        self._driver, self._port_claim, self._silent = None, None, False

    def _locate(self) -> None:
        if self._driver:
            self._supervisor.locate(self._driver.positions())

    def _drive(self, driver: Driver, command: tuple[int, ...]) -> None:
        steps = enumerate(zip(command, self._supervisor.positions, strict=True))
        if not self._torque:
            self._torque = True
            driver.power_on(command)
        elif changed := {servo: new for servo, (new, old) in steps if new != old}:
            driver.move(changed)
        self._supervisor.sent(self._clock(), command)

    def _let_go(self, driver: Driver) -> None:
        with self._catching_servo_faults():
            driver.power_off()
        if self._silent or not self.connected:
            self._lose_link()
        else:
            self._torque = False

    def _lose_link(self) -> None:
        self._disconnect()
        self._torque = None  # nobody knows which commands arrived

    @contextlib.contextmanager
    def _catching_servo_faults(self) -> Iterator[None]:
        try:
            yield
        except ServoError as error:
            self._on_servo_error(error)

    def _on_servo_error(self, error: ServoError) -> None:
        fault, link_down = Fault("servo", str(error)), isinstance(error, PortLost | Silent)
        if link_down and not self.powered and self._torque is False:
            self._disconnect()  # unplugged while limp: wait for it, as at start-up
        elif isinstance(error, PortLost):
            self._supervisor.give_up(fault)
            self._lose_link()
        else:
            self._supervisor.trip(fault)
            if link_down and not self._silent:  # go on opening blind, but do not trust it
                self._silent = self._supervisor.alarm = True

    def _remember(self, at_once: bool = False) -> None:
        ledger, kept = Ledger(self.fault, self._supervisor.day, self._clock()), self._ledger
        unkept_s = abs(ledger.day.used_s - kept.day.used_s)
        due = unkept_s >= _LEDGER_S or (unkept_s and not self.armed)
        if ledger.fault != kept.fault or due or (at_once and ledger.day != kept.day):
            self._ledger = ledger
            self._ledgers.keep(ledger)
        channels = (servo.channel for servo in self._config.servo)
        positions = dict(zip(channels, self._supervisor.positions, strict=True))
        command = LastCommand(self._config.driver, positions, self._torque is not False)
        if command != self._command:
            self._command = command
            self._commands.keep(command)
