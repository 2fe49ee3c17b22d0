"""The installed device under a real systemd, in a container with no network.

It needs root, Debian's debootstrap and systemd-container, minutes, and a machine that keeps a 3 s
watchdog fed. So it runs only when it is named: pytest tests/tools/under_systemd.py
"""

import contextlib
import grp
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from regrasp.config import load_config
from regrasp.simulation.cyton import CytonEmulator
from regrasp.simulation.maestro import MaestroEmulator
from support.building import CHECKOUT
from support.device import write_config
from support.installed import install, run
from support.models import make_model
from support.therapy import Puppet
from support.waiting import until

pytestmark = pytest.mark.timeout(1800)
SESSION = (
    '[therapy]\nmode = "self-paced"\nbaseline_s = 0\nthreshold = 0.8\n[screen]\nenabled = true\n'
)
PATH = "/usr/local/bin:/usr/sbin:/usr/bin"
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/wheels"}
PRESS = """
import sys, urllib.request as web
page = "http://127.0.0.1:8750"
web.urlopen(web.Request(f"{page}/request/{sys.argv[1]}", method="POST", headers={"Origin": page}))
"""


@pytest.fixture(scope="module")
def card(device_wheel, device_wheels, tmp_path_factory):
    """A blank Debian, and then the installer, as for a card in a laptop."""
    folder = tmp_path_factory.mktemp("systemd")
    root, include = folder / "card", "--include=systemd-sysv,dbus,udev,python3"
    release = run("sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME").stdout.strip()
    subprocess.run(["debootstrap", "--variant=minbase", include, release, root], check=True)
    shutil.copytree(device_wheels, root / "wheels")
    shutil.copytree(CHECKOUT / "tools", root / "tools")
    shutil.copy(device_wheel, root / "wheels")
    make_model(root / "p01.regrasp")
    config = write_config(folder, "/dev/regrasp-eeg", "/dev/regrasp-servo", SESSION)
    options = ("--wheel", device_wheel, "--config", config)
    result = install(root, *options, PYTHON="python3", PATH=PATH, **OFFLINE)
    assert result.returncode == 0, result.stderr
    return root


class Device:
    def __init__(self, container, patient, maestro):
        self.container, self.patient, self.maestro = container, patient, maestro
        self._init = until(self._find_init)

    def _find_init(self):
        assert self.container.poll() is None, "this machine starts no container"
        pid = self.container.pid
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        with contextlib.suppress(OSError):  # nspawn's own helpers come and go
            for child in children:
                if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                    return child
        return None

    def run(self, *words):
        where = ("nsenter", "-t", self._init, "-m", "-p", "-u", "-n", "-i")
        return run(*where, *words, env={"PATH": PATH, "LANG": "C.UTF-8", **OFFLINE})

    def show(self, name):
        return self.run("systemctl", "show", "regrasp", "-P", name).stdout.strip()

    def press(self, button):
        self.run("python3", "-c", PRESS, button)

    def log(self):
        return self.run("journalctl", "-b", "-u", "regrasp", "-o", "cat").stdout

    def is_open_and_limp(self):
        sent = [target.microseconds for target in self.maestro.targets]
        return sent[-1] == 0 and [*filter(None, sent)][-1] == 1000

    def grasp(self):
        def closed():
            if self.show("StatusText").startswith(("ready", "fault")):
                self.press("acknowledge")
                self.press("start")
            return self.maestro.pulse(0) == 1900

        self.patient.label = "rest"
        until(lambda: self.show("ActiveState") == "active", every_s=0.5)
        self.patient.label = "right"
        until(closed, every_s=0.5)


@pytest.fixture(scope="module")
def device(card):
    """Its Maestro has no fail-safe, so whatever opens the glove is regrasp."""
    patient, maestro = Puppet("rest"), MaestroEmulator()
    with CytonEmulator(patient.read) as cyton, maestro.plug_in() as servo:
        words = ["systemd-nspawn", "-D", card, "--boot", "--private-network", "--console=passive"]
        if not Path("/run/systemd/system").exists():
            words += ["--register=no", "--keep-unit"]
        for port, name in ((cyton.port, "eeg"), (servo.port, "servo")):
            os.chown(port, 0, grp.getgrnam("dialout").gr_gid)
            Path(port).chmod(0o660)
            words.append(f"--bind={port}:/dev/regrasp-{name}")
        with subprocess.Popen(words, stdin=subprocess.DEVNULL) as container:
            try:
                yield Device(container, patient, maestro)
            finally:
                container.terminate()


@pytest.fixture(autouse=True)
def log_of_a_failure(device):
    yield
    if device.container.poll() is None:
        print(device.log())


def test_it_is_ready_at_boot_with_no_model(device):
    until(lambda: device.show("ActiveState") == "active", every_s=0.5)
    assert device.show("NRestarts") == "0" and device.show("StatusText").startswith("waiting")


def test_the_sandbox_leaves_it_only_its_own_folders(device):
    pid = device.show("MainPID")
    status = device.run("cat", f"/proc/{pid}/status").stdout
    assert all(line in status for line in ("NoNewPrivs:\t1", "Seccomp:\t2", "CapBnd:\t" + "0" * 16))
    writable = {
        folder
        for folder in ("/etc/regrasp", "/opt/regrasp", "/var/lib", "/var/lib/regrasp")
        if device.run("nsenter", "-m", "-t", pid, "test", "-w", folder).returncode == 0
    }
    assert writable == {"/var/lib/regrasp"}


def test_setup_restarts_it_and_leaves_files_that_it_can_read(device, card):
    config, before = card / "etc/regrasp/config.toml", device.show("MainPID")
    flags = ("--subject", "p01", "--weak-hand", "right", "--range", "fingers=1000:1900")
    for words in ((*flags, "--tablet"), ("--no-tablet",)):
        result = device.run("regrasp", "setup", "--yes", *words)
        assert result.returncode == 0, result.stderr
    assert device.show("ActiveState") == "active" and device.show("MainPID") != before
    assert load_config(config).screen.host == "127.0.0.1"
    assert not device.run("find", "/var/lib/regrasp", "!", "-user", "regrasp").stdout
    assert (
        device.run("regrasp", "flash", "/p01.regrasp", "--to", "/var/lib/regrasp").returncode == 0
    )


@pytest.mark.parametrize(("signal", "result"), [("KILL", "signal"), ("STOP", "watchdog")])
def test_the_glove_opens_when_the_service_dies_or_hangs(device, signal, result):
    device.grasp()
    pid = device.show("MainPID")
    device.run("systemctl", "kill", "--kill-whom=main", "-s", signal, "regrasp")
    device.patient.label = "rest"
    until(lambda: device.maestro.pulse(0) == 0)
    assert device.is_open_and_limp()
    until(lambda: device.show("MainPID") not in ("0", pid), every_s=0.5)
    assert f"Failed with result '{result}'" in device.log()


def test_an_upgrade_restarts_it(device, device_wheel):
    until(lambda: device.show("ActiveState") == "active", every_s=0.5)
    before = device.show("MainPID")
    result = device.run("/tools/install.sh", "--wheel", f"/wheels/{device_wheel.name}")
    assert result.returncode == 0, result.stderr
    assert device.show("ActiveState") == "active" and device.show("MainPID") != before


def test_switch_off_opens_the_glove_and_shuts_the_system_down(device):
    device.grasp()
    device.press("stop")
    until(lambda: device.press("switch-off") or device.container.poll() is not None, every_s=1)
    assert device.container.returncode == 0
    assert device.is_open_and_limp()
