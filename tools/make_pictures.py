#!/usr/bin/env python3
"""Make docs/images/screen.png and report.png. Needs Chromium.

    .venv/bin/python tools/make_pictures.py
    .venv/bin/python tools/make_pictures.py --gallery --out shots

The screen is the real page, shown made-up statuses. The report is of the demo's patient, over four
weeks that pass on a simulated clock. The days that are missed are chosen here.
"""

import argparse
import io
import random
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser

from measure.screen.stage import SIZES, open_stage
from measure.screen.statuses import STATUSES
from measure.service.browser import open_chromium
from regrasp.cli import main as regrasp
from regrasp.config import Config, load_config
from regrasp.config.screen import LANGUAGES
from regrasp.service.offline import OfflineDevice
from regrasp_training.demo.calibration import calibrate_quickly
from regrasp_training.demo.device import write_config

_IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
_JOURNEY = ("new", "learning", "try", "good", "rest", "pop", "stopped", "star")
_MISSED_DAYS_AGO = (23, 22, 16, 9, 4, 3)
_GAP = 12
_COLOURS = 96


def photograph_screen(
    browser: Browser, states: Iterable[str], size: str, language: str
) -> list[bytes]:
    shots = []
    with open_stage(browser, language=language) as stage:
        stage.resize(size)
        for name in states:
            stage.show(STATUSES[name])
            shots.append(stage.page.screenshot())
    return shots


def photograph_report(browser: Browser, folder: Path, days: int) -> list[bytes]:
    config = load_config(write_config(folder, "", version=2))
    recording, model, report = (folder / name for name in ("c.bdf", "m.regrasp", "report.html"))
    calibrate_quickly(config, recording)
    _run("train", recording, "--out", model)
    config = replace(config, state_dir=folder / "weeks")
    for days_ago in range(days, 0, -1):
        if days_ago not in _MISSED_DAYS_AGO:
            _give_therapy(config, model, days_ago)
    _run("report", config.state_dir, "--out", report)
    page = browser.new_page(viewport={"width": 860, "height": 900})
    page.goto(report.as_uri())
    tops = page.locator("h2").evaluate_all("all => all.map(heading => heading.offsetTop - 16)")
    middle = min(tops, key=lambda top: abs(top - 1000))
    end = min(tops, key=lambda top: abs(top - 2 * middle) if top > middle else float("inf"))
    return [
        page.screenshot(full_page=True, clip={"x": 0, "y": top, "width": 860, "height": height})
        for top, height in ((0, middle), (middle, end - middle))
    ]


def _run(*words: str | Path) -> None:
    if failed := regrasp([str(word) for word in words]):
        raise SystemExit(failed)


def _give_therapy(config: Config, model: Path, days_ago: int) -> None:
    trials = random.Random(days_ago).choice([24, 32, 40])
    config = replace(
        config,
        board=replace(config.board, day=days_ago),
        therapy=replace(config.therapy, trials=trials),
        safety=replace(config.safety, daily_limit_min=1200),  # to the hand, it is all one day
    )
    started = datetime.now() - timedelta(days=days_ago)
    with OfflineDevice(config, seed=days_ago, wall_clock=lambda: started) as device:
        device.give_therapy(model)
        device.finish()


def save_sheet(shots: Sequence[bytes], columns: int, colour: str, path: Path) -> None:
    images = [Image.open(io.BytesIO(shot)) for shot in shots]
    width, height = images[0].width + _GAP, max(image.height for image in images) + _GAP
    rows = -(-len(images) // columns)
    sheet = Image.new("RGB", (_GAP + width * columns, _GAP + height * rows), colour)
    for index, image in enumerate(images):
        row, column = divmod(index, columns)
        sheet.paste(image, (_GAP + column * width, _GAP + row * height))
    palette = sheet.quantize(_COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette.save(path, optimize=True)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=_IMAGES, help="(default: docs/images)")
    parser.add_argument("--days", type=int, default=27, help="in the report (default: 27)")
    parser.add_argument("--language", choices=LANGUAGES, default="en", help="of the screen")
    parser.add_argument(
        "--gallery", action="store_true", help="instead, every state of the screen at three sizes"
    )
    args = parser.parse_args(arguments)
    if args.days < 1:
        parser.error("--days must be at least 1")
    args.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, open_chromium() as browser:
        if args.gallery:
            for size in SIZES:
                shots = photograph_screen(browser, STATUSES, size, args.language)
                save_sheet(shots, 7, "#c9cfd1", args.out / f"{size}.png")
            return
        shots = photograph_screen(browser, _JOURNEY, "phone", args.language)
        save_sheet(shots, 4, "#c9cfd1", args.out / "screen.png")
        shots = photograph_report(browser, Path(folder), args.days)
        save_sheet(shots, 2, "white", args.out / "report.png")


if __name__ == "__main__":
    main()
