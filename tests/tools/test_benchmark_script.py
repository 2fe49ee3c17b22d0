import json
import subprocess
import sys
from pathlib import Path

from support.models import make_model

SCRIPT = Path(__file__).resolve().parents[2] / "tools" / "benchmark.py"
AS_ON_A_DEVICE = (
    "import runpy, sys; sys.modules.update(torch=None, scipy=None); del sys.argv[0]; "
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)


def benchmark(*arguments):
    command = [sys.executable, "-c", AS_ON_A_DEVICE, SCRIPT, *arguments]
    return subprocess.run(command, cwd=SCRIPT.parent, capture_output=True, text=True)


def test_a_device_can_time_its_model(tmp_path):
    model = make_model(tmp_path / "p01.regrasp")
    options = ("--variant", "portable", "--patience", "0", "--json")
    results = json.loads(benchmark("--model", tmp_path / "p01.regrasp", *options).stdout)
    assert results["machine"]["kernel"] == "portable"
    for timings in (results["model_cold"], results["model"]):
        assert list(timings) == [f"{model.front.hop} samples", "10 samples"]
        assert all(0 < each["median"] <= each["p99"] for each in timings.values())


def test_a_device_is_told_what_the_peers_need():
    done = benchmark()
    assert done.returncode == 1
    assert "[train]" in done.stderr and "Traceback" not in done.stderr


def test_a_missing_model_is_bad_input(tmp_path):
    done = benchmark("--model", tmp_path / "absent.regrasp")
    assert done.returncode == 2
    assert "absent.regrasp" in done.stderr and "Traceback" not in done.stderr
