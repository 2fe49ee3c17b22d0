"""The device's own install, made once by tools/install.sh with real pip, under --root."""

import os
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
def device_wheel(tmp_path_factory):
    """Built from the sdist of a copy of the source, in whose folder `dist` it lies."""
    return build_wheel(copy_source(tmp_path_factory.mktemp("source")), **QUICK)


@pytest.fixture(scope="session")
def device_wheels(tmp_path_factory, device_wheel):
    """What a device install depends on, fetched once."""
    folder = tmp_path_factory.mktemp("wheels")
    download = ("-m", "pip", "download", "--retries=1", f"{device_wheel}[{EXTRAS}]", "setuptools")
    if (result := run(sys.executable, *download, cwd=folder)).returncode:
        pytest.skip(f"needs pip's package index: {result.stderr[-300:]}")
    return folder


@pytest.fixture(scope="session")
def device_install(tmp_path_factory, device_wheel, device_wheels, program):
    """The installed root, not to be changed. Its programs are in opt/regrasp/venv/bin."""
    program("systemd-sysusers")
    folder = tmp_path_factory.mktemp("installed")
    config = write_config(folder, "/no/board", "/no/servo")
    config.write_text(config.read_text(), encoding="utf-8-sig", newline="\r\n")  # from Notepad
    root = folder / "a card's root"
    options = ("--wheel", device_wheel, "--config", config, "--operator", "therapist")
    result = install(root, *options, wheels=device_wheels)
    assert result.returncode == 0, result.stderr
    return root
