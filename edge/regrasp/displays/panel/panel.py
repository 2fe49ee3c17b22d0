"""The panel as a display: statuses become sounds and blinks, and a press becomes a request."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

from regrasp.config.panel import PanelConfig
from regrasp.displays.panel.alsa import Speaker
from regrasp.displays.panel.button import Button
from regrasp.displays.panel.gpio import Pins
from regrasp.displays.panel.signals import (
    HELD,
    REPEAT_S,
    REPEATED,
    Blinks,
    Melody,
    blinks_of,
    sound_of,
    sound_of_change,
)
from regrasp.displays.relay import Relay
from regrasp.therapy.status import Display, Phase, Request, Status

Level = TypeVar("Level")


@contextlib.contextmanager
def open_panel(config: PanelConfig, pins: Pins, classes: tuple[str, ...]) -> Iterator[Display]:
    speaker = Speaker(config.alsa_device, config.volume) if config.alsa_device else None
    performer = Performer(pins, speaker.play if speaker else None, classes)
    relay = Relay(lambda status: performer.perform(status, time.monotonic()))
    _wire_button(pins, relay, performer)
    try:
        yield relay
    finally:
        relay.close()
        performer.finish()
        if speaker:
            speaker.close()


def _wire_button(pins: Pins, relay: Relay, performer: "Performer") -> None:
    button = Button()

    def offers() -> tuple[Request, ...]:
        return relay.status.offers if relay.status else ()

    def ask(request: Request | None) -> None:
        if request is Request.BUTTON:
            performer.repeat()
        if request:
            relay.press(request)
        relay.wake()

    def held() -> None:
        request = button.held(offers())
        if button.on_release not in (None, Request.BUTTON):
            performer.interject(HELD)
        ask(request)

    pins.on_press = lambda: ask(button.down(offers()))
    pins.on_hold = held
    pins.on_release = lambda: ask(button.up())


class _Track(Generic[Level]):
    """Sets an output to one level after another, each for its time, and then to rest."""

    def __init__(self, output: Callable[[Level], None], rest: Level) -> None:
        self._output = output
        self._rest = rest
        self._levels: Iterator[tuple[Level, float]] = iter(())
        self.due = math.inf

    def start(self, levels: Iterable[tuple[Level, float]]) -> None:
        self._levels, self.due = iter(levels), -math.inf

    def advance(self, now: float) -> None:
        if now >= self.due:
            level, seconds = next(self._levels, (self._rest, math.inf))
            self._output(level)
            self.due = now + seconds


class Performer:
    """Keeps the LED and the sounds in step with the status."""

    def __init__(
        self, pins: Pins, play: Callable[[Melody], None] | None, classes: tuple[str, ...]
    ) -> None:
        self._play = play
        self._classes = classes
        self._led = _Track(pins.light, False)
        self._buzzer = _Track(pins.buzz, 0.0)
        self._blinks: Blinks = ()
        self._status: Status | None = None
        self._interjection: Melody = ()
        self._sound_again = math.inf

    def repeat(self) -> None:
        """A press while something is missing asks what that is."""
        if self._status and self._status.phase is Phase.WAITING:
            self._sound_again = -math.inf

    def interject(self, melody: Melody) -> None:
        self._interjection = melody

    def perform(self, status: Status, now: float) -> float | None:
        """Do what is due, and return the seconds until something is due again."""
        melody = sound_of_change(self._status, status, self._classes)
        if not melody and self._interjection:
            melody, self._interjection = self._interjection, ()
        again = now >= self._sound_again
        if melody or again or (self._status and self._status.phase is not status.phase):
            self._sound_again = now + REPEAT_S if status.phase in REPEATED else math.inf
        self._status = status
        if melody := melody or (sound_of(status, self._classes) if again else ()):
            self._buzzer.start(melody)
            if self._play:
                self._play(melody)
        if (blinks := blinks_of(status)) != self._blinks:
            self._blinks = blinks
            self._led.start(itertools.cycle([(n % 2 == 0, s) for n, s in enumerate(blinks)]))
        self._buzzer.advance(now)
        self._led.advance(now)
        due = min(self._buzzer.due, self._led.due, self._sound_again)
        return None if due == math.inf else max(0.0, due - now)

    def finish(self) -> None:
        """Let the last melody play to its end."""
        while self._buzzer.due != math.inf:
            time.sleep(max(0.0, self._buzzer.due - time.monotonic()))
            self._buzzer.advance(time.monotonic())
