"""Build regrasp's distributions from a copy of the checkout, leaving the checkout as it is."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


def copy_source(folder):
    made = shutil.ignore_patterns("__pycache__", "*.so", "build")
    for name in ("edge", "training", "native"):
        shutil.copytree(CHECKOUT / name, folder / name, ignore=made)
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, folder)
    return folder


def build_wheel(source, *options, **environment):
    """With no options, this builds the sdist and then the wheel from it."""
    command = [sys.executable, "-m", "build", "--no-isolation", *options, source]
    built = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout[-2000:] + built.stderr[-2000:]
    (wheel,) = (source / "dist").glob("*.whl")
    return wheel
