"""`regrasp range`, with the keys piped in."""

import contextlib
import itertools
import os
import sys
import tomllib

import pytest

from regrasp.cli import main
from regrasp.displays.panel.gpio import Pins
from regrasp.safety.hand import Hand
from regrasp.safety.probe import latched_fault
from regrasp.safety.range_finding import Cancelled, RangeFinder, RangeHand
from support import servo_emulators as emulators
from support.rigs import DRIVERS, FINGERS, THUMB, on, track, write_config


@pytest.fixture
def regrasp_range(rig, tmp_path, monkeypatch):
    monkeypatch.setattr(Hand.__init__, "__defaults__", (rig.clock, rig.clock.sleep))
    config = write_config(tmp_path, rig.config.driver, rig.config.port)

    def run(keys, *options):
        reader, writer = os.pipe()
        os.write(writer, keys.encode())
        os.close(writer)
        with os.fdopen(reader) as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            return main(["range", "--config", str(config), *options])

    return run


def last_position(rig, servo):
    return track(rig.device, servo)[-1].position


@on(*DRIVERS)
def test_finds_both_ends_in_small_steps_and_ends_open(rig, regrasp_range, capsys):
    assert regrasp_range("\n" + "--\n" + "x++++-\n" + "+\r\n" + "\n---\n") == 0
    servos = tomllib.loads(capsys.readouterr().out)["exoskeleton"]["servo"]
    assert [(s["open"], s["closed"]) for s in servos] == [(960, 1020), (1823, 1763)]
    assert rig.holding() == [None, None]
    assert last_position(rig, FINGERS) == pytest.approx(960, abs=5)
    assert last_position(rig, THUMB) == pytest.approx(1823, abs=5)
    for servo in (FINGERS, THUMB):
        for before, after in itertools.pairwise(track(rig.device, servo)):
            assert abs(after.position - before.position) <= servo.max_speed * (
                after.time - before.time
            )


def test_a_position_that_a_maestro_cuts_off_is_never_accepted(rig, regrasp_range, capsys):
    rig.device = emulators.Maestro(limits={FINGERS.channel: (992, 1072)}, clock=rig.clock)
    assert regrasp_range("\n" + "---\n\n" + "+++++\n\n" + "\n---\n") == 0
    out, err = capsys.readouterr()
    fingers = tomllib.loads(out)["exoskeleton"]["servo"][0]
    assert (fingers["open"], fingers["closed"]) == (992, 1072) and "stored min or max" in err


@on("dynamixel")
def test_a_measuring_servo_starts_where_it_is_even_outside_the_config(rig, regrasp_range):
    rig.device.motors[FINGERS.channel].position = 700
    regrasp_range("\n+")
    assert {move.position for move in track(rig.device, FINGERS)} <= set(range(700, 721))


@pytest.mark.parametrize("ending", ["q", " ", ""])
def test_quitting_opens_the_hand_and_latches_nothing(rig, regrasp_range, capsys, ending):
    assert regrasp_range("\n\n+++++" + ending) == 1
    assert max(move.position for move in track(rig.device, FINGERS)) == 1100
    assert last_position(rig, FINGERS) == 1000 and rig.holding() == [None, None]
    assert capsys.readouterr().out == "" and latched_fault(rig.state_dir) is None


def test_nothing_moves_before_enter(rig, regrasp_range):
    assert regrasp_range("+++") == 1
    assert rig.device.moves == []


def test_the_emergency_stop_works_while_fitting(rig, regrasp_range, monkeypatch):
    monkeypatch.setattr(Pins, "stop_pressed", lambda _: (rig.holding()[0] or 0) > 1050)
    assert regrasp_range("\n\n" + "+" * 20) == 1
    assert max(move.position for move in track(rig.device, FINGERS)) <= 1060
    assert last_position(rig, FINGERS) == 1000 and latched_fault(rig.state_dir).kind == "stop"


def test_the_time_limit_holds_while_the_therapist_thinks(rig):
    keys, start, seen = list("\n\n+++"), rig.clock(), {}

    def next_key(ready):
        second = int(rig.clock() - start)
        seen[second] = rig.holding()[0]
        if second == 16:
            raise Cancelled
        if second == 14 and 13 in seen:
            del seen[13]
            return "+"
        return keys.pop(0) if ready and keys else ""

    with contextlib.suppress(Cancelled):
        RangeFinder(rig.hand(RangeHand), rig.config, 20, next_key, lambda: False).run()
    assert (seen[8], seen[11], seen[15]) == (1060, 1000, 1060)


def test_a_large_step_is_refused(rig, regrasp_range, capsys):
    assert regrasp_range("\n", "--step", "500") == 2
    assert "--step must be from 1 to 50" in capsys.readouterr().err


def test_what_is_found_can_be_saved_but_only_at_the_end(rig, regrasp_range, tmp_path):
    before = (tmp_path / "device.toml").read_text()
    assert regrasp_range("\n" + "--\n++++\n" + "q", "--save") == 1
    assert (tmp_path / "device.toml").read_text() == before
    assert regrasp_range("\n" + "--\n++++\n" + "\n---\n", "--save") == 0
    servos = tomllib.loads((tmp_path / "device.toml").read_text())["exoskeleton"]["servo"]
    assert [(s["open"], s["closed"]) for s in servos] == [(960, 1040), (1803, 1743)]
