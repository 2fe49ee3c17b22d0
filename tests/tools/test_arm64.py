"""An aarch64 wheel on arm64 Python, under qemu. This checks results, never speed.

It needs `tools/prepare_arm64.sh DIR`, and REGRASP_ARM64=DIR. To test an ARM build of BrainFlow too,
which needs cmake and g++-aarch64-linux-gnu:

    CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ tools/build_brainflow.sh cyton /tmp/brainflow
    REGRASP_ARM64_BRAINFLOW=$(echo /tmp/brainflow/*.whl) pytest tests/tools/test_arm64.py
"""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

from regrasp.decoding.self_test import save_model
from regrasp.decoding.stream import StreamDecoder
from regrasp.model.file import load_model
from regrasp.simulation.cyton import CytonEmulator
from regrasp.simulation.maestro import MaestroEmulator
from support.building import build_wheel, copy_source
from support.device import sha256, write_config
from support.ganglion import GanglionDongle
from support.models import CHANNELS, make_model
from support.therapy import Puppet
from support.waiting import until

pytestmark = pytest.mark.timeout(900)
BRAINFLOW = os.environ.get("REGRASP_ARM64_BRAINFLOW")  # an aarch64 wheel
SESSION = '[therapy]\nmode = "self-paced"\nbaseline_s = 0\nthreshold = 0.8\n'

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
GANGLION = """
import sys, time
import numpy as np
from regrasp.board.source import Board
from regrasp.config.board import BoardConfig

with Board(BoardConfig("ganglion", ("C3", "C4", "CP3", "CP4"), sys.argv[1])) as board:
    assert board.wait(120), board.problem
    while not len(chunk := board.read(at_least=100)):
        time.sleep(0.1)
np.save("samples.npy", chunk.samples[:, :100])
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
def python(arm64, wheel, program, tmp_path_factory):
    """Starts arm64 Python with regrasp installed, and with any `first` folder before the rest."""
    site = tmp_path_factory.mktemp("site")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    qemu = [program("qemu-aarch64"), "-cpu", "cortex-a72", "-L", arm64 / "root"]

    def start(*words, cwd, first=site):
        return subprocess.Popen(
            [*qemu, (arm64 / "python").resolve(), *words],
            env={"PYTHONPATH": f"{first}:{site}:{arm64}/site", "OPENBLAS_NUM_THREADS": "1"},
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
        )

    return start


@pytest.fixture(scope="module")
def on_the_pi(python, folder):
    process = python("-c", ON_THE_PI, cwd=folder)
    output = process.communicate()[0]
    assert process.returncode == 0
    return json.loads(output)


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


def test_doctor_names_the_reader_that_works_without_an_arm_brainflow(on_the_pi):
    brainflow = on_the_pi["doctor"]["brainflow"]
    assert brainflow["status"] == "ok" and "pyserial" in brainflow["message"]


@pytest.mark.parametrize("reader", ["pyserial", "BrainFlow"] if BRAINFLOW else ["pyserial"])
def test_the_service_closes_the_glove_when_the_patient_tries(python, reader, tmp_path):
    patient, maestro = Puppet("rest"), MaestroEmulator()
    make_model(tmp_path / "model")
    if reader == "BrainFlow":
        shutil.unpack_archive(BRAINFLOW, tmp_path / "built", "zip")
    with CytonEmulator(patient.read) as cyton, maestro.plug_in() as servo:
        config = write_config(tmp_path, cyton.port, servo.port, SESSION)
        words = ("-m", "regrasp", "run", "--config", config, "--model", "model", "--now")
        with python(*words, cwd=tmp_path, first=tmp_path / "built") as service:
            try:
                until(lambda: cyton.sent > 4 * cyton.rate, timeout_s=300)
                assert all(target.microseconds <= 1000 for target in maestro.targets)
                patient.label = "right"
                until(lambda: maestro.pulse(0) == 1900)
                loaded = Path(f"/proc/{service.pid}/maps").read_text()
            finally:
                service.terminate()
    assert ("libBoardController" in loaded) == (reader == "BrainFlow")
    assert service.returncode == 0
    assert [target.microseconds for target in maestro.targets[-2:]] == [1000, 0]


if BRAINFLOW:

    @pytest.mark.parametrize("firmware", [2, 3])
    def test_the_built_brainflow_reads_a_ganglion(python, firmware, tmp_path):
        shutil.unpack_archive(BRAINFLOW, tmp_path / "built", "zip")
        with GanglionDongle(firmware) as dongle:
            reader = python("-c", GANGLION, dongle.port, cwd=tmp_path, first=tmp_path / "built")
            reader.communicate()
        samples = np.load(tmp_path / "samples.npy")
        np.testing.assert_allclose(samples, dongle.sent_uv()[:, :100], atol=1e-3)
