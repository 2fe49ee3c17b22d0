"""The power-up checks fail on a rig that would fail the patient."""

import contextlib
import os
import sys
from unittest.mock import Mock

import pytest

from regrasp.config import load_config
from regrasp.displays.panel.gpio import Pins
from regrasp.errors import RegraspError
from regrasp.safety.hand import Hand
from regrasp.safety.probe import latched_fault
from regrasp.setup import drills, keyboard
from support.rigs import BUS_DRIVERS, FINGERS, ended_open, on, write_config


@pytest.fixture
def drill(rig, tmp_path, monkeypatch):
    monkeypatch.setattr(Hand.__init__, "__defaults__", (rig.clock, rig.clock.sleep))
    monkeypatch.setattr(keyboard, "open_pins", lambda _: contextlib.nullcontext(Pins()))
    panel = "[panel]\nstop_pin = 17\n"
    config = load_config(write_config(tmp_path, rig.config.driver, rig.config.port, panel))

    def run(words, keys=b"\n"):
        (chosen,) = (d for d in drills.drills_for(config) if words in d.instruction)
        reader, writer = os.pipe()
        os.write(writer, keys)
        with os.fdopen(reader) as stdin, os.fdopen(writer):
            monkeypatch.setattr(sys, "stdin", stdin)
            drills.run_drill(chosen, config, Mock())

    return run


@pytest.mark.parametrize(
    ("words", "message"),
    [("emergency stop", "the time limit ended it"), ("silent", "did not open the glove")],
)
def test_a_dead_stop_and_a_maestro_as_it_left_the_factory(rig, drill, words, message):
    with pytest.raises(RegraspError, match=message):
        drill(words)
    assert ended_open(rig.device) and latched_fault(rig.state_dir) is None


@on("dynamixel")
def test_a_glove_that_was_not_blocked_does_not_pass(rig, drill):
    with pytest.raises(RegraspError, match="and not a fault"):
        drill("Block it")
    assert ended_open(rig.device)


@on(*BUS_DRIVERS)
def test_a_blocked_glove_opens_and_leaves_no_fault(rig, drill):
    rig.device.motors[FINGERS.channel].stops = (0, 1200)
    drill("Block it")
    assert ended_open(rig.device) and latched_fault(rig.state_dir) is None


def test_only_enter_closes_the_glove(rig, drill):
    with pytest.raises(RegraspError, match="stopped before"):
        drill("wait", keys=b"y+q")
    assert rig.device.moves == []
