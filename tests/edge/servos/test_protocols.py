"""Each driver against its vendor's example packets, and what is peculiar to it."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.config.controllers import CONTROLLERS, Travel
from regrasp.config.exoskeleton import Servo
from regrasp.servos import dynamixel, feetech, firmata, maestro, pca9685, pwm
from regrasp.servos.bus import Status
from regrasp.servos.driver import PortLost, ServoError, open_driver
from regrasp.servos.link import SerialLink
from support import servo_emulators as emulators
from support.rigs import FINGERS, SERVOS, THUMB, ended_open, on

hexed = bytes.fromhex


def servos_on(*channels):
    return tuple(
        Servo(name=f"s{n}", channel=n, open=1500, closed=1900, max_speed=3500) for n in channels
    )


def test_maestro_sends_the_guides_examples(rig):
    assert maestro.command(maestro.SET_TARGET, 2, 1500 * 4) == hexed("84 02 70 2E")
    rig.change(servo=servos_on(5))
    open_driver(rig.config).power_on({0: 6000})
    assert rig.sent == hexed("87 05 0C 01  89 05 00 00  84 05 70 2E")


def test_maestros_own_timeout_opens_the_hand_and_a_late_loop_does_not_close_it_again(rig):
    home = {servo.channel: servo.open for servo in SERVOS}
    rig.device = emulators.Maestro(timeout_s=0.5, home=home, clock=rig.clock)
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 4)
    assert hand.fault is None and rig.holding() == [FINGERS.closed, THUMB.closed]
    rig.clock.sleep(0.6)
    rig.device.receive(b"")
    rig.clock.sleep(3)
    assert rig.holding() == [FINGERS.open, THUMB.open]
    moves = len(rig.device.moves)
    rig.run(hand, 1.0, 2)
    assert "timeout" in hand.fault.message
    assert all(m.position == home[m.channel] for m in rig.device.moves[moves:])
    assert rig.holding() == [None, None] and not hand.alarm


@pytest.mark.parametrize(("limits", "warnings"), [((992, 2000), 0), ((1200, 2000), 1)])
def test_a_maestro_whose_stored_limits_cut_the_range_off_is_warned_of(
    rig, limits, warnings, capsys
):
    rig.device = emulators.Maestro(limits={FINGERS.channel: limits}, clock=rig.clock)
    with rig.armed_hand() as hand:
        rig.run(hand, 1.0, 3)
    said = capsys.readouterr().err
    assert said.count("stops channel") == said.count("2 at 1200 µs") == warnings
    assert hand.fault is None


def test_a_maestro_error_from_before_the_session_is_no_fault(rig):
    rig.device.receive(hexed("9F"))
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 1)
    assert hand.fault is None
    rig.device.receive(hexed("9F"))
    rig.run(hand, 1.0, 0.2)
    assert "protocol" in hand.fault.message


@pytest.mark.parametrize(
    ("servo", "instruction", "parameters", "expected"),
    [
        (1, 0x01, "", "FF FF FD 00 01 03 00 01 19 4E"),
        (1, 0x02, "84 00 04 00", "FF FF FD 00 01 07 00 02 84 00 04 00 1D 15"),
        (1, 0x03, "74 00 00 02 00 00", "FF FF FD 00 01 09 00 03 74 00 00 02 00 00 CA 89"),
        (1, 0x03, "74 00 FF FF FD 00", "FF FF FD 00 01 0A 00 03 74 00 FF FF FD FD 00 21 E7"),
    ],
)
def test_dynamixel_builds_the_manuals_packets(servo, instruction, parameters, expected):
    assert dynamixel.packet(servo, instruction, hexed(parameters)) == hexed(expected)


@on("dynamixel")
def test_dynamixel_moves_with_the_manuals_sync_write(rig):
    rig.change(servo=servos_on(1, 2))
    rig.device = emulators.Dynamixels({1: 0, 2: 0}, rig.clock)
    driver = open_driver(rig.config)
    driver.power_on({0: 0, 1: 0})
    rig.sent = b""
    driver.move({0: 150, 1: 170})
    expected = "FF FF FD 00 FE 11 00 83 74 00 04 00 01 96 00 00 00 02 AA 00 00 00 82 87"
    assert rig.sent == hexed(expected)


@pytest.mark.parametrize(
    ("protocol", "device", "position", "asked", "reply"),
    [
        (
            dynamixel,
            emulators.Dynamixels,
            166,
            "FF FF FD 00 01 07 00 02 84 00 04 00 1D 15",
            "FF FF FD 00 01 08 00 55 00 A6 00 00 00 8C C0",
        ),
        (feetech, emulators.Feetechs, 1304, "FF FF 01 04 02 38 02 BE", "FF FF 01 04 00 18 05 DD"),
    ],
)
def test_driver_and_emulator_agree_with_the_vendors_read(protocol, device, position, asked, reply):
    assert device({1: position}, lambda: 0.0).receive(hexed(asked)) == hexed(reply)
    size = 4 if protocol is dynamixel else 2
    found = protocol.find_status(1, size, hexed(reply))
    assert found == Status(0, position.to_bytes(size, "little"))


def test_feetech_builds_the_vendors_packets():
    assert feetech.packet(1, 0x01, b"") == hexed("FF FF 01 02 01 FB")
    goal = feetech.packet(1, 0x03, hexed("2A 00 08 00 00 E8 03"))
    assert goal == hexed("FF FF 01 09 03 2A 00 08 00 00 E8 03 D5")
    assert feetech.find_status(1, 0, hexed("FF FF 01 02 00 FC")) == Status(0, b"")


awkward_bytes = st.lists(st.sampled_from([b"\xff", b"\xfd", b"\xff\xff\xfd", b"\x00", b"\x07"]))


@pytest.mark.parametrize(
    ("protocol", "device"), [(dynamixel, emulators.Dynamixels), (feetech, emulators.Feetechs)]
)
@given(data=awkward_bytes.map(b"".join), noise=st.binary(max_size=20), flipped=st.integers(0))
def test_a_reply_is_found_in_noise_and_a_damaged_one_is_not(protocol, device, data, noise, flipped):
    reply = device({1: 0}, lambda: 0.0).status(1, 0, data)
    assert protocol.find_status(1, len(data), noise + reply + noise) == Status(0, data)
    assert protocol.find_status(2, len(data), reply) is None
    assert protocol.find_status(1, len(data), reply[:-1]) is None
    damaged = bytearray(reply)
    damaged[flipped // 8 % len(reply)] ^= 1 << flipped % 8
    assert protocol.find_status(1, len(data), bytes(damaged)) is None


@on("dynamixel")
def test_dynamixels_watchdog_is_armed_and_a_trip_is_a_fault_that_still_opens(rig):
    hand = rig.armed_hand()
    rig.run(hand, 1.0, 1)
    rig.clock.sleep(1.1)
    rig.run(hand, 1.0, 3)
    assert "watchdog" in hand.fault.message
    assert ended_open(rig.device)


@pytest.mark.parametrize(
    ("rig", "register", "message"),
    [
        ("dynamixel", (0, 2, 1060), "model 1060"),
        ("dynamixel", (10, 1, 4), "time-based"),
        ("dynamixel", (10, 1, 8), "its own torque on"),
        ("dynamixel", (60, 1, 1), "its own torque on"),
        ("feetech", (33, 1, 1), "operating mode 1"),
    ],
    indirect=["rig"],
)
def test_a_servo_whose_limits_would_not_hold_is_refused(rig, register, message):
    rig.device.motors[THUMB.channel].set(*register)
    with pytest.raises(ServoError, match=message):
        rig.hand().connect()


@on("dynamixel")
def test_a_dynamixel_that_refuses_its_current_limit_gets_no_torque(rig):
    rig.device.motors[FINGERS.channel].set(38, 2, 100)
    hand = rig.hand()
    hand.connect()
    assert not hand.arm()
    rig.run(hand, 1.0, 0.1)
    assert "Current Limit" in hand.fault.message
    assert rig.device.holding(FINGERS.channel) is None


@on("feetech")
def test_feetechs_coarse_speed_unit_is_respected(rig):
    rig.device.motors[FINGERS.channel].memory[18] = 0x08
    rig.run(rig.armed_hand(), 0.0, 0.1)
    assert rig.device.own_speed_limit(FINGERS.channel) == 600


def test_firmata_builds_the_protocols_messages():
    assert firmata.attach(9) == hexed("F0 70 09 20 04 60 12 F7")
    assert firmata.pulse(9, 1500) == hexed("E9 5C 0B")
    assert firmata.pulse(44, 1500) == hexed("F0 6F 2C 5C 0B F7")


@on("firmata")
def test_firmata_waits_for_the_bootloader(rig):
    rig.device.restarts_on_open, opened_at = True, rig.clock()
    rig.run(rig.armed_hand(), 0.0, 0.1)
    assert rig.clock() - opened_at < 3.5
    assert rig.holding() == [FINGERS.open, THUMB.open]


@on("pca9685")
def test_pca9685_sends_the_data_sheets_registers(rig):
    rig.change(servo=servos_on(0))
    driver = open_driver(rig.config)
    driver.power_on({0: round(1500 * CONTROLLERS["pca9685"].counts_per_unit)})
    driver.power_off([0])
    assert rig.device.memory[0xFE] == 121
    assert rig.device.writes[-3:] == [hexed("06 00 00 33 01"), hexed("09 10"), hexed("FD 10")]


@on("pca9685")
def test_a_pca9685_that_browns_out_is_named_and_stays_limp(rig):
    with rig.armed_hand() as hand:
        rig.run(hand, 1.0, 2)
        rig.device.reset()
        rig.run(hand, 1.0, 0.1)
        assert "was reset" in hand.fault.message and hand.alarm
    assert rig.holding() == [None, None]


def test_a_file_that_is_no_i2c_bus_is_refused(tmp_path):
    (tmp_path / "bus").touch()
    with pytest.raises(OSError, match="Inappropriate ioctl"):
        pca9685.I2cChip(str(tmp_path / "bus"), 0x40)


def test_a_pwm_chip_is_found_by_its_device_whatever_its_number(tmp_path, monkeypatch):
    monkeypatch.setattr(pwm, "CHIPS", tmp_path)
    for number, device in enumerate(["107d517a80.pwm", "1f00098000.pwm"]):
        (tmp_path / f"pwmchip{number}").mkdir()
        (tmp_path / f"pwmchip{number}" / "device").symlink_to(f"../../{device}")
    assert pwm.find_chip("1f00098000.pwm") == tmp_path / "pwmchip1"
    assert pwm.find_chip("pwmchip0") == tmp_path / "pwmchip0"


@on("pwm")
def test_pwm_takes_over_a_channel_with_a_longer_period(rig):
    driver = open_driver(rig.config)
    rig.device.set(FINGERS.channel, period=100_000_000, duty_cycle=50_000_000)
    driver.power_on({0: 1000, 1: 1800})
    assert [found.position for found in driver.survey()] == rig.holding() == [1000, 1800]


def test_a_pwm_attribute_is_written_whole_and_never_created(tmp_path):
    (tmp_path / "period").write_text("100000000\n")
    pwm.write_attribute(tmp_path / "period", 20_000_000)
    assert (tmp_path / "period").read_text() == "20000000"
    with pytest.raises(FileNotFoundError):
        pwm.write_attribute(tmp_path / "enable", 1)


def test_a_port_that_nobody_reads_fails_instead_of_blocking():
    device_end, program_end = os.openpty()
    link = SerialLink(os.ttyname(program_end), 115_200, "")
    with pytest.raises(PortLost):
        for _ in range(10_000):
            link.write(bytes(100))
    link.close()
    os.close(device_end)
    os.close(program_end)


@given(
    controller=st.sampled_from(list(CONTROLLERS.values())),
    start=st.floats(600, 1400),
    span=st.floats(10, 900),
    speed=st.floats(50, 10_000),
    reverse=st.booleans(),
)
def test_conversion_to_counts_only_ever_narrows_a_limit(controller, start, span, speed, reverse):
    ends = (start + span, start) if reverse else (start, start + span)
    travel, scale = Travel.of(controller, *ends, speed), controller.counts_per_unit
    for end in (travel.open, travel.closed):
        assert start - 1e-9 <= end / scale <= start + span + 1e-9
    assert (travel.open > travel.closed) == reverse
    assert 0 < travel.speed / scale <= speed + 1e-9
