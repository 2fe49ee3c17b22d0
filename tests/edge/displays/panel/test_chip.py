"""The real gpiozero, on a mock of lgpio."""

import sys
from unittest.mock import MagicMock

import pytest
from gpiozero import Device
from gpiozero.pins import local

from regrasp.config.panel import PanelConfig
from regrasp.displays.panel.gpio import open_pins
from regrasp.errors import RegraspError

PI_5 = 0xD04170


class LgpioError(Exception):
    pass


@pytest.fixture
def lgpio(monkeypatch):
    module = MagicMock(error=LgpioError, labels={})

    def open_chip(number):
        if number not in module.labels:
            raise LgpioError("'can not open gpiochip'")
        return number

    module.gpiochip_open = open_chip
    module.gpio_get_chip_info = lambda chip: [0, 54, f"gpiochip{chip}", module.labels[chip]]
    module.gpio_get_mode.return_value, module.gpio_read.return_value = 2, 0  # an output, low
    monkeypatch.setitem(sys.modules, "lgpio", module)
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setattr(local, "get_pi_revision", lambda: PI_5)
    monkeypatch.setattr(local.LocalPiFactory, "pins", {})
    monkeypatch.setattr(Device, "pin_factory", None)
    yield module
    sys.modules.pop("gpiozero.pins.lgpio", None)


@pytest.mark.parametrize("header", [0, 4, 15])
def test_the_headers_chip_is_found_whatever_its_number(lgpio, header):
    lgpio.labels = {0: "gpio-brcmstb@107d508500", 11: "gpio-brcmstb@107d517c00"}
    lgpio.labels[header] = "pinctrl-rp1"
    with open_pins(PanelConfig(led_pin=22)):
        assert lgpio.gpio_claim_output.call_args.args[:2] == (header, 22)


def test_a_pin_that_another_program_holds_is_explained(lgpio):
    lgpio.labels = {0: "pinctrl-bcm2711"}
    lgpio.gpio_claim_input.side_effect = LgpioError("'GPIO busy'")
    refusal = pytest.raises(RegraspError, match=r"GPIO busy\. .*systemctl stop regrasp")
    with refusal, open_pins(PanelConfig(led_pin=22)):
        pass


def test_chips_that_cannot_be_opened_are_explained(lgpio, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiozero.pins.native", None)  # it would open /dev/mem
    monkeypatch.setitem(sys.modules, "gpiozero.pins.pigpio", None)
    refusal = pytest.raises(RegraspError, match=r"can not open gpiochip\. .*group gpio")
    with refusal, open_pins(PanelConfig(led_pin=22)):
        pass
