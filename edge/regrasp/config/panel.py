"""The [panel] section: stop, button, LED and sound. Each is off unless it is set here."""

from dataclasses import dataclass

from regrasp.config.schema import setting


@dataclass(frozen=True, kw_only=True)
class PanelConfig:
    """Pins are GPIO (BCM) numbers, not positions on the header."""

    stop_pin: int | None = setting(None, minimum=0, maximum=27)  # normally closed, to ground
    button_pin: int | None = setting(None, minimum=0, maximum=27)  # normally open, to ground
    led_pin: int | None = setting(None, minimum=0, maximum=27)
    buzzer_pin: int | None = setting(None, minimum=0, maximum=27)  # a passive piezo buzzer
    alsa_device: str | None = setting(None)  # as `aplay -L` lists it, such as "default"
    volume: float = setting(0.5, minimum=0.01, maximum=1)  # of ALSA's sounds

    @property
    def pins(self) -> list[int]:
        wired = (self.stop_pin, self.button_pin, self.led_pin, self.buzzer_pin)
        return [pin for pin in wired if pin is not None]

    def __post_init__(self) -> None:
        for pin in self.pins:
            if self.pins.count(pin) > 1:
                raise ValueError(f"GPIO {pin} is named twice. Give each part a pin of its own")
