#!/usr/bin/env python3
"""Measure how long after its marker a cue is on the patient's screen, on loopback. Linux.

    .venv/bin/python tools/benchmark_screen.py

A real `regrasp calibrate` reads a Cyton emulator, and headless Chromium shows the page. A marker's
time is the moment at which the sample that it marks left the emulator.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from measure.service.browser import SCREEN, open_chromium, screen_link
from measure.service.measure import Tape
from measure.service.rig import Rig

_PROMPT_MS = 100
_TRIALS = """[calibration]
baseline_s = 2
runs = 1
trials = {cues}
ready_s = 0.5
task_s = 1
min_gap_s = 0.5
max_gap_s = 0.7
"""
# For each cue: when it entered the page, and when the first frame with it had been rendered.
_WATCH = """() => {
  window.cues = [];
  new MutationObserver(([change]) => {
    const entered = Date.now();
    if (change.oldValue === "" && document.body.dataset.cue)
      requestAnimationFrame(() => setTimeout(() => cues.push([entered, Date.now()])));
  }).observe(document.body, { attributeFilter: ["data-cue"], attributeOldValue: true });
}"""


def measure(folder: Path, cues: int) -> NDArray[np.float64]:
    """(cues, 2) in milliseconds: until the cue is in the page, and until it is rendered."""
    tape, recording = Tape(), folder / "cues.bdf"
    settings = _TRIALS.format(cues=cues) + SCREEN
    with open_chromium() as browser, Rig(folder, tape.read, settings) as rig:
        rig.plug_in_board()
        rig.start("calibrate", "--out", recording)
        page = browser.new_page(viewport={"width": 1024, "height": 768})
        page.goto(rig.wait_for(lambda: screen_link(rig.said)))
        page.evaluate(_WATCH)
        page.get_by_role("button", name="Start").click()
        rig.process.wait()
        seen = np.array(page.evaluate("cues")) / 1000 - (time.time() - time.monotonic())
    raw = mne.io.read_raw_bdf(recording, verbose="error")
    events, _ = mne.events_from_annotations(raw, {"left": 1, "right": 2}, verbose="error")
    if len(events) != len(seen):
        sys.exit(f"{len(events)} cues were marked, but the page showed {len(seen)}.")
    return np.asarray(1000 * (seen - tape.sent_at(raw)[events[:, :1] - 1]))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cues", type=int, default=40, help="2 s each (default 40)")
    with tempfile.TemporaryDirectory() as folder:
        delays = measure(Path(folder), parser.parse_args().cues)
    for name, column in zip(("in the page", "rendered"), delays.T, strict=True):
        print(
            f"marker to cue {name}: median {np.median(column):.0f} ms, slowest {column.max():.0f} "
            f"ms; {np.sum(column <= _PROMPT_MS)} of {len(column)} within {_PROMPT_MS} ms"
        )


if __name__ == "__main__":
    main()
