"""Measure the tables of docs/accuracy.md on public recordings.

.venv/bin/python tools/accuracy.py DATA_FOLDER
.venv/bin/python tools/accuracy.py DATA_FOLDER --only 2b physionet --seeds 1
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from measure.accuracy import experiments
from measure.accuracy.datasets import PHYSIONET_DEVELOPMENT, read_2b, read_physionet
from measure.accuracy.experiments import Figures, mean_of
from regrasp.console import note
from regrasp.errors import RegraspError

PARTS = ("2b", "eegnet", "pooled", "physionet", "shuffled", "time")
SHUFFLES = 40


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="laid out as docs/testing.md says")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, choices=range(1, 11), default=3)
    args = parser.parse_args()
    try:
        for part in args.only:
            measure(part, args.data, range(args.seeds))
    except RegraspError as error:
        note(f"error: {error}")
        return error.exit_code
    return 0


def measure(part: str, data: Path, seeds: range) -> None:
    people = read_physionet(data) if part in ("physionet", "shuffled") else read_2b(data)

    def for_each(experiment: Callable[[str, int], Figures]) -> dict[str, Figures]:
        figures = {}
        for subject in people:
            note(f"{part}: {subject}")
            figures[subject] = mean_of([experiment(subject, seed) for seed in seeds])
        return figures

    if part == "2b":
        figures = for_each(lambda code, seed: experiments.next_session(people[code], seed))
        print_table("FBCNet on 2b, sessions 1+2 to 3", figures)
    elif part == "eegnet":
        figures = for_each(lambda code, seed: experiments.next_session_eegnet(people[code], seed))
        print_table("EEGNet on 2b, sessions 1+2 to 3", figures)
    elif part == "pooled":
        print_table("A new person on 2b", for_each(partial(experiments.new_person, people)))
    elif part == "physionet":
        figures = for_each(lambda code, seed: experiments.leave_one_run_out(people[code], seed))
        print_table("FBCNet on PhysioNet, leave one run out", figures)
        unseen = {code: each for code, each in figures.items() if code not in PHYSIONET_DEVELOPMENT}
        print_table("The same, for the people whom no setting was chosen on", unseen)
    elif part == "shuffled":
        repeats = zip(itertools.cycle(people.values()), range(SHUFFLES * len(seeds)))
        passes = list(itertools.starmap(experiments.passes_with_shuffled_labels, repeats))
        print_table("Shuffled labels on PhysioNet", {f"{len(passes)} repeats": mean_of(passes)})
    else:
        sessions = next(iter(people.values()))[:2]
        print(
            f"240 trials to a flashed model: {seconds_to_flash([s.path for s in sessions]):.0f} s"
        )


def seconds_to_flash(recordings: list[Path]) -> float:
    reading = "--events 1=left,2=right --rate 250 --channel-names C3,Cz,C4 --unit uV".split()  # noqa: SIM905
    with tempfile.TemporaryDirectory() as folder:
        model, began = f"{folder}/model.regrasp", time.monotonic()
        for words in (
            ["train", *map(str, recordings), *reading, "--out", model],
            ["flash", model, "--to", f"{folder}/state", "--force"],
        ):
            subprocess.run(
                [sys.executable, "-m", "regrasp", *words], check=True, capture_output=True
            )
        return time.monotonic() - began


def print_table(title: str, people: dict[str, Figures]) -> None:
    columns = {"mean": mean_of(list(people.values())), **people}
    print(f"\n{title} (%)\n\n| | {' | '.join(columns)} |\n|{' --- |' * (len(columns) + 1)}")
    for name in columns["mean"]:
        cells = (f"{100 * figures[name]:.1f}" for figures in columns.values())
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    sys.exit(main())
