import functools

import numpy as np
import pytest

from regrasp.deploy.compatibility import note_profile
from regrasp.deploy.store import ModelStore
from support.device import PROFILE, run_command
from support.models import make_model
from support.sshd import Sshd


@pytest.fixture
def regrasp(capfd):
    return functools.partial(run_command, capfd)


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "old.regrasp"
    make_model(path)
    return path


@pytest.fixture(scope="session")
def new(old):
    """About 400 kB, so that it crosses a link in many pieces."""
    path = old.with_name("new.regrasp")
    make_model(path, accuracy=0.9, arrays={"bulk": np.random.default_rng(0).random(50_000)})
    return path


@pytest.fixture
def state(tmp_path, old):
    """A device in use: its config is noted, and `old` is its model."""
    folder = tmp_path / "state"
    note_profile(folder, PROFILE)
    ModelStore(folder).add(old.read_bytes())
    return folder


@pytest.fixture(scope="session")
def sshd(tmp_path_factory, program):
    with Sshd(tmp_path_factory.mktemp("sshd"), program) as server:
        yield server
