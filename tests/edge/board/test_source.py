"""The contract of a board, with BrainFlow's real drivers and with the pyserial reader."""

import dataclasses
import gc
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from regrasp.board import connection, library, source
from regrasp.board.description import CYTONS, board_id, describe_board
from regrasp.board.quality import SignalMonitor
from regrasp.board.source import Board
from regrasp.config import load_config
from regrasp.config.board import BoardConfig
from regrasp.errors import InputError
from regrasp.simulation.cyton import CytonEmulator
from regrasp.simulation.patient import SimulatedPatient
from support.ganglion import GanglionDongle
from support.signals import MONTAGE, clean_eeg
from support.waiting import until

pytestmark = pytest.mark.system
ONE_COUNT_UV = 0.02235174
SIXTEEN = (*MONTAGE, "F3", "F4", "C1", "C2", "C5", "C6", "P3", "P4")


@pytest.fixture(params=[connection.BRAINFLOW, connection.PYSERIAL])
def reader(request, monkeypatch):
    if request.param == connection.PYSERIAL:
        monkeypatch.setattr(connection, "load_problem", lambda: "it is for another processor")
        monkeypatch.delattr(connection, "brainflow_reader")


def collect(board, count):
    chunks = []

    def enough():
        chunks.extend(filter(len, [board.read()]))
        return sum(map(len, chunks)) >= count

    until(enough)
    return chunks


def joined(chunks):
    return np.hstack([chunk.samples for chunk in chunks])


@pytest.mark.parametrize(
    ("kind", "rate", "rows"),
    [
        ("Cyton", 250, (1, 3)),
        ("cyton_daisy", 125, (1, 3)),
        ("ganglion_native", 200, (1, 3)),
        ("unicorn", 250, (0, 2)),
        ("pieeg", 250, (1, 3)),
        ("simulated", 250, (1, 3)),
    ],
)
def test_a_board_is_described_without_connecting(kind, rate, rows):
    info = describe_board(BoardConfig(kind, ("c3", "", "C4"), port="COM3"))
    assert (info.rate, info.rows, info.channels) == (rate, rows, ("C3", "C4"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "cytonn"}, "Did you mean 'cyton'"),
        ({"kind": "qqqq"}, "Use one of: .*unicorn"),
        ({"kind": "ganglion_native"}, "lists 8 inputs, but ganglion_native has 4"),
        ({"kind": "cyton"}, "needs a port"),
        ({"kind": "emotibit"}, "records no EEG"),
        ({"kind": "playback", "file": Path("absent"), "master_board": "cyton"}, "not a file"),
        ({"kind": "playback", "file": Path(__file__), "master_board": "cyton"}, "have 24"),
        ({"kind": "playback", "file": Path(__file__), "master_board": "cytn"}, "master_board: "),
    ],
)
def test_a_wrong_board_is_refused(settings, message):
    with pytest.raises(InputError, match=rf"rig.toml: \[board\] .*{message}"):
        Board(BoardConfig(channels=MONTAGE, path=Path("rig.toml"), **settings))


def test_a_library_for_another_processor_is_explained(monkeypatch):
    def fail():
        raise OSError("libBoardController.so: cannot open shared object file")

    monkeypatch.setattr(library.brainflow().BoardShim, "disable_board_logger", fail)
    assert re.search(r"x86-64 only.*install\.sh", library.load_problem.__wrapped__())


@pytest.mark.parametrize("kind", CYTONS)
def test_a_cyton_is_described_as_brainflow_describes_it(kind):
    theirs = library.brainflow().BoardShim.get_board_descr(board_id(kind, "kind"))
    assert CYTONS[kind].items() <= theirs.items() and theirs["package_num_channel"] == 0


def test_with_no_brainflow_package_a_cyton_streams_and_another_board_says_why_not():
    code = """
import sys
sys.modules["brainflow"] = None
from regrasp.board.source import Board
from regrasp.config import load_config
from regrasp.config.board import BoardConfig
with Board(BoardConfig("simulated", ("C3",))) as board:
    print(board.wait(60), len(board.read()) > 0)
Board(BoardConfig("ganglion", ("C3",), "COM3"))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "True True\n" and "pip install brainflow" in result.stderr


@pytest.mark.parametrize(("kind", "channels"), [("cyton", MONTAGE), ("cyton_daisy", SIXTEEN)])
def test_every_sample_arrives_on_its_electrode_and_a_loss_is_counted(reader, kind, channels):
    patient, twin = (SimulatedPatient(channels, 250) for _ in range(2))
    names = ("", *channels[1:])
    with (
        CytonEmulator(patient.read, daisy=kind != "cyton", speed=10) as cyton,
        Board(BoardConfig(kind, names, cyton.port)) as board,
    ):
        chunks = collect(board, 600)
        samples = joined(chunks)
        cyton.lose(6)
        chunks += collect(board, cyton.sent + 1000 - samples.shape[1])
    assert np.abs(samples - twin.read(samples.shape[1])[1:]).max() < 0.6 * ONE_COUNT_UV
    assert [chunk.fresh for chunk in chunks] == [True] + [False] * (len(chunks) - 1)
    monitor = SignalMonitor(board.info)
    assert sum(monitor.update(0, chunk).lost for chunk in chunks) == 6 * cyton.rate / 250


def test_a_board_that_is_absent_then_unplugged_comes_back(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_RETRY_S", 0.05)
    port, patient = tmp_path / "eeg", SimulatedPatient(MONTAGE, 250)
    with Board(BoardConfig("cyton", MONTAGE, str(port))) as board:
        assert not board.wait(60)
        assert not board.starting
        assert f"{port} does not exist" in board.problem
        assert len(board.read()) == 0
        with CytonEmulator(patient.read, link=port):
            assert collect(board, 10)[0].fresh
            assert board.problem is None
        until(lambda: not board.connected)
        with CytonEmulator(patient.read, link=port):
            assert collect(board, 10)[0].fresh
            gc.collect()  # must not take the new session with the old one
            assert not any(chunk.fresh for chunk in collect(board, 50))


def test_a_dongle_whose_board_is_off_is_explained_and_its_port_let_go(reader):
    with CytonEmulator(SimulatedPatient(MONTAGE, 250).read) as cyton:
        cyton.switched_on = False
        before = len(os.listdir("/dev/fd"))  # noqa: PTH208
        with Board(BoardConfig("cyton", MONTAGE, cyton.port)) as board:
            assert not board.wait(60)
            assert "Switch the board on" in board.problem
        assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208


@pytest.mark.parametrize("says_so", [True, False])
@pytest.mark.parametrize(
    ("kind", "message"), [("cyton", "has a Daisy on it"), ("cyton_daisy", "has no Daisy")]
)
def test_a_daisy_that_the_config_is_wrong_about_is_refused(reader, kind, message, says_so):
    daisy = kind == "cyton"
    patient = SimulatedPatient(SIXTEEN if daisy else MONTAGE, 250)
    with CytonEmulator(patient.read, daisy, speed=10) as cyton:
        if not says_so:
            cyton.replies |= {"v": b"OpenBCI$$$", "C": b"$$$"}
        with Board(BoardConfig(kind, MONTAGE, cyton.port)) as board:
            assert not board.wait(60) and message in board.problem
        assert (cyton.sent == 0) == says_so


@pytest.mark.parametrize("firmware", [2, 3])
def test_a_ganglion_connects_through_its_dongle_whatever_its_firmware(firmware):
    config = load_config(Path(__file__).parents[3] / "board_configs/ganglion.toml").board
    if firmware == 2:  # as an older config has it
        config = dataclasses.replace(config, other_info="")
    with (
        GanglionDongle(firmware) as dongle,
        Board(dataclasses.replace(config, port=dongle.port)) as board,
    ):
        chunks = collect(board, 250)
    np.testing.assert_allclose(joined(chunks)[:, :250], dongle.sent_uv()[:, :250], atol=1e-3)
    monitor = SignalMonitor(board.info)
    assert sum(monitor.update(0, chunk).lost for chunk in chunks) == 0


def test_playback_gives_the_file_once(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_SILENCE_S", 0.5)
    rows = np.zeros((24, 100))
    rows[0], rows[1:9], rows[22] = np.arange(100), clean_eeg(0.4), 1 + np.arange(100) / 1e4
    path = tmp_path / "my eeg é.csv"
    np.savetxt(path, rows.T, delimiter="\t", fmt="%.6f")
    with Board(BoardConfig("playback", MONTAGE, file=path, master_board="Cyton")) as board:
        np.testing.assert_allclose(joined(collect(board, 100)), rows[1:9], atol=1e-5)
        until(lambda: "played to its end" in (board.problem or ""))
    with Board(
        BoardConfig("playback", MONTAGE, file=path, master_board="cyton", loop=True)
    ) as board:
        np.testing.assert_allclose(joined(collect(board, 200))[:, 100:200], rows[1:9], atol=1e-5)


def test_the_synthetic_board_is_usable():
    with Board(BoardConfig("synthetic", SIXTEEN)) as board:
        chunks = collect(board, 400)
    monitor = SignalMonitor(board.info)
    assert [monitor.update(0, chunk) for chunk in chunks][-1].ready
    assert monitor.spoiled(0, monitor.samples) is None


def test_the_simulated_patient_follows_the_cue_through_each_reader(reader):
    twin = SimulatedPatient(("C3", "C4"), 250, seed=3, day=2)
    twin.imagine("right")
    board = Board(BoardConfig("simulated", ("", "C3", "C4"), seed=3, day=2))
    board.cue("right")
    with board:
        samples = joined(collect(board, 100))
    np.testing.assert_allclose(samples, twin.read(samples.shape[1]), atol=ONE_COUNT_UV, rtol=0)


def test_a_process_that_ends_during_a_handshake_prints_nothing_and_exits_cleanly():
    code = """
import threading
from regrasp.board.source import Board
from regrasp.config import load_config
from regrasp.config.board import BoardConfig
from regrasp.simulation.terminal import Terminal
asked = threading.Event()
mute = Terminal(lambda data: asked.set()).start()
with Board(BoardConfig("cyton", ("C3",), mute.port)):
    assert asked.wait(60)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
