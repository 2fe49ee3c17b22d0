"""An aarch64 wheel on arm64 Python, under qemu. This checks results, never speed."""

import json
import os
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

from regrasp.decoding.self_test import save_model
from regrasp.decoding.stream import StreamDecoder
from regrasp.model.file import load_model
from support.building import build_wheel, copy_source
from support.device import sha256, write_config
from support.models import CHANNELS

pytestmark = pytest.mark.timeout(900)

ON_THE_PI = """
import contextlib, io, json, platform
import numpy as np
from regrasp import StreamDecoder
from regrasp.cli import main

def answer(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([*words, "--json"])
    return json.loads(out.getvalue())

found = {"machine": platform.machine()}
for name in ("fbcnet", "eegnet"):
    decisions = StreamDecoder.load(name).push(np.load("samples.npy"))
    found[name] = {
        "labels": [decision.label for decision in decisions],
        "flashed": answer("flash", name, "--to", "./state", "--force"),
    }
found["doctor"] = {c["name"]: c for c in answer("doctor", "--config", "config.toml")["checks"]}
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def arm64():
    folder = os.environ.get("REGRASP_ARM64")
    if not folder or not Path(folder, "prepared").exists():
        pytest.skip("needs arm64 Python: run tools/prepare_arm64.sh DIR and set REGRASP_ARM64=DIR")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def wheel(arm64, program, tmp_path_factory):
    compiler, headers = program("aarch64-linux-gnu-gcc"), arm64 / "root/usr/include"
    python = (arm64 / "python").readlink().name
    return build_wheel(
        copy_source(tmp_path_factory.mktemp("source")),
        "--wheel",
        CC=compiler,
        LDSHARED=f"{compiler} -shared",
        CFLAGS=f"-I{headers / python} -idirafter {headers}",
        _PYTHON_HOST_PLATFORM="linux-aarch64",
    )


@pytest.fixture(scope="module")
def folder(real_data, tmp_path_factory):
    """Two decoders trained here on one run of real EEG, and another run to decode."""
    from regrasp_training.decoders.registry import make_decoder
    from regrasp_training.reading.load import read_recordings
    from regrasp_training.reading.options import ReadingOptions

    folder = tmp_path_factory.mktemp("pi")
    runs = [real_data / f"eegmmidb/S002/S002R{run}.edf" for run in ("04", "12")]
    options = ReadingOptions(events={"T1": "left", "T2": "right"}, channels=CHANNELS)
    training, unseen = read_recordings(runs, options)
    np.save(folder / "samples.npy", unseen.samples)
    for name in ("fbcnet", "eegnet"):
        decoder = make_decoder(name, seed=0, options={"steps": "60"} if name == "eegnet" else {})
        decoder.fit([training])
        save_model(decoder.to_model([training]), folder / name)
    write_config(folder, folder / "no-board", folder / "no-servo")
    return folder


@pytest.fixture(scope="module")
def on_the_pi(arm64, wheel, folder, program):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    qemu = [program("qemu-aarch64"), "-cpu", "cortex-a72", "-L", arm64 / "root"]
    result = subprocess.run(
        [*qemu, (arm64 / "python").resolve(), "-c", ON_THE_PI],
        env={"PYTHONPATH": f"{folder}/site:{arm64}/site", "OPENBLAS_NUM_THREADS": "1"},
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_neon_is_chosen(wheel, on_the_pi):
    assert wheel.name.endswith("linux_aarch64.whl") and on_the_pi["machine"] == "aarch64"
    assert on_the_pi["doctor"]["kernel"]["message"] == "neon on aarch64"


@pytest.mark.parametrize("name", ["fbcnet", "eegnet"])
def test_a_model_trained_here_flashes_there_and_gives_the_same_labels(folder, on_the_pi, name):
    decisions = StreamDecoder(load_model(folder / name)).push(np.load(folder / "samples.npy"))
    labels = [decision.label for decision in decisions]
    assert len(labels) > 200 and set(labels) == {"left", "right"}
    assert on_the_pi[name]["labels"] == labels
    assert on_the_pi[name]["flashed"]["current"] == sha256(folder / name)


def test_doctor_explains_that_the_published_brainflow_has_no_arm_library(on_the_pi):
    brainflow = on_the_pi["doctor"]["brainflow"]
    assert brainflow["status"] == "failed" and "--brainflow-wheel" in brainflow["message"]
