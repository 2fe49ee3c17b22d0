"""Make the checkout's `.venv` and install regrasp into it. Needs only the standard library."""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

_OLDEST_PYTHON = (3, 11)


def prepare(extras: str) -> None:
    """Install with those extras, unless nothing that the install depends on has changed."""
    if sys.version_info < _OLDEST_PYTHON:
        sys.exit(f"regrasp needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    stamp, wanted = VENV / f"regrasp-{extras}.installed", _fingerprint()
    built = any((ROOT / "edge/regrasp").glob("_kernel*.[sp][oy]*"))
    if built and PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    _require_compiler()
    print(f"Installing regrasp[{extras}] into {VENV}. The first time takes minutes.", flush=True)
    if not PYTHON.exists() or subprocess.run([PYTHON, "-c", "import pip"]).returncode:
        _run([sys.executable, "-m", "venv", VENV], "On Debian: sudo apt install python3-venv")
    advice = "Check the network and the message above, then run this again."
    _run([PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extras}]"], advice)
    stamp.write_text(wanted)


def _fingerprint() -> str:
    sources = [ROOT / "pyproject.toml", ROOT / "setup.py", *sorted(ROOT.glob("native/**/*.[ch]"))]
    return hashlib.sha256(b"".join([bytes(ROOT), *map(Path.read_bytes, sources)])).hexdigest()


def _require_compiler() -> None:
    headers = Path(sysconfig.get_path("include"), "Python.h")
    if os.name != "nt" and not (
        shutil.which(os.environ.get("CC", "cc").split()[0]) and headers.exists()
    ):
        sys.exit(
            "Building regrasp's kernel needs a C compiler and Python's headers. "
            "On Debian: sudo apt install build-essential python3-dev"
        )


def _run(command: list[str | Path], advice: str) -> None:
    if subprocess.run(command, cwd=ROOT).returncode:
        sys.exit(f"`{' '.join(map(str, command))}` failed. {advice}")
