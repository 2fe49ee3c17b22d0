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
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from measure.accuracy import datasets, experiments, glove, planted
from measure.accuracy.datasets import PHYSIONET_DEVELOPMENT, read_2b, read_physionet
from measure.accuracy.experiments import Figures, mean_of
from regrasp.console import note
from regrasp.errors import RegraspError

GLOVE_PARTS = ("grasp", "physionet-hand", "learning", "days")
PARTS = (*GLOVE_PARTS, "2b", "eegnet", "pooled", "physionet", "planted", "shuffled", "time")
SHUFFLES = 40


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="laid out as docs/accuracy.md says")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, choices=range(1, 11), default=3)
    args = parser.parse_args()
    try:
        for part in args.only:
            if part in GLOVE_PARTS:
                measure_glove(part, args.data)
            else:
                measure(part, args.data, range(args.seeds))
    except RegraspError as error:
        note(f"error: {error}")
        return error.exit_code
    return 0


def measure_glove(part: str, data: Path) -> None:
    """The default decoder is solved in closed form, so no seed changes these."""
    if part == "days":
        first, *later = datasets.read_three_days(data)
        runs = [run for day in later for run in day]
        replays = glove.frozen_and_learning(first, runs, datasets.THREE_DAYS_WINDOW)
        days = {"day 2": slice(len(later[0])), "day 3": slice(len(later[0]), None)}
        figures = {
            day: glove.side_by_side({how: own[part] for how, own in replays.items()})
            for day, part in days.items()
        }
        return print_table("Three days: trained on the first", figures)
    title, experiment = {
        "grasp": ("OpenBCI grasps, runs 1+2 to 3+4", glove.later_runs),
        "learning": ("OpenBCI grasps, run 1 to 2-4", glove.from_one_run),
        "physionet-hand": ("PhysioNet, the right hand against rest", glove.each_run_in_turn),
    }[part]
    people = read_physionet(data, True) if part == "physionet-hand" else datasets.read_grasp(data)
    figures = {}
    for subject, runs in people.items():
        note(f"{part}: {subject}")
        figures[subject] = experiment(runs)
    return print_table(title, figures, PHYSIONET_DEVELOPMENT + datasets.GRASP_DEVELOPMENT)


def measure(part: str, data: Path, seeds: range) -> None:
    if part == "planted":
        figures = {f"seed {n}": planted.against_fbcsp(n) for n in range(2 * len(seeds))}
        print_table("A source planted at F4, 28-32 Hz (simulated)", figures)
        return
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
        print_table("FBCNet on PhysioNet, leave one run out", figures, PHYSIONET_DEVELOPMENT)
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


def print_table(title: str, people: dict[str, Figures], tuned_on: Sequence[str] = ()) -> None:
    columns = {"mean": mean_of(list(people.values()))}
    if tuned_on and (others := [each for code, each in people.items() if code not in tuned_on]):
        columns["mean, nothing tuned"] = mean_of(others)
    columns |= people
    print(f"\n{title}\n\n| | {' | '.join(columns)} |\n|{' --- |' * (len(columns) + 1)}")
    for name in columns["mean"]:
        digits = 2 if name.endswith(("(s)", "minute")) else 1
        cells = (f"{figures[name]:.{digits}f}" for figures in columns.values())
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    sys.exit(main())
