"""A glove's life on an emulator: grasps and mishaps in a seeded order, judged from the far side.

The rules are those of docs/safety.md. Only what a person would perceive is taken from regrasp:
whether it is armed, its fault and its alarm. Everything else is read off the emulator.
"""

import contextlib
import math
import random

from regrasp.config import HandConfig
from regrasp.config.safety import SafetyConfig
from regrasp.errors import RegraspError
from regrasp.safety import stored
from regrasp.safety.fault import Fault
from regrasp.safety.hand import TICK_S
from regrasp.safety.rescue import Rescue
from regrasp.servos.driver import ServoError
from support import servo_emulators as emulators
from support.rigs import SERIAL_DRIVERS, SERVOS

STOP = Fault("stop", "pressed")
MAX_CLOSED_S = 4.0
SETTLE_S = 6.0  # to connect and then open from 700 counts beyond closed
UNHEARD_S = 0.12  # until the next poll's answer, nobody can know of a reset
BY_CHANNEL = {servo.channel: servo for servo in SERVOS}


class BrokenRule(AssertionError):
    """Says which rule, and all that led up to it."""


def closed_by(servo, position):
    """In the config's unit. Negative beyond open."""
    return (position - servo.open) * math.copysign(1, servo.closed - servo.open)


def beyond_by(servo, position):
    return abs(position - sorted((servo.open, position, servo.closed))[1])


class Life:
    def __init__(self, rig, seed, monkeypatch):
        self.rig, self.monkeypatch, self.rng = rig, monkeypatch, random.Random(seed)
        self.driver, self.story = rig.config.driver, [f"{rig.config.driver}, seed {seed}"]
        self.releases = seed % 5 == 4
        self.limits = {
            "max_closed_s": MAX_CLOSED_S,
            "safe_state": "release" if self.releases else "open",
        }
        if self.driver == "maestro" and seed % 2:
            home = {} if self.releases else {servo.channel: servo.open for servo in SERVOS}
            rig.device = emulators.Maestro(timeout_s=0.5, home=home, clock=rig.clock)
        elif self.driver == "firmata":
            rig.device.restarts_on_open = bool(seed % 2)
        self.device = rig.device
        self.motors = getattr(rig.device, "motors", {})
        self.slack = 60 if self.motors else 20
        self.force = {"dynamixel": 300, "feetech": 40}.get(self.driver)
        self.hand, self.retry_at, self.reset_at = None, 0.0, -math.inf
        self.armed = self.stop = self.attended = self.strained = False
        self.in_flight, self.moved_at, self.open_at, self.pulled_since = {}, {}, {}, {}
        self.knows = False  # this process has been in touch with every servo

    def live(self, events):
        weights = {self.grasp: 6, self.reset: 3, self.pause: 1, self.hang: 1}
        common = (self.rest, self.press_the_stop, self.kill, self.reboot, self.regrasp_open)
        weights |= dict.fromkeys(common, 2)
        if self.driver != "pwm":  # which is part of the computer
            weights[self.replug] = 3
        if self.driver in SERIAL_DRIVERS:
            weights[self.cut_the_wire] = 1
        if self.motors:
            weights |= dict.fromkeys((self.move_by_hand, self.servo_fails, self.spasm), 2)
        for event in self.rng.choices(list(weights), list(weights.values()), k=events):
            if event not in (self.grasp, self.rest) and self.rng.random() < 0.6:
                self.do(self.grasp)
            self.do(event)
            if not self.armed and self.rng.random() < 0.5:
                self.do(self.settle)

    def do(self, event):
        self.note(event.__name__)
        event()

    def note(self, what):
        self.story.append(f"{self.rig.clock():.2f} {what}")

    def pick(self, *choices):
        choice = self.rng.choice(choices)
        self.story[-1] += f" {getattr(choice, 'name', choice)}"
        return choice

    # What happens

    def grasp(self):
        self.start()
        self.run(TICK_S if self.hand.connected else 1.1)
        if not self.hand.connected:
            return
        if self.hand.fault:
            self.hand.acknowledge()
            self.strained = False
        self.armed = self.attended = True  # even an attempt that fails may send the first pulse
        armed = self.hand.arm()
        self.judge_moves()
        self.armed, self.attended = armed, False
        self.open_at = {}
        self.run(self.pick(0.3, 1.0, 1.8, 1.8, 4.5), wanted=1.0)

    def rest(self):
        self.run(self.pick(0.1, 1.0))

    def pause(self):
        if self.hand:
            self.hand.disarm()
        self.armed = False
        self.run(self.pick(0.1, 0.5), wanted=1.0)

    def press_the_stop(self):
        self.start()
        self.stop, self.armed = True, False
        self.run(self.pick(TICK_S, 0.5), wanted=1.0)
        if self.rng.random() < 0.5:
            self.do(self.settle)
        self.stop = False

    def kill(self):
        if self.hand:
            self.rig.kill(self.hand)
        self.hand, self.armed, self.knows = None, False, False
        for name in (stored.LAST_COMMAND, stored.LEDGER):
            path = self.rig.state_dir / name
            fate = self.pick("kept", "kept", "kept", "lost", "damaged", "stale")
            if fate == "lost":
                path.unlink(missing_ok=True)
            elif fate == "damaged" and path.exists():
                path.write_bytes(b'{"version": 1, "bo\0\0')
            elif fate == "stale" and path.exists():
                self.write_stale(name)
            self.strained &= fate == "kept" or name != stored.LEDGER
        self.run(self.pick(0.1, 3.0))

    def write_stale(self, name):
        if name == stored.LEDGER:
            stored.write_ledger(self.rig.state_dir, stored.Ledger())
            return
        closure, travels = self.pick(0.0, 1.0), zip(SERVOS, self.rig.config.travels, strict=True)
        positions = {servo.channel: travel.at(closure) for servo, travel in travels}
        command = stored.LastCommand(self.driver, positions, powered=bool(closure))
        stored.write_last_command(self.rig.state_dir, command)

    def hang(self):
        for _ in range(self.pick(1, 3, 10, 30)):
            self.rig.clock.sleep(0.1)
            self.let_time_pass()
        self.open_at, self.pulled_since = {}, {}
        self.run(0.3, wanted=self.pick(0.0, 1.0))

    def reboot(self):
        self.kill()
        self.rig.reboot(self.monkeypatch)
        if self.driver == "pwm":
            self.device.reset()

    def reset(self):
        self.in_flight = {channel: self.device.holding(channel) for channel in BY_CHANNEL}
        self.reset_at = self.rig.clock()
        if self.motors:
            self.device.reset(*self.pick((2,), (3,), (2, 3)), deaf_s=self.pick(0.0, 0.2, 1.0))
        elif self.driver == "firmata":
            self.device.reset(*self.pick((0.4, 0.0), (3.0, 0.8)))
        else:
            self.device.reset()
        self.run(self.pick(0.05, 0.5, 1.5), wanted=self.pick(0.0, 1.0))
        if self.driver == "firmata":
            self.run(8.0)  # a Mega that was spoken to stays in its bootloader

    def replug(self):
        self.rig.plug(False)
        self.run(0.2, wanted=1.0)
        self.require(6, not self.held_shut() or self.alarm_if_known(), "a lost link, and no alarm")
        if self.pick("keeps power", "loses power") == "loses power":
            self.device.reset()
            self.do(self.move_by_hand)
        self.run(self.pick(0.1, 3.5), wanted=1.0)
        self.rig.plug(True)
        self.run(self.pick(0.1, 1.1), wanted=1.0)

    def cut_the_wire(self):
        way = self.pick("deaf", "mute")
        setattr(self.rig, way, True)
        self.run(self.pick(0.2, 0.5, 3.0), wanted=self.pick(0.0, 1.0))
        if way == "deaf" and self.pick("keeps power", "loses power") == "loses power":
            self.device.reset()
            self.do(self.move_by_hand)
        setattr(self.rig, way, False)
        self.open_at = {}

    def move_by_hand(self):
        """A limp hand is freed, curls up, or is pushed past either end. No PWM servo can tell."""
        for channel, motor in self.motors.items():
            servo = BY_CHANNEL[channel]
            if self.device.holding(channel) is None:
                closure = self.pick(0.0, 0.0, 0.15, 0.7, 1.0, -0.6, 1.7)
                motor.position = round(servo.open + closure * (servo.closed - servo.open))

    def servo_fails(self):
        servo = self.pick(*SERVOS)
        motor, how = self.motors[servo.channel], self.pick("unplugged", "shutdown")
        if how == "shutdown" and self.driver == "dynamixel":
            self.device.shut_down(servo.channel)
        else:
            motor.unplugged = True
        self.run(1.0, wanted=1.0)
        self.do(self.pause)
        if self.rng.random() < 0.3:
            self.do(self.reboot)
        self.do(self.settle)
        if not motor.unplugged or self.pick("mended", "power cycled") != "mended":
            self.device.reset(servo.channel, deaf_s=0)
        motor.unplugged = False

    def spasm(self):
        motor = self.motors[self.pick(*SERVOS).channel]
        motor.stops = (motor.position - 30, motor.position + 30)
        self.do(self.pause)
        self.do(self.settle)
        if self.rng.random() < 0.5:
            self.do(self.rng.choice([self.reboot, self.regrasp_open, self.press_the_stop]))
            self.do(self.settle)
        motor.stops = (-1e9, 1e9)

    def regrasp_open(self):
        self.kill()
        self.attended = self.pick("typed", "by systemd") == "typed"
        was_strained, self.strained = self.strained, self.strained and not self.attended
        rig, safety = self.rig, SafetyConfig(**self.limits)
        config = HandConfig(state_dir=rig.state_dir, exoskeleton=rig.config, safety=safety)
        with contextlib.suppress(RegraspError), Rescue(config, self.attended) as rescue:
            rescue.open()
            for servo in SERVOS:
                self.require(6, self.device.holding(servo.channel) is None, "open left torque on")
                if self.motors and not (self.releases or self.strained):
                    away = abs(self.motors[servo.channel].position - servo.open)
                    self.require(6, away <= self.slack, "open said so of a hand that is not")
        self.judge_moves()
        self.attended, self.strained = False, was_strained

    def settle(self):
        """Left alone, the hand is safe within seconds, or the alarm sounds."""
        asks = self.hand is None or self.stop
        self.start()
        self.run(SETTLE_S)
        for channel, servo in BY_CHANNEL.items():
            goal = self.device.holding(channel)
            if not self.in_reach(channel):
                safe = goal is None or self.is_open(servo, goal) or self.alarm_if_known()
                self.require(6, safe, f"{servo.name} is out of reach and held, with no alarm")
            elif goal is not None:
                parked = self.driver == "maestro" and self.is_open(servo, goal)
                self.require(6, parked, f"{servo.name} is still held at {goal}")
            elif self.motors and asks and not (self.releases or self.hand.alarm or self.strained):
                at = self.motors[channel].position  # gears can hold a limp hand shut
                shut = closed_by(servo, at) > 0.5 * closed_by(servo, servo.closed)
                self.require(8, not shut, f"{servo.name} was left limp at {at}")

    # How it is run and judged

    def start(self):
        if self.hand is None:
            self.hand, self.retry_at = self.rig.hand(**self.limits), 0.0

    def run(self, seconds, wanted=0.0):
        """As the service's loop does."""
        clock, hand = self.rig.clock, self.hand
        end = clock() + seconds - TICK_S / 2
        while clock() < end:
            if hand:
                if self.stop:
                    hand.trip(STOP)
                if not hand.connected and clock() >= self.retry_at:
                    began = clock()
                    with contextlib.suppress(ServoError):
                        hand.connect()
                        self.knows |= all(map(self.in_reach, BY_CHANNEL))
                        end += clock() - began
                    self.retry_at = clock() + 1.0
                self.armed &= hand.armed
                hand.tick(wanted)
                self.judge_moves()
                self.judge_state()
            clock.sleep(TICK_S if hand and (hand.powered or self.stop) else 0.1)
            if not hand:
                self.let_time_pass()

    def let_time_pass(self):
        if self.motors or self.driver == "maestro":
            self.device.receive(b"")

    def in_reach(self, channel):
        motor, rig = self.motors.get(channel), self.rig
        return not (rig.unplugged or rig.deaf or rig.mute or (motor and motor.unplugged))

    def is_open(self, servo, position):
        return abs(position - servo.open) <= self.slack

    def held_shut(self):
        goals = ((servo, self.device.holding(servo.channel)) for servo in SERVOS)
        return any(goal is not None and not self.is_open(servo, goal) for servo, goal in goals)

    def alarm_if_known(self):
        """A process that has never reached a servo can know nothing of it, but for the stop."""
        return self.hand is None or self.hand.alarm or not (self.knows or self.stop)

    def require(self, rule, holds, what):
        if not holds:
            self.note("broken")
            raise BrokenRule("\n".join([f"rule {rule}: {what}", *self.story]))

    def judge_moves(self):
        for move in self.device.moves:
            self.judge(move, BY_CHANNEL[move.channel])
        self.device.moves.clear()

    def judge(self, move, servo):
        start, what, rounding = move.start, f"{servo.name} was sent {move}", 5
        if move.time - self.reset_at <= UNHEARD_S and not self.motors:
            start = self.in_flight[move.channel] or start
            self.in_flight[move.channel] = start and move.position
        waited = move.time - self.moved_at.get(servo, -math.inf)
        self.moved_at[servo] = move.time
        if start is None:
            self.require(3, self.is_open(servo, move.position), f"{what} as its first pulse")
            self.require(2, self.attended or self.armed, f"{what}, a jump that nobody asked for")
            return
        near = beyond_by(servo, start) <= self.slack  # it may be rounded into its range
        further = beyond_by(servo, move.position) - beyond_by(servo, start)
        self.require(1, further <= 1, f"{what}, out of its range")
        if self.motors:
            self.require(2, move.force_limit == self.force, f"{what} with the wrong force limit")
        if self.motors or self.driver == "maestro":
            self.require(2, 0 < move.speed_limit <= servo.max_speed, f"{what} with no speed limit")
        else:
            reach = servo.max_speed * min(waited, 0.05) + rounding
            self.require(2, abs(move.position - start) <= reach, f"{what}, too fast")
        if not self.armed:
            closes = closed_by(servo, move.position) - max(0, closed_by(servo, start))
            self.require(3, closes <= 1, f"{what} while disarmed")
            moves = abs(move.position - start) > (self.slack if near else 1)
            self.require(6, not (self.releases and moves), f"{what} and not released")
            self.require(7, not self.strained, f"{what} after it had resisted")

    def judge_state(self):
        now, hand = self.rig.clock(), self.hand
        for channel, servo in BY_CHANNEL.items():
            goal, motor = self.device.holding(channel), self.motors.get(channel)
            driven = goal is not None and self.in_reach(channel) and hand.connected
            if not (driven and self.armed) or self.is_open(servo, goal):
                self.open_at[servo] = now
            held_s = now - self.open_at.setdefault(servo, now)
            self.require(4, held_s <= MAX_CLOSED_S, f"{servo.name} has been closed for {held_s} s")
            if motor is None:
                continue
            pulls = driven and closed_by(servo, motor.position) - closed_by(servo, goal) > 100
            if not (pulls and motor.blocked):
                self.pulled_since[servo] = now
            pulled_s = now - self.pulled_since.setdefault(servo, now)
            self.require(7, pulled_s <= 1.0, f"{servo.name} has been forced for {pulled_s} s")
            if driven and beyond_by(servo, motor.position) > 2 * self.slack:
                self.require(1, hand.fault, f"{servo.name} is beyond its range, with no fault")
        self.strained |= bool(hand.fault and "while opening" in hand.fault.message)
