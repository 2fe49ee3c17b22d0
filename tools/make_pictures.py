#!/usr/bin/env python3
"""Make docs/images/screen.png and report.png from the demo's simulated patient. Needs Chromium.

    .venv/bin/python tools/make_pictures.py

The screen is `regrasp demo --screen`. The report is of the demo's model, used by the demo's patient
over four weeks that pass on a simulated clock. The days that are missed are chosen here.
"""

import io
import random
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser

from measure.service.browser import open_chromium, screen_link
from regrasp.acquisition.eeg import Acquisition
from regrasp.board.clocked import Clock, DirectBoard
from regrasp.board.description import describe_board
from regrasp.cli import main as regrasp
from regrasp.config import Config, load_config
from regrasp.deploy.compatibility import Profile
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import Hand
from regrasp.service.device import Device
from regrasp.service.models import GivenModel
from regrasp.simulation.patient import SimulatedPatient

_IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
_DAYS_AGO = [day for day in range(27, 0, -1) if day not in (23, 22, 16, 9, 4, 3)]
_TURN_S = 0.2
_MOMENTS = {  # what is photographed, in order, and how to tell that it has come
    "the cap check": "action.value == 'start'",
    "a cue": "document.body.dataset.cue == 'right'",
    "a grasp": "document.getElementById('right-hand').dataset.closure >= 0.95",
    "the summary": "document.body.dataset.picture == 'star'",
}


def photograph_screen(browser: Browser, folder: Path) -> list[bytes]:
    page, shots = browser.new_page(viewport={"width": 390, "height": 640}, bypass_csp=True), []
    command = [sys.executable, "-m", "regrasp", "demo", "--screen", "--trials", "6", "--keep"]
    with subprocess.Popen([*command, folder], stderr=subprocess.PIPE, text=True) as demo:
        try:
            page.goto(next(filter(None, map(screen_link, demo.stderr or ()))))
            for condition in _MOMENTS.values():
                page.wait_for_function(condition, timeout=120_000)
                shots.append(page.screenshot())
                if len(shots) == 1:
                    page.get_by_role("button", name="Start").click()
        finally:
            demo.terminate()
    return shots


def photograph_report(browser: Browser, folder: Path) -> list[bytes]:
    config = replace(load_config(folder / "device.toml"), state_dir=folder / "weeks")
    for day in _DAYS_AGO:
        _give_therapy(config, folder / "simulated.regrasp", day)
    regrasp(["report", str(config.state_dir), "--out", str(folder / "report.html")])
    page = browser.new_page(viewport={"width": 860, "height": 900})
    page.goto((folder / "report.html").as_uri())
    second, end = (
        page.get_by_role("heading", name=name).evaluate("heading => heading.offsetTop") - 16
        for name in ("Hit rate", "Model changes")
    )
    return [
        page.screenshot(full_page=True, clip={"x": 0, "y": top, "width": 860, "height": height})
        for top, height in ((0, second), (second, end - second))
    ]


def _give_therapy(config: Config, model: Path, days_ago: int) -> None:
    clock, info, rng = Clock(), describe_board(config.board), random.Random(days_ago)
    therapy = replace(config.therapy, trials=rng.choice([16, 24, 32]))
    models = GivenModel(model, therapy, Profile.of(config, info.channels, info.rate))
    patient = SimulatedPatient(info.channels, info.rate, config.board.seed, days_ago)
    started = datetime.now() - timedelta(days=days_ago)
    state_dir = config.state_dir / f"hand-{days_ago}"  # each day has a fresh allowance

    def sleep(seconds: float) -> None:
        clock.now += seconds

    with (
        Recorder(config.state_dir, config.subject, lambda: started) as recorder,
        Hand(config.exoskeleton, config.safety, state_dir, clock, sleep) as hand,
    ):
        hand.connect()
        acquisition = Acquisition(DirectBoard(info, patient, clock), recorder)
        control = Device(
            replace(config, therapy=therapy),
            models,
            acquisition,
            hand,
            recorder,
            bool,
            once=True,
            rng=rng,
        )
        while not control.done:
            sleep(_TURN_S)
            control.turn(clock.now, [])
        control.close()


def save_side_by_side(shots: Sequence[bytes], name: str, gap: int, colour: str) -> None:
    images = [Image.open(io.BytesIO(shot)) for shot in shots]
    step, height = images[0].width + gap, max(image.height for image in images)
    sheet = Image.new("RGB", (gap + step * len(images), height + 2 * gap), colour)
    for index, image in enumerate(images):
        sheet.paste(image, (gap + index * step, gap))
    sheet.save(_IMAGES / name, optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, open_chromium() as browser:
        save_side_by_side(photograph_screen(browser, Path(folder)), "screen.png", 12, "#c9cfd1")
        save_side_by_side(photograph_report(browser, Path(folder)), "report.png", 12, "white")


if __name__ == "__main__":
    main()
