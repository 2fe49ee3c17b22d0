"""The control loop in real time, with its signals, displays and service manager."""

import contextlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from regrasp.config import Config
from regrasp.config.screen import missing_library
from regrasp.console import warn
from regrasp.displays.panel.gpio import open_pins
from regrasp.displays.panel.panel import open_panel
from regrasp.displays.screen.link import open_screen
from regrasp.displays.terminal import headline
from regrasp.safety.interrupts import Interrupts, deferred_interrupts
from regrasp.service.notify import Notifier
from regrasp.therapy.status import Display, Phase, Request, Status


class Work(Protocol):
    """What a loop runs: the whole device, or a calibration alone."""

    @property
    def done(self) -> bool: ...

    def turn(self, now: float, requests: list[Request]) -> float:
        """Do one turn's work without blocking, and return the time of the next."""

    def status(self) -> Status: ...

    def leave(self) -> None:
        """End any session. `done` follows once the hand is safe."""

    def close(self, error: BaseException | None = None) -> None: ...


@dataclass
class Loop:
    displays: Sequence[Display]
    stop_pressed: Callable[[], bool]
    notifier: Notifier
    interrupts: Interrupts
    _wakeups: queue.SimpleQueue[None] = field(default_factory=queue.SimpleQueue)

    def wake(self) -> None:
        """Bring the next turn forward to now. Safe in any thread, and in a signal handler."""
        self._wakeups.put(None)

    def run(self, work: Work) -> Status:
        """Turn the loop until it is done or a signal has ended it, and return the last status."""
        try:
            self._turn_while(work, lambda: not (work.done or self.interrupts.received))
            self.notifier.stopping()
            if not work.done:
                work.leave()
                self._turn_while(work, lambda: not work.done)
        except BaseException as error:
            work.close(error)
            raise
        work.close()
        last = work.status()
        if last.phase is not Phase.SWITCHING_OFF:
            last = replace(last, phase=Phase.FINISHED)
        self.show(last)
        return last

    def show(self, status: Status) -> None:
        for display in self.displays:
            display.show(status)
        if self.notifier.supervised:
            self.notifier.status(headline(status))

    def _turn_while(self, work: Work, going_on: Callable[[], bool]) -> None:
        shown = None
        while going_on():
            now = time.monotonic()
            requests = [request for display in self.displays if (request := display.request())]
            next_turn = work.turn(now, requests)
            self.notifier.alive(now)  # from the loop itself, so that a hung loop is noticed
            status = work.status()
            if status is not shown and status != shown:
                self.show(status)
            shown = status
            with contextlib.suppress(queue.Empty):
                self._wakeups.get(timeout=max(0.0, next_turn - time.monotonic()))


@contextlib.contextmanager
def open_loop(config: Config, displays: Sequence[Display]) -> Iterator[Loop]:
    """Enter this before the hand, so that no signal can cut its opening short."""
    with contextlib.ExitStack() as stack:
        interrupts = stack.enter_context(deferred_interrupts())
        pins = stack.enter_context(open_pins(config.panel))
        panel = stack.enter_context(open_panel(config.panel, pins, config.calibration.classes))
        loop = Loop([panel, *displays], pins.stop_pressed, Notifier(), interrupts)
        interrupts.wake = pins.on_change = loop.wake
        if config.screen.enabled and missing_library():
            warn("there is no screen: it needs the 'screen' extra. Install regrasp[screen].")
        elif config.screen.enabled:
            screen = stack.enter_context(open_screen(config.screen, config.state_dir, loop.wake))
            loop.displays = [*loop.displays, screen]
        yield loop
