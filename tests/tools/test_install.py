"""The sdist, the wheel, and tools/install.sh with real pip, always under --root."""

import os
import re
import shlex
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from regrasp.cli import COMMANDS
from regrasp.config import load_config
from regrasp.deploy.store import ModelStore
from support.building import CHECKOUT
from support.device import own_mounts, run_command, sha256
from support.installed import install, run
from support.models import make_model
from support.sshd import Sshd

pytestmark = pytest.mark.timeout(900)
UNIT = "etc/systemd/system/regrasp.service"


def device_python(root, *words):
    return run(root / "opt/regrasp/venv/bin/python", "-I", *words, cwd=root)


@pytest.fixture
def root(device_install, tmp_path):
    """A copy to change. The venv, which no test writes to, is shared through hard links."""
    copy = tmp_path / "root"
    copy.mkdir()
    subprocess.run(
        ["cp", "-a", *(device_install / n for n in ("etc", "usr", "var")), copy], check=True
    )
    subprocess.run(["cp", "-al", device_install / "opt", copy], check=True)
    return copy


def test_the_wheel_built_from_the_sdist_holds_every_file_of_both_packages(device_wheel):
    source = device_wheel.parents[1]
    wanted = {
        path.relative_to(source / top).as_posix()
        for top in ("edge", "training")
        for path in (source / top).glob("regrasp*/**/*")
        if path.is_file() and ".egg-info" not in str(path)
    }
    with zipfile.ZipFile(device_wheel) as archive:
        held = set(archive.namelist())
    assert "regrasp/records/schema.sql" in wanted and wanted - held == set()
    assert any(name.startswith("regrasp/_kernel.") and name.endswith(".so") for name in held)


def test_every_device_module_imports_without_the_train_extra(device_install):
    script = """
import importlib, importlib.util, pkgutil, sys, regrasp
assert regrasp.__file__.startswith(sys.prefix)
for module in pkgutil.walk_packages(regrasp.__path__, "regrasp."):
    if module.name != "regrasp.__main__":
        importlib.import_module(module.name)
assert not {"regrasp_training", "scipy"} & sys.modules.keys()
print([name for name in ("torch", "sklearn", "mne", "onnx") if importlib.util.find_spec(name)])
"""
    result = device_python(device_install, "-c", script)
    assert result.stdout == "[]\n", result.stderr


def test_laptop_commands_name_the_extra_that_they_need(device_install, real_data, tmp_path):
    model, recording = tmp_path / "m.regrasp", real_data / "eegmmidb/S002/S002R04.edf"
    make_model(model)
    reading = [recording, "--events", "T1=left,T2=right", "--channels", "C3,C4"]
    for words in (
        ["evaluate", *reading, "--protocol", "kfold"],
        ["train", *reading, "--decoder", "eegnet", "--out", tmp_path / "out.regrasp"],
        ["export", model, "--out", tmp_path / "out.onnx"],
    ):
        assert COMMANDS[words[0]][0].startswith("regrasp_training")
        result = device_python(device_install, "-m", "regrasp", *words)
        assert result.returncode == 1 and "the 'train' extra" in result.stderr, result.stderr


def test_user_config_and_state(device_install):
    assert load_config(device_install / "etc/regrasp/config.toml").state_dir == Path(
        "/var/lib/regrasp"
    )
    user = re.search(
        r"^regrasp:x:(\d+):(\d+):.*nologin$", (device_install / "etc/passwd").read_text(), re.M
    )
    groups = re.findall(r"^(\w+):.*[:,]regrasp$", (device_install / "etc/group").read_text(), re.M)
    assert user and sorted(groups) == ["audio", "dialout", "gpio", "i2c", "spi"]
    state = (device_install / "var/lib/regrasp").stat()
    assert state.st_mode & 0o777 == 0o700
    assert state.st_uid == (int(user[1]) if os.geteuid() == 0 else os.geteuid())


def test_the_unit_is_enabled_valid_and_hardened(device_install, program):
    enabled = run(program("systemctl"), "--root", device_install, "is-enabled", "regrasp")
    assert enabled.stdout == "enabled\n"
    analyze = program("systemd-analyze")
    verify = (analyze, "verify", "--recursive-errors=no")
    verified = run(*verify, "--root", device_install, device_install / UNIT)
    assert (verified.returncode, verified.stderr) == (0, "")
    verified = run(*verify, *device_install.glob("etc/systemd/system/regrasp-off.*"))
    assert (verified.returncode, verified.stderr) == (0, "")
    scored = run(analyze, "security", "--offline=true", "--threshold=40", device_install / UNIT)
    assert scored.returncode == 0, scored.stdout


def own_brainflow(folder, files):
    """A wheel as a source build makes it, with the placeholder version of BrainFlow's setup.py."""
    wheel, about = folder / "brainflow-0.0.1-py3-none-any.whl", "brainflow-0.0.1.dist-info"
    files = files | {
        f"{about}/METADATA": "Metadata-Version: 2.1\nName: brainflow\nVersion: 0.0.1",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true",
        f"{about}/RECORD": "",
    }
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return wheel


def test_upgrade_from_the_checkout_and_uninstall_keep_config_and_data(
    root, device_wheels, tmp_path
):
    config, state = root / "etc/regrasp/config.toml", root / "var/lib/regrasp"
    config.write_text(edited := config.read_text() + "# tuned for this patient\n")
    make_model(tmp_path / "model")
    ModelStore(state).add((tmp_path / "model").read_bytes())
    before = (root / "opt/regrasp/venv").readlink()
    (site,) = root.glob("opt/regrasp/venv/lib/python3*/site-packages")
    needed = [*site.glob("brainflow/*.py"), site / "brainflow/lib/libBoardController.so"]
    built = own_brainflow(tmp_path, {str(p.relative_to(site)): p.read_bytes() for p in needed})

    result = install(root, "--brainflow-wheel", built, wheels=device_wheels)
    assert result.returncode == 0, result.stderr
    assert [path.name for path in site.glob("brainflow-*")] == ["brainflow-0.0.1.dist-info"]
    assert (root / "opt/regrasp/venv/brainflow" / built.name).exists()
    assert (root / "opt/regrasp/venv").readlink() != before
    listed = device_python(root, "-m", "regrasp", "flash", "--list", "--to", state, "--json")
    assert sha256(tmp_path / "model") in listed.stdout
    assert (root / "etc/sudoers.d/regrasp").read_text().count("therapist") == 1

    assert install(root, "--uninstall").returncode == 0
    left = {path for path in root.rglob("*regrasp*") if state not in path.parents}
    assert left == {config.parent, state}
    assert config.read_text() == edited and len(ModelStore(state).entries()) == 1


def test_a_brainflow_without_a_library_for_this_machine_changes_nothing(root, tmp_path):
    wheel = own_brainflow(tmp_path, {"brainflow/lib/libBoardController.so": b"another processor"})
    before = sorted((root / "opt/regrasp").iterdir())
    result = install(root, "--brainflow-wheel", wheel)
    assert result.returncode == 1 and "no native library" in result.stderr
    assert sorted((root / "opt/regrasp").iterdir()) == before


def test_only_a_bluetooth_board_has_brainflow_built_with_bluetooth(tmp_path):
    script = CHECKOUT / "tools/build_brainflow.sh"
    needs = {
        kind: run(script, "--packages", kind).stdout for kind in ("ganglion", "ganglion_native")
    }
    assert "libdbus" in needs["ganglion_native"] and "libdbus" not in needs["ganglion"]
    (tmp_path / "notes").mkdir()
    wrong = run(script, "ganglion", tmp_path / "build", tmp_path / "notes")
    assert wrong.returncode == 2 and "not BrainFlow's source" in wrong.stderr


@pytest.mark.parametrize(
    "options",
    [
        ["--typo"],
        ["--config"],
        ["--brainflow-wheel", "absent.whl"],
        ["--brainflow-source", "absent"],
        ["--operator=a ALL"],
    ],
)
def test_bad_options_touch_nothing(tmp_path, options):
    result = install(tmp_path / "root", *options)
    assert result.returncode == 2 and options[0].split("=")[0] in result.stderr
    assert not (tmp_path / "root").exists()


def test_shellcheck(program):
    scripts = [*CHECKOUT.glob("tools/*.sh"), CHECKOUT / "tools/system/regrasp"]
    result = run(program("shellcheck"), *scripts)
    assert result.returncode == 0, result.stdout


def as_a_system(root, shared, program):
    """A command prefix that enters the installed root, which borrows this machine's programs."""
    with (root / "etc/passwd").open("a") as passwd:
        for number, name in enumerate(("sshd", "therapist", "visitor"), start=2000):
            passwd.write(f"{name}:*:{number}:{number}::/:/bin/sh\n")
        passwd.write("root:*:0:0::/:/bin/sh\n")
    for name, text in {
        "sudoers": "Defaults env_reset, use_pty\n@includedir /etc/sudoers.d\n",
        "pam.d/sudo": "account required pam_permit.so\nsession required pam_permit.so\n",
        "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
        "hosts": f"127.0.0.1 localhost {socket.gethostname()}\n",
    }.items():
        (root / "etc" / name).parent.mkdir(exist_ok=True)
        (root / "etc" / name).write_text(text)
    (root / "run/sshd").mkdir(parents=True)
    system = [f"{usr}/{name}" for usr in ("", "/usr") for name in ("bin", "sbin", "lib", "lib64")]
    borrowed = [*system, "/usr/libexec", "/dev", "/proc", str(shared)]
    if sys.base_prefix != "/usr":
        borrowed += [f"{sys.base_prefix}/lib", os.path.realpath(sys.executable)]
    script = f"""
        for path in {shlex.join(path for path in borrowed if Path(path).exists())}; do
            if [ -d "$path" ]; then mkdir -p "$0$path"; else install -D /dev/null "$0$path"; fi
            mount --rbind -o ro "$path" "$0$path"
        done
        exec chroot "$0" "$@"
    """
    return [*own_mounts(program), "sh", "-ec", script, root]


def test_an_operator_reaches_the_private_state_over_ssh(root, tmp_path, program, capfd):
    program("sudo")
    (keys := tmp_path / "sshd").mkdir()
    state, model = root / "var/lib/regrasp", tmp_path / "p01.regrasp"
    make_model(model)
    with Sshd(keys, program, as_a_system(root, keys, program), "therapist", "") as sshd:
        ssh = ("--ssh-config", sshd.config)
        login = ("ssh", "-F", sshd.config, "hand-01")
        doctor = run(*login, "regrasp doctor --config /etc/regrasp/config.toml")
        assert "Failed: model, board port, servo port." in doctor.stdout, doctor.stderr
        flashed = run_command(capfd, "flash", model, "--to", "therapist@hand-01", *ssh)
        assert (flashed.code, flashed.err) == (0, "")

        (state / "recordings/day1.bdf").write_bytes(b"eeg")
        os.chown(state / "recordings/day1.bdf", state.stat().st_uid, state.stat().st_gid)
        (state / "recordings/day1.bdf").chmod(0o600)
        assert run_command(capfd, "pull", "hand-01", "--out", tmp_path / "out", *ssh).code == 0
        visitor = run_command(capfd, "pull", "visitor@hand-01", "--out", tmp_path / "no", *ssh)
    assert (tmp_path / "out/recordings/day1.bdf").read_bytes() == b"eeg"
    assert visitor.code == 1 and "--operator" in visitor.err
    assert ModelStore(state).choose(None).entry.sha256 == sha256(model)
    assert {path.stat().st_uid for path in state.rglob("*")} == {state.stat().st_uid} != {0}
