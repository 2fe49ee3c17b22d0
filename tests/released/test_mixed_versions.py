"""A device on release 0.1.0 works with today's laptop, and the reverse, through a real sshd."""

import contextlib
import hashlib
import json
import os
import shlex
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from released.interface import RELEASE, regrasp
from support.building import CHECKOUT
from support.installed import QUICK
from support.sshd import Sshd

pytestmark = pytest.mark.system

TODAY = [sys.executable, "-P", "-m", "regrasp"]
KERNEL_SOURCES = ["native", "setup.py"]


@pytest.fixture(scope="module")
def released(tmp_path_factory, program):
    """The command that starts the released regrasp, from this repository's history."""
    folder, git = tmp_path_factory.mktemp("released"), [program("git"), "-C", CHECKOUT]
    archive = subprocess.run([*git, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs a git clone that holds the commit {RELEASE}")
    subprocess.run([program("tar"), "-x"], input=archive.stdout, cwd=folder, check=True)
    if subprocess.run([*git, "diff", "--quiet", RELEASE, "--", *KERNEL_SOURCES]).returncode:
        build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, env=os.environ | QUICK, check=True)
    else:
        for kernel in CHECKOUT.glob("edge/regrasp/_kernel.*"):
            shutil.copy(kernel, folder / "edge/regrasp")
    python = ["env", f"PYTHONPATH={folder}/edge:{folder}/training", sys.executable, "-P"]
    where = [*python, "-c", "import regrasp._kernel as kernel; print(kernel.__file__)"]
    assert subprocess.check_output(where, text=True).startswith(str(folder))
    return [*python, "-m", "regrasp"]


@pytest.fixture(scope="module")
def sshd(tmp_path_factory, program):
    with Sshd(tmp_path_factory.mktemp("sshd"), program) as server:
        yield server


@pytest.fixture
def across(old, sshd):
    def call(laptop, device, line):
        link = ["--ssh-config", sshd.config, "--remote-command", shlex.join(device)]
        words = [*laptop, *line.split(), *link, "--state-dir", old / "state", "--json"]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.stdout and "Traceback" not in done.stderr, done.stderr
        return done.returncode, json.loads(done.stdout)

    return call


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def count_trials(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM trials").fetchone()[0]


@pytest.mark.parametrize("older", ["device", "laptop"])
def test_flash_roll_back_and_pull(old, across, released, older):
    pair = (TODAY, released) if older == "device" else (released, TODAY)
    code, flashed = across(*pair, "flash models/fbcsp-lda.regrasp --to hand")
    assert (code, flashed["current"]) == (0, sha256("models/fbcsp-lda.regrasp"))
    code, back = across(*pair, "flash --rollback --to hand")
    assert (code, back["current"]) == (0, sha256("models/fbcnet-rest.regrasp"))
    code, listed = across(*pair, "flash --list --to hand")
    assert (code, [each["number"] for each in listed["models"]]) == (0, [4, 3, 1])

    recordings = {path.name: sha256(path) for path in old.glob("state/recordings/*")}
    code, pulled = across(*pair, "pull hand --out pulled --delete")
    assert code == 0 and set(pulled["copied"]) == set(pulled["deleted"]) == set(recordings)
    assert {path.name: sha256(path) for path in old.glob("pulled/recordings/*")} == recordings
    assert count_trials("pulled/sessions.sqlite") == count_trials("state/sessions.sqlite") == 42


def test_an_old_laptop_pulls_what_a_new_device_recorded(old, across, released):
    config = Path("device.toml").read_text()
    Path("device.toml").write_text(f'{config}mode = "self-paced"\nduration_s = 1\n')
    regrasp("run --config device.toml --now")
    code, pulled = across(released, TODAY, "pull hand --out pulled")
    assert (code, len(pulled["copied"]), count_trials("pulled/sessions.sqlite")) == (0, 5, 42)


def test_an_old_device_takes_a_new_model_or_says_to_upgrade(old, across, released):
    regrasp("train day1.bdf --events right=right,rest=rest --for device.toml --out new.regrasp")
    code, flashed = across(TODAY, released, "flash new.regrasp --to hand")
    _, listed = across(TODAY, released, "flash --list --to hand")
    if code:
        assert code == 2 and "upgrade" in flashed["error"].lower()
    assert listed["current"] == sha256("models/fbcnet-rest.regrasp" if code else "new.regrasp")
    assert [each["problem"] for each in listed["models"] if each["problem"]] == []
