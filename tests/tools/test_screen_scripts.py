import re
import subprocess
import sys

import pytest
from PIL import Image

import make_pictures
from support.building import CHECKOUT

pytestmark = pytest.mark.system


def test_the_pictures_are_made(tmp_path, program):
    program("chromium")
    make_pictures.main(["--days", "1", "--out", str(tmp_path)])
    for name in ("screen.png", "report.png"):
        with Image.open(tmp_path / name) as picture:
            assert min(picture.size) > 500 and len(picture.getcolors()) > 20
        assert (tmp_path / name).stat().st_size < 200_000


def test_the_cues_delay_is_measured(program):
    program("chromium")
    script = CHECKOUT / "tools/benchmark_screen.py"
    said = subprocess.check_output([sys.executable, script, "--cues", "1"], text=True)
    assert re.search(r"rendered: median -?\d+ ms, slowest -?\d+ ms; \d of 1 ", said)
