"""The parts of the panel that are wired to GPIO pins, through gpiozero."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from regrasp.config.panel import PanelConfig
from regrasp.displays.panel.button import HOLD_S
from regrasp.displays.panel.chip import use_the_headers_chip
from regrasp.errors import RegraspError

_BOUNCE_S = 0.02
_NOT_A_PI = "On a computer that is not a Raspberry Pi, take the pins out of the config."
_IN_USE = "Another program or an overlay holds one. If it is regrasp: sudo systemctl stop regrasp"
_ADVICE = (
    ("Pi revision", _NOT_A_PI),
    ("busy", _IN_USE),
    ("in use", _IN_USE),
    (
        "open gpiochip",
        "This user may not open /dev/gpiochip*. Join the group gpio, and log in again.",
    ),
    (
        ".lgd-nfy",
        "lgpio makes a file in the working folder. Go to one that this user can write to.",
    ),
    ("lgpio", f"On a Raspberry Pi, run tools/install.sh, which brings lgpio. {_NOT_A_PI}"),
)
_GENERAL_ADVICE = f"Check their numbers. {_NOT_A_PI}"


class Pins:
    """A part that is not configured does nothing, and an absent stop is never pressed."""

    def __init__(self) -> None:
        self.on_press: Callable[[], None] = lambda: None
        self.on_hold: Callable[[], None] = lambda: None  # every HOLD_S while it stays pressed
        self.on_release: Callable[[], None] = lambda: None
        self.on_change: Callable[[], None] = lambda: None  # after any of those, or the stop
        self._stop: Any = None
        self._led: Any = None
        self._buzzer: Any = None
        self._stop_opened = threading.Event()

    def stop_pressed(self) -> bool:
        """Whether the stop's loop is open, or was since the last call. A cut wire counts."""
        if self._stop is None:
            return False
        if self._stop_opened.is_set():
            self._stop_opened.clear()
            return True
        return not self._stop.is_active

    def light(self, lit: bool) -> None:
        if self._led is not None:
            self._led.value = lit

    def buzz(self, hertz: float) -> None:
        """Sound a tone until the next call; 0 is silence."""
        if self._buzzer is not None:
            if hertz:
                self._buzzer.frequency = hertz
            self._buzzer.value = 0.5 if hertz else 0

    def _claim(self, config: PanelConfig, stack: contextlib.ExitStack) -> None:
        import gpiozero

        use_the_headers_chip()
        if config.stop_pin is not None:
            self._stop = gpiozero.DigitalInputDevice(config.stop_pin, pull_up=True)
            stack.enter_context(self._stop).when_deactivated = self._stopped
        if config.button_pin is not None:
            button = gpiozero.Button(
                config.button_pin, bounce_time=_BOUNCE_S, hold_time=HOLD_S, hold_repeat=True
            )
            stack.enter_context(button).when_pressed = lambda: self._report(self.on_press)
            button.when_held = lambda: self._report(self.on_hold)
            button.when_released = lambda: self._report(self.on_release)
        if config.led_pin is not None:
            self._led = stack.enter_context(gpiozero.LED(config.led_pin))
        if config.buzzer_pin is not None:
            self._buzzer = stack.enter_context(gpiozero.PWMOutputDevice(config.buzzer_pin))

    def _stopped(self) -> None:
        self._stop_opened.set()
        self.on_change()

    def _report(self, event: Callable[[], None]) -> None:
        event()
        self.on_change()


@contextlib.contextmanager
def open_pins(config: PanelConfig) -> Iterator[Pins]:
    """Claim the configured pins. With none, gpiozero is not even imported."""
    pins = Pins()
    with contextlib.ExitStack() as stack:
        if config.pins:
            with warnings.catch_warnings(record=True) as tried:
                warnings.simplefilter("always")  # gpiozero gives its reasons only as warnings
                try:
                    pins._claim(config, stack)
                except ModuleNotFoundError:
                    raise
                except Exception as error:  # lgpio's errors have no narrower base
                    reasons = [str(warning.message) for warning in tried]
                    raise RegraspError(_explain(error, reasons)) from None
        yield pins


def _explain(error: Exception, reasons: list[str]) -> str:
    prefix = "Falling back from lgpio: "
    of_lgpio = (reason.removeprefix(prefix) for reason in reasons if reason.startswith(prefix))
    cause = next(of_lgpio, str(error)).replace("'", "").strip(". ")
    advice = next((advice for sign, advice in _ADVICE if sign in cause), _GENERAL_ADVICE)
    return f"the pins under [panel] cannot be used: {cause}. {advice}"
