"""Install regrasp into `.venv`, then run lint, types, the C tests and pytest.

Options go on to pytest. Tests on real EEG read the folder in REGRASP_TEST_DATA.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from environment import PYTHON, ROOT, prepare


def main() -> int:
    prepare("dev")
    side_by_side = ["--numprocesses", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
    checks: dict[str, list[str | Path]] = {
        "lint": [PYTHON, "-m", "ruff", "check", "."],
        "format": [PYTHON, "-m", "ruff", "format", "--check", "."],
        "types": [PYTHON, "-m", "mypy"],
        "C tests": ["make", "-C", "native", "test"],
        "pytest": [PYTHON, "-m", "pytest", *side_by_side, *sys.argv[1:]],
    }
    failed = [name for name, command in checks.items() if not passes(name, command)]
    if failed:
        print(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


def passes(name: str, command: list[str | Path]) -> bool:
    print(f"== {name}", flush=True)
    if not shutil.which(command[0]):
        print(f"{command[0]} is not installed. On Debian: sudo apt install build-essential")
        return False
    return subprocess.run(command, cwd=ROOT).returncode == 0


if __name__ == "__main__":
    sys.exit(main())
