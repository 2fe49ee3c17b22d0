"""Open the hand from outside the therapy process, whatever state that has left things in."""

import math
import time
from pathlib import Path

from regrasp.config import HandConfig
from regrasp.console import warn
from regrasp.errors import RegraspError
from regrasp.safety import stored
from regrasp.safety.fault import Fault
from regrasp.safety.hand import Hand
from regrasp.safety.ownership import Claim, HandBusy, take_over
from regrasp.safety.stored import Ledger
from regrasp.safety.supervisor import Supervisor
from regrasp.servos.driver import Driver

_TIDYING_S = 2.0  # how long an owner whose hand is open may take to close its records


class Rescue(Hand):
    """A hand that takes over from its owner, and neither reads nor changes the latch."""

    _LATCHING = False

    def __init__(self, config: HandConfig) -> None:
        self._owner = _OwnerWatch(config)
        self._safety = config.safety
        super().__init__(config.exoskeleton, config.safety, config.state_dir)

    def open(self, freed: bool = False) -> str:
        """Go to the safe state and say what that was, or raise RegraspError.

        With `freed`, a person vouches for a hand whose pulses ended while it was not open.
        """
        self.connect()
        supervisor = self._supervisor
        limp = [f"'{axis.name}'" for axis in supervisor.axes if not axis.commanded]
        self.make_safe()
        if freed and not self._trouble and any(axis.may_be_shut for axis in supervisor.axes):
            self.acknowledge()
        if supervisor.alarm:
            release = "" if supervisor.strained else " If it is shut, use its mechanical release."
            raise RegraspError(f"the hand may not be open: {supervisor.alarm.message}{release}")
        if self._trouble or (self.fault and self.fault.kind != "range"):
            cause = self._trouble or (self.fault and self.fault.message)
            raise RegraspError(f"the hand may not be open: {cause}")
        if self.fault:
            warn(self.fault.message)
        if self._safety.safe_state == "release":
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
