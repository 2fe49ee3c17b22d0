"""Install regrasp into `.venv`, then run pytest with lint, types and the C tests beside it.

--quick leaves out the tests marked `system` or `slow`. Other options go on to pytest.
Tests on real EEG read the folder in REGRASP_TEST_DATA.
"""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from environment import PYTHON, ROOT, prepare

Command = list[str | Path]

BESIDE: dict[str, Command] = {
    "lint": [PYTHON, "-m", "ruff", "check", "."],
    "format": [PYTHON, "-m", "ruff", "format", "--check", "."],
    "types": [PYTHON, "-m", "mypy"],
    "C tests": ["make", "--silent", "-C", "native", "test"],
}
MOST_WORKERS = 6  # each loads PyTorch


class Result(NamedTuple):
    passed: bool
    seconds: float
    output: str = ""


def main(options: list[str]) -> int:
    start = time.monotonic()
    prepare("dev")
    results = {"install": Result(True, time.monotonic() - start)}
    results |= run_stages(pytest_command(options), BESIDE)
    for name, result in results.items():
        if result.output:
            print(f"== {name}\n{result.output.rstrip()}")
    print()
    for name, result in results.items():
        print(f"{name:8} {result.seconds:5.0f} s  {'ok' if result.passed else 'FAILED'}")
    print(f"{'in all':8} {time.monotonic() - start:5.0f} s")
    return 0 if all(result.passed for result in results.values()) else 1


def pytest_command(options: list[str]) -> Command:
    quick = "--quick" in options
    # System tests spend much of their time waiting, which leaves room for one more worker.
    workers = min((os.cpu_count() or 1) + (not quick), MOST_WORKERS)
    return [
        *(PYTHON, "-m", "pytest", "--numprocesses", str(workers)),
        *("--dist", "loadfile", "--no-loadscope-reorder"),  # conftest.py puts slow files first
        *(["-m", "not system and not slow"] if quick else []),
        *(option for option in options if option != "--quick"),
    ]


def run_stages(pytest: Command, beside: dict[str, Command]) -> dict[str, Result]:
    """Only pytest prints as it goes. The others run in turn, and their output is kept."""
    with ThreadPoolExecutor(1) as pool:
        others = {name: pool.submit(run, command, capture=True) for name, command in beside.items()}
        try:
            tests = run(pytest, capture=False)
        except KeyboardInterrupt:
            pool.shutdown(cancel_futures=True)
            raise
    return {name: other.result() for name, other in others.items()} | {"pytest": tests}


def run(command: Command, capture: bool) -> Result:
    if not shutil.which(command[0]):
        advice = "On Debian: sudo apt install build-essential"
        return Result(False, 0, f"{command[0]} is not installed. {advice}")
    start = time.monotonic()
    done = subprocess.run(command, cwd=ROOT, capture_output=capture, text=True)
    output = done.stdout + done.stderr if capture else ""
    return Result(done.returncode == 0, time.monotonic() - start, output)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
