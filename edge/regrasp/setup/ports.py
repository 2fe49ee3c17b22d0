"""Find a board's or a controller's serial port by its USB identity, sending it nothing."""

from pathlib import Path

from serial.tools import list_ports

_FTDI, _POLOLU, _ARDUINO, _WCH = 0x0403, 0x1FFB, 0x2341, 0x1A86
_CH340 = (_WCH, 0x7523)
_CYTON_DONGLE = {(_FTDI, 0x6015)}
# By [board] kind or [exoskeleton] driver: vendor and product, None standing for any product.
_USB_IDS: dict[str, set[tuple[int, int | None]]] = {
    "cyton": {*_CYTON_DONGLE},
    "cyton_daisy": {*_CYTON_DONGLE},
    "ganglion": {(0x2458, 0x0001)},
    "maestro": {(_POLOLU, product) for product in range(0x89, 0x8D)},
    "dynamixel": {(_FTDI, 0x6014)},
    "feetech": {_CH340, (_WCH, 0x55D3)},
    "firmata": {_CH340, (_ARDUINO, None)},
}
_LASTING_NAMES = ("regrasp-*", "serial/by-id/*")
_DEV = Path("/dev")


def is_on_usb(part: str) -> bool:
    return part in _USB_IDS


def ports_of(part: str) -> list[str]:
    return [
        _lasting_name(port.device)
        for port in list_ports.comports()
        if {(port.vid, port.pid), (port.vid, None)} & _USB_IDS[part]
        # Of a Maestro's two ports, interface 0 takes commands.
        and (part != "maestro" or (port.location or "").endswith(".0"))
    ]


def _lasting_name(device: str) -> str:
    """ttyUSB0 is whichever adapter was plugged in first."""
    links = (link for pattern in _LASTING_NAMES for link in sorted(_DEV.glob(pattern)))
    return next((str(link) for link in links if link.resolve() == Path(device).resolve()), device)
