"""The control loop, and what surrounds it: signals, displays and the service manager."""

import contextlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from regrasp.board.description import BoardInfo
from regrasp.config import Config
from regrasp.console import warn
from regrasp.deploy.compatibility import Profile, note_profile
from regrasp.displays.panel.gpio import open_pins
from regrasp.displays.panel.panel import open_panel
from regrasp.displays.screen.link import open_screen
from regrasp.displays.terminal import headline
from regrasp.safety.interrupts import Interrupts, deferred_interrupts
from regrasp.service.notify import Notifier
from regrasp.therapy.status import Display, Phase, Request, Status


class Control(Protocol):
    @property
    def done(self) -> bool: ...

    def turn(self, now: float, requests: list[Request]) -> float:
        """Do one turn's work without blocking, and return the time of the next."""

    def status(self) -> Status: ...

    def leave(self) -> None:
        """End any session. `done` follows once the hand is safe."""

    def close(self, error: BaseException | None = None) -> None: ...


@dataclass
class Surroundings:
    displays: Sequence[Display]
    stop_pressed: Callable[[], bool]
    notifier: Notifier
    interrupts: Interrupts
    _alarms: queue.SimpleQueue[None] = field(default_factory=queue.SimpleQueue)

    def wake(self) -> None:
        """Bring the next turn forward to now. Safe in any thread, and in a signal handler."""
        self._alarms.put(None)

    def run(self, control: Control) -> Status:
        """Turn the loop until it is done or a signal has ended it, and return the last status."""
        try:
            self._turn_while(control, lambda: not (control.done or self.interrupts.received))
            self.notifier.stopping()
            control.leave()
            self._turn_while(control, lambda: not control.done)
        except BaseException as error:
            control.close(error)
            raise
        control.close()
        last = replace(control.status(), phase=Phase.FINISHED)
        self._show(last)
        return last

    def _turn_while(self, control: Control, going_on: Callable[[], bool]) -> None:
        shown = None
        while going_on():
            now = time.monotonic()
            requests = [request for display in self.displays if (request := display.request())]
            next_turn = control.turn(now, requests)
            self.notifier.alive(now)  # from the loop itself, so that a hung loop is noticed
            if (status := control.status()) != shown:
                shown = status
                self._show(status)
            with contextlib.suppress(queue.Empty):
                self._alarms.get(timeout=max(0.0, next_turn - time.monotonic()))

    def _show(self, status: Status) -> None:
        for display in self.displays:
            display.show(status)
        if self.notifier.supervised:
            self.notifier.status(headline(status))


def has_button(config: Config) -> bool:
    """Whether the patient can start a session without a keyboard."""
    return config.panel.button_pin is not None or config.screen.enabled


def note_device(config: Config, board: BoardInfo) -> None:
    try:
        note_profile(config.state_dir, Profile.of(config, board.channels, board.rate))
    except OSError as error:
        warn(f"flash cannot check models against this device: {error}. Check state_dir.")


@contextlib.contextmanager
def surroundings(config: Config, displays: Sequence[Display]) -> Iterator[Surroundings]:
    """Enter this before the hand, so that no signal can cut its opening short."""
    with contextlib.ExitStack() as stack:
        interrupts = stack.enter_context(deferred_interrupts())
        pins = stack.enter_context(open_pins(config.panel))
        panel = stack.enter_context(open_panel(config.panel, pins, config.calibration.classes))
        around = Surroundings([panel, *displays], pins.stop_pressed, Notifier(), interrupts)
        interrupts.wake = pins.on_change = around.wake
        if config.screen.enabled:
            screen = stack.enter_context(open_screen(config.screen, config.state_dir, around.wake))
            around.displays = [*around.displays, screen]
        yield around
