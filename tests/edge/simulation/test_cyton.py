"""The emulator's bytes. tests/edge/board has it talk to BrainFlow."""

import numpy as np
import pytest
import serial

from regrasp.simulation.cyton import CytonEmulator
from support.waiting import until


def ramp():
    """Input 0 counts up from 1, one count a sample; input 1 stays at -1 count."""
    made = 0

    def source(count):
        nonlocal made
        made += count
        return np.array([np.arange(made - count, made) + 1, -np.ones(count)]) * 0.02235174

    return source


@pytest.fixture
def streaming():
    with CytonEmulator(ramp(), speed=4) as cyton, serial.Serial(cyton.port, timeout=60) as port:
        port.write(b"v")
        assert port.read_until(b"$$$").startswith(b"OpenBCI")
        port.write(b"b")
        yield cyton, lambda: port.read(33)


def test_packets_are_laid_out_as_a_cytons(streaming):
    _, packet = streaming
    unused = "7fffff" * 6 + "00" * 6
    assert packet().hex() == f"a000000001ffffff{unused}c0"
    assert [packet() for _ in range(256)][-1].hex() == f"a000000101ffffff{unused}c0"


def test_each_fault_shows_and_can_be_mended(streaming):
    cyton, packet = streaming

    def await_packets(condition):
        assert any(condition([packet() for _ in range(6)]) for _ in range(2000))

    packet()
    cyton.hold(1, -187_500)
    await_packets(lambda six: six[0][5:8].hex() == "800001")
    cyton.repeat(3)
    await_packets(lambda six: six[:3] == six[3:] and six[0] != six[1])
    cyton.mend()
    await_packets(lambda six: len(set(six)) == 6 and six[0][5:8].hex() == "ffffff")


def test_a_silent_board_goes_on_counting():
    with CytonEmulator(ramp(), speed=4) as cyton, serial.Serial(cyton.port, timeout=60) as port:
        cyton.silent = True
        port.write(b"b")
        until(lambda: cyton.sent > 20)
        assert port.in_waiting == 0
        cyton.mend()
        assert int.from_bytes(port.read(33)[2:5]) > 20


def test_unplugging_removes_the_port(tmp_path):
    link = tmp_path / "eeg"
    with CytonEmulator(ramp(), link=link) as cyton, serial.Serial(str(link), timeout=60) as port:
        cyton.close()
        assert not link.is_symlink()
        with pytest.raises(serial.SerialException):
            port.read(1)
