"""The rules of docs/safety.md on every driver, whatever befalls it and in whatever order."""

import os
import re

import pytest

from regrasp.safety.axis import Drive
from regrasp.safety.hand import Hand
from regrasp.safety.supervisor import Supervisor
from regrasp.servos.bus import ServoBus
from regrasp.servos.driver import Found, Report
from regrasp.servos.feetech import Feetech
from support.mishaps import BrokenRule, Life
from support.rigs import DRIVERS, Rig

SEEDS = range(int(os.environ.get("REGRASP_SAFETY_SEEDS", "10")))
EVENTS = 10


def live(driver, seed, folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        (folder / str(seed)).mkdir()
        rig = Rig(driver, folder / str(seed), patch)
        patch.setattr(Hand.__init__, "__defaults__", (rig.clock, rig.clock.sleep))
        life = Life(rig, seed, patch)
        try:
            life.live(EVENTS)
        finally:
            if life.hand:
                rig.kill(life.hand)


def broken_rules(driver, folder):
    for seed in SEEDS:
        try:
            live(driver, seed, folder)
        except BrokenRule as broken:
            yield str(broken)


@pytest.mark.slow
@pytest.mark.parametrize("driver", DRIVERS)
def test_no_order_of_mishaps_breaks_a_rule(driver, tmp_path):
    if broken := next(broken_rules(driver, tmp_path), None):
        pytest.fail(broken)


def trust_the_state_file(monkeypatch):
    """A servo that is remembered as limp is taken to be limp."""
    locate = Supervisor.locate

    def remember(supervisor, now, survey):
        if supervisor.powered or any(axis.drive is Drive.LOST for axis in supervisor.axes):
            return locate(supervisor, now, survey)
        return []

    monkeypatch.setattr(Supervisor, "locate", remember)


def resume_from_the_last_command(monkeypatch):
    """A controller that comes back without pulses is taken to be where it was last sent."""
    locate = Supervisor.locate

    def resume(supervisor, now, survey):
        believed = [
            Found(axis.position, held=True) if axis.may_be_shut and found.held is False else found
            for axis, found in zip(supervisor.axes, survey, strict=True)
        ]
        return locate(supervisor, now, believed)

    monkeypatch.setattr(Supervisor, "locate", resume)


def set_the_limits_once(monkeypatch):
    """Limits are taken to stay, and a short silence to be harmless."""

    def watch(bus, servos, now):
        report = ServoBus._watch(bus, servos, now)
        gone = any(silence.given_up for silence in bus._silences)
        return Report(report.changed and gone, report.readings)

    monkeypatch.setattr(Feetech, "_goal", ServoBus._goal)
    monkeypatch.setattr(Feetech, "_watch", watch)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "driver", "complaint"),
    [
        *[(trust_the_state_file, driver, "rule 6: .* still held") for driver in DRIVERS],
        (resume_from_the_last_command, "maestro", "rule 3: .* as its first pulse"),
        (resume_from_the_last_command, "firmata", "rule 3: .* as its first pulse"),
        (resume_from_the_last_command, "pca9685", "rule 3: .* as its first pulse"),
        (set_the_limits_once, "feetech", "rule 2: .* with the wrong force limit"),
    ],
)
def test_the_same_seeds_catch_a_program_that_believes_its_memory(
    fault, driver, complaint, tmp_path, monkeypatch
):
    fault(monkeypatch)
    assert any(re.match(complaint, broken) for broken in broken_rules(driver, tmp_path))
