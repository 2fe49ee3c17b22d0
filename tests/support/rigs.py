"""A hand on emulated hardware, in one thread and on a clock that the test turns."""

import dataclasses
import itertools
import time
from types import SimpleNamespace

import pytest
import serial

from regrasp.config.exoskeleton import ExoskeletonConfig, Servo
from regrasp.config.safety import SafetyConfig
from regrasp.safety import stored
from regrasp.safety.hand import TICK_S, Hand
from regrasp.servos import link, pca9685, pwm
from support import servo_emulators as emulators

DRIVERS = ("maestro", "dynamixel", "feetech", "pca9685", "pwm", "firmata")
SERIAL_DRIVERS = ("maestro", "dynamixel", "feetech", "firmata")
BUS_DRIVERS = ("dynamixel", "feetech")
PWM_DRIVERS = ("maestro", "pca9685", "pwm", "firmata")
FINGERS = Servo(name="fingers", channel=2, open=1000, closed=1900, max_speed=600)
THUMB = Servo(name="thumb", channel=3, open=1803, closed=1297, max_speed=333)  # closes downwards
SERVOS = (FINGERS, THUMB)


class Clock:
    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def serial_device(driver, clock=time.monotonic):
    positions = {servo.channel: servo.open for servo in SERVOS}
    return {
        "maestro": lambda: emulators.Maestro(clock=clock),
        "dynamixel": lambda: emulators.Dynamixels(positions, clock),
        "feetech": lambda: emulators.Feetechs(positions, clock),
        "firmata": lambda: emulators.Arduino(clock),
    }[driver]()


class Wire:
    """Stands in for pyserial's port."""

    def __init__(self, rig):
        self._rig, self._replies, self._plugging = rig, b"", rig.pluggings
        self._check()
        if isinstance(rig.device, emulators.Arduino):
            rig.device.open_port()

    def write(self, data):
        self._check()
        self._rig.sent += data
        replies = b"" if self._rig.deaf else self._rig.device.receive(data)
        self._replies += b"" if self._rig.mute else replies
        return len(data)

    def read(self, size):
        self._check()
        if isinstance(self._rig.device, emulators.Arduino):  # it alone speaks unasked
            self._replies += self._rig.device.receive(b"")
        data, self._replies = self._replies[:size], self._replies[size:]
        return data

    def close(self):
        pass

    def _check(self):
        if self._rig.unplugged or self._plugging != self._rig.pluggings:
            raise serial.SerialException("device disconnected")


class Rig:
    def __init__(self, driver, folder, monkeypatch):
        self.clock, self.state_dir, self.sent = Clock(), folder / "state", b""
        self.unplugged = self.mute = self.deaf = False
        self._hands, self.pluggings = [], 0
        port = folder / "port"
        if driver == "pwm":
            self.device = emulators.PwmChip(port, self.clock)
            monkeypatch.setattr(pwm, "write_attribute", self.device.write)
        elif driver == "pca9685":
            self.device = emulators.Pca9685(self.clock)
            monkeypatch.setattr(pca9685, "I2cChip", lambda *_: self.device)
        else:
            self.device = serial_device(driver, self.clock)
            monkeypatch.setattr(serial, "Serial", lambda *_, **__: Wire(self))
            waiting = SimpleNamespace(monotonic=self.clock, sleep=lambda _: self.clock.sleep(0.02))
            monkeypatch.setattr(link, "time", waiting)
        port.touch()
        self.config = ExoskeletonConfig(driver=driver, port=str(port), servo=SERVOS)

    def hand(self, kind=Hand, **limits):
        safety = SafetyConfig(**limits)
        self._hands.append(kind(self.config, safety, self.state_dir, self.clock, self.clock.sleep))
        return self._hands[-1]

    def armed_hand(self, **limits):
        hand = self.hand(**limits)
        hand.connect()
        assert hand.arm()
        return hand

    def run(self, hand, wanted, seconds):
        end = self.clock() + seconds - TICK_S / 2
        while self.clock() < end:
            hand.tick(wanted)
            self.clock.sleep(TICK_S)

    def kill(self, hand):
        """What SIGKILL leaves: the locks gone, the disk as it was, and nothing more sent."""
        self._hands.remove(hand)
        hand._disconnect()
        hand._resources.close()

    def plug(self, plugged):
        self.unplugged = self.device.unplugged = not plugged
        self.pluggings += not plugged

    def reboot(self, monkeypatch):
        """For what is stored, a new boot. The controller has its own supply."""
        boot = f"boot at {self.clock()}"
        monkeypatch.setattr(stored, "boot_id", lambda: boot)

    def write_config(self, monkeypatch, extra=""):
        """For commands, which then run on the rig's clock."""
        monkeypatch.setattr(Hand.__init__, "__defaults__", (self.clock, self.clock.sleep))
        return write_config(self.state_dir.parent, self.config.driver, self.config.port, extra)

    def change(self, **settings):
        self.config = dataclasses.replace(self.config, **settings)

    def holding(self):
        return [self.device.holding(servo.channel) for servo in SERVOS]

    def close(self):
        for hand in self._hands:
            hand.close()


def track(device, servo, since=0.0):
    return [move for move in device.moves if move.channel == servo.channel and move.time >= since]


def leave_held(device, closure, servos=SERVOS):
    """What a dead program leaves: the servos under power at `closure`."""
    for servo in servos:
        device.leave_at(servo.channel, round(servo.open + closure * (servo.closed - servo.open)))


def assert_within_limits(device):
    """Judge the wire as an outside observer would, by each target and the one before it."""
    for servo in SERVOS:
        moves = track(device, servo)
        low, high = sorted((servo.open, servo.closed))
        assert moves and all(low <= move.position <= high for move in moves)
        for before, after in itertools.pairwise(moves):
            step = abs(after.position - before.position)
            assert step <= servo.max_speed * min(after.time - before.time, 0.05)


def ended_open(device):
    """Each servo was last sent to its open position, to within a PCA9685's step, and is limp."""
    return all(
        abs(track(device, servo)[-1].position - servo.open) < 5
        and device.holding(servo.channel) is None
        for servo in SERVOS
    )


def write_config(folder, driver, port, extra=""):
    servos = "".join(
        f'[[exoskeleton.servo]]\nname = "{s.name}"\nchannel = {s.channel}\nopen = {s.open}\n'
        f"closed = {s.closed}\nmax_speed = {s.max_speed}\n"
        for s in SERVOS
    )
    path = folder / "device.toml"
    folder.mkdir(exist_ok=True)
    path.write_text(
        'subject = "p01"\n[board]\nkind = "synthetic"\nchannels = ["C3", "C4"]\n'
        f'[exoskeleton]\ndriver = "{driver}"\nport = "{port}"\n{servos}{extra}'
    )
    return path


@pytest.fixture
def rig(request, tmp_path, monkeypatch):
    """A Maestro, unless the test is marked with `on`."""
    rig = Rig(getattr(request, "param", "maestro"), tmp_path, monkeypatch)
    yield rig
    rig.close()


def on(*drivers):
    return pytest.mark.parametrize("rig", drivers, indirect=True)
