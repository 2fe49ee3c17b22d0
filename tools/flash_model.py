#!/usr/bin/env python3
"""Put a model on a device: python3 tools/flash_model.py p01.regrasp --to therapist@hand-01.local

It takes the options of `regrasp flash`, and finds regrasp without an activated environment.
"""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path


def main() -> int:
    venv = Path(__file__).resolve().parents[1] / ".venv"
    own_python = venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if importlib.util.find_spec("regrasp"):
        from regrasp.cli import main as regrasp

        return regrasp(["flash", *sys.argv[1:]])
    if own_python.exists():
        return subprocess.call([own_python, "-m", "regrasp", "flash", *sys.argv[1:]])
    print(
        "regrasp is not installed. In its checkout, run: "
        "python3 -m venv .venv && .venv/bin/pip install .",
        file=sys.stderr,
    )
    return 1


if __name__ == "__main__":
    sys.exit(main())
