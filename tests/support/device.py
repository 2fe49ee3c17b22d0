"""What the tests of flash, pull, doctor and the service share."""

import hashlib
import json
import subprocess
from typing import NamedTuple

import pytest

from regrasp.cli import main
from regrasp.deploy.compatibility import Profile
from support.models import CHANNELS

PROFILE = Profile("p01", CHANNELS, 250.0, ("right",))


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run_command(capfd, *words):
    capfd.readouterr()
    code = main([str(word) for word in words])
    return Outcome(code, *capfd.readouterr())


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def own_mounts(program):
    """The start of a command line whose mounts nothing else sees."""
    unshare = [program("unshare"), "--mount"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("needs root, to mount in a namespace of its own")
    return unshare


def write_config(folder, board_port, servo_port, more=""):
    path = folder / "config.toml"
    path.write_text(
        f"""subject = "p01"
state_dir = "state"
[board]
kind = "cyton"
port = "{board_port}"
channels = {json.dumps(CHANNELS)}
[exoskeleton]
driver = "maestro"
port = "{servo_port}"
[[exoskeleton.servo]]
name = "fingers"
channel = 0
open = 1000
closed = 1900
max_speed = 2000
{more}"""
    )
    return path
