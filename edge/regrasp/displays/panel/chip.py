"""Find the GPIO chip behind a Raspberry Pi's header, whose number changes with the kernel."""

import contextlib
import os
from typing import Any

_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")  # Pi 5, Pi 4, older
_NUMBERS = range(64)


def use_the_headers_chip() -> None:
    """gpiozero itself tries only chips 0 and 4. A back end that the user chose is left alone."""
    from gpiozero import Device

    if Device.pin_factory or os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio") != "lgpio":
        return
    try:
        import lgpio
        from gpiozero.pins.lgpio import LGPIOFactory
    except (ImportError, AttributeError, OSError):
        return  # gpiozero tries its other back ends, and says why each failed
    if (number := _header_chip(lgpio)) is not None:
        Device.pin_factory = LGPIOFactory(chip=number)


def _header_chip(lgpio: Any) -> int | None:
    for number in _NUMBERS:
        with contextlib.suppress(lgpio.error):
            handle = lgpio.gpiochip_open(number)
            try:
                if lgpio.gpio_get_chip_info(handle)[3] in _HEADER_LABELS:
                    return number
            finally:
                lgpio.gpiochip_close(handle)
    return None
