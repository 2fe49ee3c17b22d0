"""Open the hand from outside the therapy process, whatever state that has left things in."""

import contextlib
import math
import time
from pathlib import Path

from regrasp.config import HandConfig
from regrasp.console import warn
from regrasp.errors import InputError, RegraspError
from regrasp.safety import stored
from regrasp.safety.axis import Drive
from regrasp.safety.fault import Fault
from regrasp.safety.hand import Hand
from regrasp.safety.ownership import Claim, HandBusy, take_over
from regrasp.safety.stored import Ledger
from regrasp.safety.supervisor import Supervisor
from regrasp.servos.driver import Driver

_TIDYING_S = 2.0  # how long an owner whose hand is open may take to close its records


class Rescue(Hand):
    """A hand that takes over from its owner, and leaves the latch as it is."""

    _LATCHING = False

    def __init__(self, config: HandConfig, attended: bool = True) -> None:
        """Only a person who is there may pull on a spastic hand again, or risk a first pulse."""
        self._owner = _OwnerWatch(config)
        self._safety, self._attended = config.safety, attended
        super().__init__(config.exoskeleton, config.safety, config.state_dir)
        if not attended:
            with contextlib.suppress(InputError):
                ledger = stored.read_ledger(config.state_dir, self._clock())
                if ledger.strained:
                    self._supervisor.fault, self._supervisor.strained = ledger.fault, True

    def open(self) -> str:
        """Go to the safe state and say what that was, or raise RegraspError."""
        supervisor, latched = self._supervisor, self.fault
        self.connect()
        limp = [f"'{axis.name}'" for axis in supervisor.axes if axis.drive is not Drive.DRIVEN]
        self.make_safe()
        if self.fault and self.fault.kind == "range":
            warn(self.fault.message)
        if limp and self._attended and supervisor.may_move and not self._trouble:
            self._send_first_pulse()
            limp = []
        if supervisor.alarm:
            release = "" if supervisor.strained else " If it is shut, use its mechanical release."
            raise RegraspError(f"the hand may not be open: {supervisor.alarm.message}{release}")
        if self._trouble:
            raise RegraspError(f"the hand may not be open: {self._trouble}")
        if self.fault and self.fault is not latched and self.fault.kind != "range":
            raise RegraspError(f"the hand may not be open: {self.fault.message}")
        if not supervisor.may_move:
            return "The torque is off."
        if limp:
            return (
                f"The torque is off. No pulses were found for {' or '.join(limp)}, and a first "
                "pulse has no speed limit, so none was sent."
            )
        return "The hand is open, and the torque is off."

    def clear_fault(self) -> Fault | None:
        """Do what the button does, and return the fault that was latched."""
        ledger = stored.read_ledger(self._state_dir, self._clock())
        supervisor = Supervisor({}, self._safety, ledger.day, ledger.fault)
        supervisor.acknowledge()
        stored.write_ledger(self._state_dir, Ledger(None, supervisor.day, ledger.clock))
        return ledger.fault

    def _send_first_pulse(self) -> None:
        """Arming holds a servo that has no pulses at its open position."""
        self.acknowledge()
        self.arm()
        self.make_safe()

    def _claim(self, path: Path) -> Claim:
        shares_state = path == self._state_dir / stored.LOCK
        try:
            return take_over(path, lambda: shares_state and self._owner.is_opening())
        except HandBusy:
            if shares_state:  # only the port matters
                return Claim(path)
            raise

    def _reconnect(self) -> None:
        """`open` has already tried."""

    def _survey(self, driver: Driver) -> None:
        self._supervisor.power_up(self._clock())  # however little the hand seems to need it
        super()._survey(driver)


class _OwnerWatch:
    """Follows the owner through the commands that it stores."""

    def __init__(self, config: HandConfig) -> None:
        self._config = config
        self._distance = self._distance_from_open()
        self._give_up_at = math.inf

    def is_opening(self) -> bool:
        before, self._distance = self._distance, self._distance_from_open()
        if self._distance == 0:
            self._give_up_at = min(self._give_up_at, time.monotonic() + _TIDYING_S)
            return time.monotonic() < self._give_up_at
        return self._distance < before

    def _distance_from_open(self) -> float:
        exoskeleton = self._config.exoskeleton
        last = stored.read_last_command(self._config.state_dir, exoskeleton.driver)
        positions = last.positions if last else {}
        pairs = zip(exoskeleton.servo, exoskeleton.travels, strict=True)
        return sum(abs(positions.get(s.channel, math.inf) - travel.open) for s, travel in pairs)
