import re
from pathlib import Path

import pytest

from regrasp.board.description import describe_board
from regrasp.config import load_config
from regrasp.config.controllers import CONTROLLERS
from regrasp.errors import InputError
from support.rigs import write_config

RIGS = sorted((Path(__file__).parents[3] / "board_configs").glob("*.toml"))


@pytest.mark.parametrize(
    ("driver", "old", "new", "message"),
    [
        ("maestro", "open = 1000", "open = 90", "'fingers'.*from 400 to 2600 µs, not 90"),
        ("firmata", "open = 1000", "open = 500", "from 544 to 2400"),
        ("feetech", "closed = 1900", "closed = 4096", "from 0 to 4095 counts"),
        ("maestro", "closed = 1900", "closed = 1000", "must differ"),
        ("maestro", "max_speed = 600", "max_speed = 24", "at least 25 µs a second"),
        ("maestro", "max_speed = 600", "max_speed = 0", "max_speed must be at least"),
        ("maestro", "max_speed = 600", "max_speed = nan", "max_speed must be a number"),
        ("maestro", "channel = 2", "channel = 3", "two servos have the channel 3"),
        ("maestro", '"thumb"', '"fingers"', "two servos have the name"),
        ("dynamixel", "channel = 2", "channel = 254", "channel must be from 0 to 252"),
        ("maestro", 'port = "P"', "", "port is missing"),
        ("maestro", '"maestro"', '"pololu"', "one of 'maestro'"),
    ],
)
def test_a_setting_that_could_hurt_is_refused(tmp_path, driver, old, new, message):
    path = write_config(tmp_path, driver, "P")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_config(path)


def test_a_hand_needs_a_servo(tmp_path):
    path = write_config(tmp_path, "maestro", "P")
    path.write_text(path.read_text().partition("[[")[0])
    with pytest.raises(InputError, match=re.escape("[[exoskeleton.servo]]")):
        load_config(path)


@pytest.mark.parametrize("path", RIGS, ids=lambda path: path.name)
def test_each_rig_loads_and_each_real_one_has_a_stop(path):
    config = load_config(path)
    if config.board.file is None:  # the recording to play back is the user's own
        assert describe_board(config.board).channels == config.board.electrodes
    if config.exoskeleton.driver != "simulated":
        assert None not in (config.panel.stop_pin, config.panel.button_pin)


def test_the_rigs_cover_every_driver():
    assert {load_config(path).exoskeleton.driver for path in RIGS} == set(CONTROLLERS)
