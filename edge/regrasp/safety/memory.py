"""Start a supervisor from the state folder, and keep the folder in step with it."""

import math
from functools import partial
from pathlib import Path

from regrasp.config.exoskeleton import ExoskeletonConfig
from regrasp.config.safety import SafetyConfig
from regrasp.safety import stored
from regrasp.safety.axis import Drive
from regrasp.safety.stored import LastCommand, LatestWriter, Ledger
from regrasp.safety.supervisor import Supervisor

_LEDGER_S = 5.0  # the most of the day's use that a killed process can lose
_POSITION_S = 0.1


class Memory:
    """Without `latching`, the stored fault and the day's use are neither read nor changed."""

    def __init__(
        self,
        exoskeleton: ExoskeletonConfig,
        safety: SafetyConfig,
        state_dir: Path,
        now: float,
        latching: bool,
    ) -> None:
        self._driver = exoskeleton.driver
        self._channels = [servo.channel for servo in exoskeleton.servo]
        self._ledger = ledger = stored.read_ledger(state_dir, now) if latching else Ledger()
        self._command = last = stored.read_last_command(state_dir, self._driver)
        self._command_at = -math.inf
        # Only a Firmata sketch that cannot be asked is ever moved from the stored position.
        self._position_s = 0.0 if self._driver == "firmata" else _POSITION_S
        self._state: object = None

        travels = dict(zip((s.name for s in exoskeleton.servo), exoskeleton.travels, strict=True))
        self.supervisor = Supervisor(travels, safety, ledger.day, ledger.fault, ledger.strained)
        if last and last.powered:
            self.supervisor.recall([last.positions.get(channel) for channel in self._channels])

        write_ledger = partial(stored.write_ledger, state_dir) if latching else lambda _: None
        self._ledgers = LatestWriter[Ledger](write_ledger, "a fault and the day's use")
        self._ledgers.write(ledger)  # take its block now, before the disk can fill
        write_command = partial(stored.write_last_command, state_dir)
        self._commands = LatestWriter[LastCommand](write_command, "the position")

    def persist(self, now: float, at_once: bool = False) -> None:
        self._persist_ledger(now, at_once)
        self._persist_command(now, at_once)

    def close(self) -> None:
        self._commands.close()
        self._ledgers.close()

    def _persist_ledger(self, now: float, at_once: bool) -> None:
        supervisor, kept = self.supervisor, self._ledger
        unkept_s = abs(supervisor.day.used_s - kept.day.used_s)
        if (
            (supervisor.fault, supervisor.strained) != (kept.fault, kept.strained)
            or unkept_s >= _LEDGER_S
            or (unkept_s and not supervisor.armed)
            or (at_once and supervisor.day != kept.day)
        ):
            self._ledger = Ledger(supervisor.fault, supervisor.day, now, supervisor.strained)
            self._ledgers.write(self._ledger)

    def _persist_command(self, now: float, at_once: bool) -> None:
        axes = self.supervisor.axes
        powered = any(axis.drive is not Drive.LIMP for axis in axes)
        state = powered, [axis.travel.is_open(axis.position) for axis in axes]
        if at_once or state != self._state or now - self._command_at >= self._position_s:
            self._state, self._command_at = state, now
            positions = dict(zip(self._channels, self.supervisor.positions, strict=True))
            if (command := LastCommand(self._driver, positions, powered)) != self._command:
                self._command = command
                self._commands.write(command)
