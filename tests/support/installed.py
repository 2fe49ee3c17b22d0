"""The device's own install, made once by tools/install.sh with real pip, under --root."""

import fcntl
import os
import shutil
import subprocess
import sys

import pytest

from support.building import CHECKOUT, build_wheel, copy_source
from support.device import write_config

EXTRAS = "gpio,screen,learn"
# The last -O wins. A test of packaging need not wait for the optimiser, nor for byte code.
QUICK = {
    "CC": """sh -c 'exec cc "$@" -O0 -g0' cc""",
    "LDSHARED": "cc -shared",
    "PIP_COMPILE": "false",
}


def run(*words, **settings):
    return subprocess.run(words, capture_output=True, text=True, **settings)


def install(root, *options, wheels=None, **environment):
    environment = os.environ | QUICK | {"PYTHON": sys.executable} | environment
    if wheels:
        environment |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": wheels.as_uri()}
    return run(CHECKOUT / "tools/install.sh", "--root", root, *options, env=environment)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Have `make` fill a folder, unless another of pytest-xdist's workers already has."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def provide(name, make):
        folder = shared / name
        with (shared / f"{name}.lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not lock.seek(0, os.SEEK_END):
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                make(folder)
                lock.write("made")
        return folder

    return provide


@pytest.fixture(scope="session")
def device_wheel(made_once):
    """Built from the sdist of a copy of the source, in whose folder `dist` it lies."""
    source = made_once("device-source", lambda folder: build_wheel(copy_source(folder), **QUICK))
    return next(source.glob("dist/*.whl"))


@pytest.fixture(scope="session")
def device_wheels(made_once, device_wheel):
    """What a device install depends on."""

    def fetch(folder):
        wanted = (f"{device_wheel}[{EXTRAS}]", "setuptools")
        result = run(sys.executable, "-m", "pip", "download", "--retries=1", *wanted, cwd=folder)
        if result.returncode:
            pytest.skip(f"needs pip's package index: {result.stderr[-300:]}")

    return made_once("device-wheels", fetch)


@pytest.fixture(scope="session")
def device_install(made_once, device_wheel, device_wheels, program):
    """The installed root, not to be changed. Its programs are in opt/regrasp/venv/bin."""
    program("systemd-sysusers")

    def make(folder):
        config = write_config(folder, "/no/board", "/no/servo")
        config.write_text(config.read_text(), encoding="utf-8-sig", newline="\r\n")  # from Notepad
        options = ("--wheel", device_wheel, "--config", config, "--operator", "therapist")
        result = install(folder / "a card's root", *options, wheels=device_wheels)
        assert result.returncode == 0, result.stderr

    return made_once("device-install", make) / "a card's root"
