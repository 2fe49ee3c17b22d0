"""Measure `regrasp train` beside an MNE and pyRiemann script, and `regrasp learn` over time.

.venv/bin/python tools/benchmark_learning.py
.venv/bin/python tools/benchmark_learning.py --days 30 365
"""

import argparse
import tempfile
from pathlib import Path

from measure.learning.cost import calibrated, learn_after, train_and_peer

SHORT = "[calibration]\nruns = 1\n[therapy]\ntrials = 12\nbaseline_s = 2"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--days", type=int, nargs="+", default=[1, 30], help="of daily sessions, to measure after")
    add("--rounds", type=int, default=5, help="of training")
    add("--short", action="store_true", help="a few trials, to try the script")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        config, recording = calibrated(Path(folder), SHORT if args.short else "")
        if args.rounds:
            ours, theirs = train_and_peer(recording, args.rounds)
            print(f"train: {ours:.1f} s, {ours / theirs:.2f} of the script's {theirs:.1f} s")
        done = 0
        for days in sorted(set(args.days)):
            cost = learn_after(config, range(done + 1, days + 1))
            print(f"learn on day {days}: {cost.cpu_s:.1f} s of a core, {cost.megabytes:.0f} MB")
            done = days


if __name__ == "__main__":
    main()
