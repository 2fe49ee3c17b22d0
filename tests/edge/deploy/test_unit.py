"""The service as systemd runs it: the unit's own command lines, and a real notify socket."""

import configparser
import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from regrasp.deploy.store import ModelStore
from regrasp.service.notify import Notifier
from regrasp.simulation.cyton import CytonEmulator
from regrasp.simulation.maestro import MaestroEmulator
from regrasp.therapy.status import Phase, Request
from support.building import CHECKOUT
from support.device import sha256, write_config
from support.models import make_model
from support.therapy import Bench, Puppet
from support.waiting import until

SESSION = '[therapy]\nmode = "self-paced"\nbaseline_s = 0\nthreshold = 0.8\nduration_s = {}\n'

# The loop's next turn blocks for ever once the file "hang" exists. Other threads go on.
HANGING = """
import pathlib, sys, threading
from regrasp.cli import main
from regrasp.service.device import Device
turn = Device.turn
def turn_or_hang(*args):
    if pathlib.Path("hang").exists():
        pathlib.Path("hung").touch()
        threading.Event().wait()
    return turn(*args)
Device.turn = turn_or_hang
sys.exit(main(sys.argv[1:]))
"""


def unit_command(key, config):
    unit = configparser.ConfigParser(strict=False)
    unit.read(CHECKOUT / "tools/system/regrasp.service")
    program, *words = unit["Service"][key].split()
    assert program == "/usr/local/bin/regrasp"
    words[words.index("/etc/regrasp/config.toml")] = config
    return [sys.executable, "-I", "-m", "regrasp", *words]


class Manager(socket.socket):
    """systemd's end of the notify socket."""

    def __init__(self, abstract=False):
        super().__init__(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.name = f"/tmp/regrasp-test-{os.urandom(8).hex()}"
        self.bind("\0" + self.name if abstract else self.name)
        self.environment = {"NOTIFY_SOCKET": "@" * abstract + self.name, "WATCHDOG_USEC": "400000"}

    def close(self):
        Path(self.name).unlink(missing_ok=True)
        super().close()

    def expect(self, pattern):
        heard, deadline = set(), time.monotonic() + 90
        self.settimeout(90)
        while not re.match(pattern, message := self.recv(4096).decode()):
            heard.add(message)
            assert time.monotonic() < deadline, heard
        return message

    def drain(self):
        self.setblocking(False)
        messages = []
        with contextlib.suppress(BlockingIOError):
            while True:
                messages.append(self.recv(4096).decode())
        return messages

    @contextlib.contextmanager
    def running(self, command, folder):
        environment = os.environ | self.environment
        with subprocess.Popen(
            command, env=environment, cwd=folder, stdin=subprocess.DEVNULL
        ) as run:
            try:
                yield run
            finally:
                run.kill()


@pytest.mark.parametrize("abstract", [False, True])
def test_the_notifier(abstract):
    with Manager(abstract) as manager:
        notifier = Notifier(manager.environment)
        for now in (0, 0.05, 0.11):
            notifier.alive(now)
            notifier.status("one line\nREADY=1")
        assert manager.drain() == ["WATCHDOG=1", "STATUS=one line READY=1", "WATCHDOG=1"]
        Notifier(manager.environment | {"WATCHDOG_PID": "0"}).alive(0)
        assert manager.drain() == []
        for now in range(1, 2000):  # a manager that has stopped reading must not block the loop
            notifier.alive(now)
        assert 0 < len(manager.drain()) < 1999


def test_it_boots_with_nothing_and_goes_on_as_each_part_appears(regrasp, tmp_path, old):
    board, servo = tmp_path / "eeg-port", tmp_path / "servo-port"
    config = write_config(tmp_path, board, servo)
    with contextlib.ExitStack() as stack:
        manager = stack.enter_context(Manager())
        service = stack.enter_context(manager.running(unit_command("ExecStart", config), tmp_path))
        manager.expect("READY=1")
        manager.expect("WATCHDOG=1")
        supply = {
            "no model": lambda: regrasp("flash", old, "--to", tmp_path / "state"),
            str(board): lambda: stack.enter_context(CytonEmulator(Puppet().read, link=board)),
            str(servo): lambda: stack.enter_context(MaestroEmulator().plug_in(link=servo)),
        }
        while supply:
            status = manager.expect(f"STATUS=waiting.*({'|'.join(map(re.escape, supply))})")
            supply.pop(next(part for part in supply if part in status))()
        manager.expect("STATUS=ready")
        service.terminate()
        manager.expect("STOPPING=1")
        assert service.wait() == 0


def test_a_hung_loop_starves_the_watchdog_and_the_stop_command_opens_the_hand(state):
    folder, maestro = state.parent, MaestroEmulator()
    with (
        CytonEmulator(Puppet("right").read) as cyton,
        maestro.plug_in() as servo,
        Manager() as manager,
    ):
        config = write_config(folder, cyton.port, servo.port, SESSION.format(600))
        command = [sys.executable, "-c", HANGING, "run", "--config", config, "--now"]
        with manager.running(command, folder) as service:
            manager.expect("WATCHDOG=1")
            until(lambda: maestro.pulse(0) > 1200)
            memory = Path(f"/proc/{service.pid}/status").read_text()
            (folder / "hang").touch()
            until((folder / "hung").exists)
            manager.drain()
            time.sleep(0.8)  # twice the watchdog's timeout
            assert manager.drain() == [] and service.poll() is None
            service.send_signal(signal.SIGKILL)
        closed_until = len(maestro.targets)
        subprocess.run(unit_command("ExecStopPost", config), check=True)
    assert [target.microseconds for target in maestro.targets[closed_until:]][-2:] == [1000, 0]
    assert int(re.search(r"VmHWM:\s*(\d+)", memory)[1]) * 1024 <= 80e6


@pytest.fixture
def pooled(tmp_path):
    """An old and a new model that fit the bench's simulated patient."""
    paths = tmp_path / "old.regrasp", tmp_path / "new.regrasp"
    for path, accuracy in zip(paths, (0.8, 0.9), strict=True):
        make_model(path, pooled=True, accuracy=accuracy)
    return paths


@pytest.mark.parametrize("through_ssh", [False, True])
def test_each_session_uses_the_model_that_was_current_when_it_began(
    regrasp, sshd, tmp_path, pooled, through_ssh
):
    state, (old, new) = tmp_path / "state", pooled
    host = ("hand-01", "--ssh-config", sshd.config, "--state-dir", state)
    target = ("--to", *(host if through_ssh else [state]), "--json")
    ModelStore(state).add(old.read_bytes())

    def session(meanwhile=lambda: None):
        bench.until(lambda status: status.phase is Phase.IDLE)
        bench.turn(Request.START)
        bench.run(2)
        answer = meanwhile()
        during = bench.run(2)
        bench.until(lambda status: status.phase is Phase.IDLE)
        assert {status.phase for status in during} == {Phase.FREE}
        return {status.model for status in during}, answer

    with Bench(tmp_path, SESSION.format(6), Puppet("rest")).give_therapy(once=False) as bench:
        used, flashed = session(lambda: regrasp("flash", new, *target).json)
        assert used == {flashed["current"]} == {sha256(old)} and flashed["pending"] == sha256(new)
        session()
        assert regrasp("flash", "--rollback", *target).json["pending"] is None
        session()
    recorded = bench.rows("SELECT model_sha256 FROM sessions ORDER BY rowid")
    assert recorded == [(sha256(old),), (sha256(new),), (sha256(old),)]


def test_a_damaged_model_at_boot_falls_back_and_says_so(tmp_path, pooled):
    store = ModelStore(tmp_path / "state")
    for path in pooled:
        store.add(path.read_bytes())
    store.entries()[0].path.write_bytes(b"")
    with Bench(tmp_path, SESSION.format(6), Puppet("rest")).give_therapy() as bench:
        bench.until(lambda status: status.phase is Phase.FREE)
        assert bench.status.model == sha256(pooled[0])
        assert "falling back" in bench.status.model_warnings[0].message
