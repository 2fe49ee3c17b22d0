"""A program written against release 0.1.0 keeps working."""

import asyncio
import contextlib
import json
import pkgutil
import re
import subprocess
import sys
import tomllib
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from aiohttp import ClientSession
from sklearn.model_selection import cross_val_score

from regrasp import InputError, RegraspError, StreamDecoder
from regrasp.config import load_config
from regrasp.records.database import snapshot
from regrasp.simulation.cyton import CytonEmulator
from regrasp_training import EEGClassifier
from regrasp_training.decoders.registry import option_names
from released import interface
from support.waiting import until

ROOT = Path(__file__).parents[2]
OFFERED = json.loads((interface.FIXTURES / "interface.json").read_text())


def assert_still_accepted(then, now):
    assert then.keys() - now.keys() == set()
    for name, option in now.items():
        before = then.get(name, {"required": False})
        assert before["required"] or not option["required"], name
        if name in then:
            assert option["takes_value"] == before["takes_value"], name
            assert not option["choices"] or set(before["choices"]) <= set(option["choices"]), name


@pytest.mark.parametrize("name", OFFERED["commands"])
def test_a_command_takes_the_same_options(name):
    assert_still_accepted(OFFERED["commands"][name], interface.options_of_command(name))


@pytest.mark.parametrize("name", OFFERED["tool options"])
def test_a_script_takes_the_same_options(name):
    now = interface.options_of_script(ROOT / f"tools/{name}.py")
    assert_still_accepted(OFFERED["tool options"][name], now)


def test_every_file_under_tools_is_there():
    assert [path for path in OFFERED["tools"] if not (ROOT / path).is_file()] == []


@pytest.mark.parametrize("decoder", OFFERED["decoder options"])
def test_a_decoder_takes_the_same_settings(decoder):
    assert set(OFFERED["decoder options"][decoder]) - set(option_names(*decoder.split())) == set()


@pytest.mark.parametrize(
    "use",
    [
        pytest.param(use, marks=[pytest.mark.slow] if use in ("doctor", "explain") else [])
        for use in interface.USES
    ],
)
def test_a_command_gives_the_same_keys_files_and_columns(old, use):
    assert set(OFFERED["outputs"][use]) - set(interface.outputs_of(interface.USES[use])) == set()


def assert_read_as_written(section, table, folder):
    for key, written in table.items():
        value = getattr(section, key)
        if isinstance(written, dict):
            assert_read_as_written(value, written, folder)
        elif key == "servo":
            for servo, own in zip(value, written, strict=True):
                assert_read_as_written(servo, own, folder)
        elif isinstance(value, Path):
            assert value == folder / written, key
        else:
            assert (list(value) if isinstance(value, tuple) else value) == written, key


def test_every_config_key_is_read(old):
    path = old / "every-key.toml"
    assert_read_as_written(load_config(path), tomllib.loads(path.read_text()), old)


@pytest.mark.parametrize(
    "name",
    [
        "regrasp:Decision",
        "regrasp.decoding.spec:FrontEndSpec",
        "regrasp.decoding.frontend:FrontEnd",
    ],
)
def test_a_name_from_the_docs_is_a_class(name):
    assert isinstance(pkgutil.resolve_name(name), type)


def test_the_stream_decoder_is_used_as_documented(old):
    decoder = StreamDecoder.load("models/fbcnet.regrasp", align=False)
    assert (decoder.channels, decoder.classes) == (["C3", "Cz", "C4", "CP3"], ["left", "right"])
    assert (decoder.rate, decoder.hop, decoder.window, decoder.unfamiliar) == (250, 125, 500, False)
    decoder.restart()
    (decision,) = decoder.push(np.full((4, 500), np.nan))
    assert (decision.sample, decision.usable) == (500, False) and decision.label in decoder.classes
    assert decision.probabilities == {"left": 0.5, "right": 0.5}
    with pytest.raises(InputError) as refused:
        StreamDecoder.load("device.toml")
    assert isinstance(refused.value, RegraspError)


def test_the_estimator_is_used_as_documented():
    labels = np.arange(24) % 2
    trials = np.random.default_rng(0).normal(0, 10, (24, 3, 500))
    trials[labels == 1, 0] *= 2
    estimator = EEGClassifier("fbcsp-lda", rate=250, recipe="default", seed=0, options={})
    assert cross_val_score(estimator, trials, labels, cv=2).mean() > 0.8


def test_the_cyton_emulator_is_used_as_documented(tmp_path):
    link = tmp_path / "eeg"
    settings = {"daisy": False, "speed": 10, "link": link, "inputs": [0, 2]}
    with CytonEmulator(lambda count: np.zeros((2, count)), **settings) as cyton:
        assert link.samefile(cyton.port) and cyton.rate == 250
        assert (cyton.silent, cyton.switched_on) == (False, True)
        cyton.hold(0, 100.0)
        cyton.lose(3)
        cyton.repeat(10)
        cyton.mend()
        with link.open("wb", buffering=0) as port:
            port.write(b"b")
            until(lambda: cyton.sent)


@pytest.mark.system
def test_the_screens_routes_start_and_stop_a_session(old):
    config = Path("device.toml").read_text().replace("trials = 1\n", "trials = 20\n")
    Path("device.toml").write_text(f"{config}[screen]\nenabled = true\nport = 0\n")
    log = Path("log.txt")
    command = [sys.executable, "-m", "regrasp", "run", "--config", "device.toml"]

    def outcomes():
        with contextlib.closing(snapshot(old / "state/sessions.sqlite")) as database:
            return [row[0] for row in database.execute("SELECT outcome FROM sessions")][4:]

    def post(name):
        request = urllib.request.Request(f"{site}/request/{name}", None, {"Origin": site})
        request.method = "POST"
        with browser.open(request) as reply:
            assert reply.status == 204

    async def first_scene():
        async with ClientSession() as client, client.ws_connect(f"{site}/scenes", origin=site) as s:
            return await s.receive_json()

    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with log.open("w") as errors:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=errors, stderr=errors)
    try:
        site = until(lambda: re.search(r"http://127\.0\.0\.1:\d+", log.read_text()))[0]
        with browser.open(site) as page:
            assert page.headers.get_content_type() == "text/html"
        assert asyncio.run(first_scene())
        post("acknowledge")
        until(lambda: outcomes() or post("start"), every_s=0.6)  # it is dropped until all is ready
        post("pause")
        post("stop")
        assert until(lambda: outcomes()[0]) == "stopped"
    finally:
        process.terminate()
        process.wait()
