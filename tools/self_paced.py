"""Measure self-paced therapy on PhysioNet's imagery runs, for the table in docs/therapy.md.

.venv/bin/python tools/self_paced.py DATA_FOLDER
.venv/bin/python tools/self_paced.py DATA_FOLDER --development
"""

import argparse
import contextlib
import io
import statistics
import sys
from dataclasses import replace
from pathlib import Path

from measure.accuracy.datasets import MOTOR_CHANNELS
from measure.accuracy.self_paced import Tally, replay
from regrasp.config.therapy import REST, TherapyConfig
from regrasp.console import note
from regrasp.errors import RegraspError
from regrasp_training.pipeline.training import Plan, train_model
from regrasp_training.reading.load import read_recording
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.recording import Recording

DEVELOPMENT = ("S004", "S005", "S006", "S008", "S009", "S010")  # the dwell was chosen on these
SCORED = ("S001", "S002", "S003", "S012", "S013", "S022")
CONFIG = TherapyConfig(mode="self-paced", close_on="hand")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds eegmmidb/")
    parser.add_argument("--development", action="store_true", help="the other six people")
    args = parser.parse_args()
    runs, baselines = Tally(), {True: Tally(), False: Tally()}
    print("| recordings | imagery detected | median delay | false grasps a minute of rest |")
    print("| --- | --- | --- | --- |")
    try:
        for person in DEVELOPMENT if args.development else SCORED:
            theirs = score_person(args.data / "eegmmidb" / person, baselines)
            print_row(person, theirs)
            runs.add(theirs)
    except RegraspError as error:
        note(f"{error} docs/testing.md gives the folder's layout.")
        return error.exit_code
    print_row("all six", runs)
    if baselines[True].rest_s:
        print_row("R01 baselines", baselines[True])
        print_row("R01 baselines, `align = false`", baselines[False])
    return 0


def score_person(folder: Path, baselines: dict[bool, Tally]) -> Tally:
    """Leave one run out. Each of the three models also sits through the person's baseline."""
    runs = [read(folder / f"{folder.name}R{number:02}.edf") for number in (4, 8, 12)]
    tally = Tally()
    for held_out in runs:
        model = train_model([run for run in runs if run is not held_out], Plan()).model
        tally.add(replay(model, held_out, CONFIG))
        for path in folder.glob("*R01.edf"):
            for align, total in baselines.items():
                total.add(replay(model, read(path, imagery=False), replace(CONFIG, align=align)))
    return tally


def read(path: Path, imagery: bool = True) -> Recording:
    events = {"T0": REST} | ({"T1": "hand", "T2": "hand"} if imagery else {})
    with contextlib.redirect_stderr(io.StringIO()):  # its count of trials
        return read_recording(path, ReadingOptions(events=events, channels=MOTOR_CHANNELS))


def print_row(name: str, tally: Tally) -> None:
    found = len(tally.delays_s)
    detected = f"{found} of {tally.cues} ({found / tally.cues:.0%})" if tally.cues else "-"
    delay = f"{statistics.median(tally.delays_s):.1f} s" if found else "-"
    minutes = tally.rest_s / 60
    false = f"{tally.false_grasps / minutes:.2f} ({tally.false_grasps} in {minutes:.1f} min)"
    print(f"| {name} | {detected} | {delay} | {false} |", flush=True)


if __name__ == "__main__":
    sys.exit(main())
