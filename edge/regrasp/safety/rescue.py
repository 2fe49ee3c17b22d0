"""Open the hand from outside the therapy process, whatever state that has left things in."""

import math
import time
from pathlib import Path

from regrasp.config import HandConfig
from regrasp.errors import RegraspError
from regrasp.safety import stored
from regrasp.safety.fault import Fault
from regrasp.safety.hand import Hand
from regrasp.safety.ownership import Claim, HandBusy, take_over
from regrasp.safety.stored import Ledger
from regrasp.safety.supervisor import Supervisor
from regrasp.servos.driver import Silent

_TIDYING_S = 2.0  # how long an owner whose hand is open may take to close its records


class Rescue(Hand):
    """A hand that takes over from its owner, and neither reads nor changes the latch."""

    def __init__(self, config: HandConfig) -> None:
        self._owner = _OwnerWatch(config)
        self._safety = config.safety
        super().__init__(config.exoskeleton, config.safety, config.state_dir)

    def open(self) -> None:
        """Go to the safe state, or raise RegraspError."""
        self.connect()
        self.make_safe()
        if self.fault:
            raise RegraspError(f"the hand may not be open: {self.fault.message}")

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

    def _open_port(self) -> None:
        super()._open_port()
        self._torque = None  # open the hand, whatever was stored

    def _reconnect(self) -> None:
        """`open` has already tried."""

    def _read_ledger(self) -> Ledger:
        return Ledger()

    def _write_ledger(self, ledger: Ledger) -> None:
        """A failure here is reported to the person who ran the command, and is not latched."""

    def _locate(self) -> None:
        try:
            super()._locate()
        except Silent as silence:
            self._on_servo_error(silence)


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
