"""The scripts under tools/ that have no test file of their own."""

import functools
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import check
import environment
import fuzz
import self_paced
from measure.service import report
from regrasp import InputError
from released.interface import copy_fixtures

TOOLS = environment.ROOT / "tools"


def run_script(name, *arguments):
    command = [sys.executable, TOOLS / name, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def python(code):
    return [sys.executable, "-c", code]


@pytest.mark.parametrize("failing", [None, "types", "pytest"])
def test_check_times_each_stage_and_fails_if_any_does(monkeypatch, capfd, failing):
    def stage(name):
        return python(f"print('from {name}'); exit({name == failing})")

    monkeypatch.setattr(check, "prepare", lambda extras: None)
    monkeypatch.setattr(check, "BESIDE", {name: stage(name) for name in ("lint", "types")})
    monkeypatch.setattr(check, "pytest_command", lambda options: stage("pytest"))
    assert check.main([]) == bool(failing)
    lines = capfd.readouterr().out.splitlines()
    verdicts = {line.split()[0]: line.split()[-1] for line in lines if " s  " in line}
    stages = ("install", "lint", "types", "pytest")
    assert verdicts == {name: "FAILED" if name == failing else "ok" for name in stages}
    assert {"from lint", "from types", "from pytest"} <= set(lines)


def test_check_runs_its_stages_side_by_side(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")  # neither end opens until the other does
    reader, writer = (python(f"open({str(pipe)!r}, {mode!r})") for mode in "rw")
    assert all(result.passed for result in check.run_stages(reader, {"other": writer}).values())


def test_the_quick_check_leaves_out_system_and_slow_tests():
    assert check.pytest_command(["--quick", "-x"])[-3:] == ["-m", "not system and not slow", "-x"]
    assert "not system and not slow" not in check.pytest_command([])


def test_the_venv_is_installed_again_only_when_its_sources_change(monkeypatch, tmp_path):
    for name in ("pyproject.toml", "setup.py", "native/bank.c", "edge/regrasp/_kernel.so"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    commands = []
    for name, value in {"ROOT": tmp_path, "VENV": tmp_path}.items():
        monkeypatch.setattr(environment, name, value)
    monkeypatch.setattr(environment, "PYTHON", Path(sys.executable))
    monkeypatch.setattr(environment, "_run", lambda command, advice: commands.append(command[-1]))
    environment.prepare("dev")
    environment.prepare("dev")
    assert commands.count(".[dev]") == 1
    (tmp_path / "native/bank.c").write_text("changed")
    environment.prepare("dev")
    assert commands.count(".[dev]") == 2


def test_demo_installs_and_then_hands_over_with_its_options(monkeypatch):
    steps = []
    monkeypatch.setattr(environment, "prepare", steps.append)
    monkeypatch.setattr(os, "execv", lambda python, command: steps.append(command[1:]))
    monkeypatch.setattr(sys, "argv", ["demo.py", "--screen"])
    runpy.run_path(str(TOOLS / "demo.py"), run_name="__main__")
    assert steps == ["train,screen", ["-m", "regrasp", "demo", "--screen"]]


def test_flash_model_is_regrasp_flash(tmp_path):
    state = copy_fixtures(tmp_path) / "state"
    assert (
        len(json.loads(run_script("flash_model.py", "--list", "--to", state, "--json"))["models"])
        == 3
    )


@pytest.mark.slow
def test_benchmark_service_trains_and_soaks(monkeypatch, capsys):
    monkeypatch.setattr(report, "soak", functools.partial(report.soak, sessions=1))
    monkeypatch.setattr(sys, "argv", ["benchmark_service.py", "--only", "soak", "--hours", "0.01"])
    runpy.run_path(str(TOOLS / "benchmark_service.py"), run_name="__main__")
    assert "at most 0 samples from their place" in capsys.readouterr().out


def test_self_paced_replays_each_run_and_the_baseline(real_data, monkeypatch, capsys):
    monkeypatch.setattr(self_paced, "DEVELOPMENT", ("S002",))
    monkeypatch.setattr(sys, "argv", ["self_paced.py", str(real_data), "--development"])
    assert self_paced.main() == 0
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[0] for row in rows[:3]] == ["S002", "all six", "R01 baselines"]
    found, _, tries, _ = rows[0][1].split()
    assert int(found) > 0 and tries == "45"


@pytest.mark.parametrize("target", fuzz.TARGETS.values(), ids=fuzz.TARGETS)
def test_fuzz_starts_from_an_input_that_parses_and_reaches_its_parser(target, tmp_path):
    target.seed(path := tmp_path / target.file)
    target.parse(path)
    path.write_bytes(bytes(range(256)))
    with pytest.raises(InputError):
        target.parse(path)


@pytest.mark.slow
def test_reading_cost_reads_what_it_wrote():
    printed = run_script("reading_cost.py", "--hours", "0.05", "--formats", "bdf")
    assert printed.splitlines()[-1].startswith("| BDF | 0.05 | 2 | 18 |")
