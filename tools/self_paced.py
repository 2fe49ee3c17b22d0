"""Measure self-paced therapy on PhysioNet's imagery runs, as `regrasp replay` does.

.venv/bin/python tools/self_paced.py DATA_FOLDER
.venv/bin/python tools/self_paced.py DATA_FOLDER --development
"""

import argparse
import contextlib
import io
import sys
from dataclasses import replace
from pathlib import Path

from measure.accuracy.datasets import MOTOR_CHANNELS
from regrasp.config.therapy import REST, TherapyConfig
from regrasp.console import note
from regrasp.errors import RegraspError
from regrasp_training.pipeline.training import Plan, train_model
from regrasp_training.reading.load import read_recording
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.recording import Recording
from regrasp_training.replay.score import Score, score
from regrasp_training.replay.session import Replay, replay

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
    runs: list[Replay] = []
    baselines: dict[bool, list[Replay]] = {True: [], False: []}  # by `align`
    print("| recordings | imagery detected | median delay | false grasps a minute of rest |")
    print("| --- | --- | --- | --- |")
    try:
        for person in DEVELOPMENT if args.development else SCORED:
            theirs = replay_person(args.data / "eegmmidb" / person, baselines)
            print_row(person, score(theirs))
            runs += theirs
    except RegraspError as error:
        note(f"{error} docs/accuracy.md gives the folder's layout.")
        return error.exit_code
    print_row("all six", score(runs))
    if baselines[True]:
        print_row("R01 baselines", score(baselines[True]))
        print_row("R01 baselines, `align = false`", score(baselines[False]))
    return 0


def replay_person(folder: Path, baselines: dict[bool, list[Replay]]) -> list[Replay]:
    """Leave one run out. Each of the three models also sits through the person's baseline."""
    runs = [read(folder / f"{folder.name}R{number:02}.edf") for number in (4, 8, 12)]
    replays = []
    for held_out in runs:
        model = train_model([run for run in runs if run is not held_out], Plan()).model
        replays.append(replay(model, held_out, CONFIG))
        for path in folder.glob("*R01.edf"):
            for align, rests in baselines.items():
                rests.append(replay(model, read(path, False), replace(CONFIG, align=align)))
    return replays


def read(path: Path, imagery: bool = True) -> Recording:
    events = {"T0": REST} | ({"T1": "hand", "T2": "hand"} if imagery else {})
    with contextlib.redirect_stderr(io.StringIO()):  # its count of trials
        return read_recording(path, ReadingOptions(events=events, channels=MOTOR_CHANNELS))


def print_row(name: str, total: Score) -> None:
    tries = total.trying
    detected = f"{tries.grasps} of {tries.trials} ({tries.share:.0%})" if tries.trials else "-"
    delay = f"{total.median_delay_s:.1f} s" if tries.grasps else "-"
    counted = f"{total.false_grasps} in {total.rest_s / 60:.1f} min"
    false = f"{total.false_grasps_per_minute:.2f} ({counted})" if total.rest_s else "-"
    print(f"| {name} | {detected} | {delay} | {false} |", flush=True)


if __name__ == "__main__":
    sys.exit(main())
