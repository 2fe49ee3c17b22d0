import argparse
from pathlib import Path

from regrasp.console import note, print_json, printable, warn
from regrasp.errors import InputError
from regrasp_training.reading.options import add_reading_arguments, options_from

EXAMPLE = "regrasp electrodes run1.edf run2.edf --events T1=left,T2=right --count 4"

_MOST = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="RECORDING", nargs="+", type=Path, help="one person's")
    add("--count", metavar="N", type=int, default=8, help="how many to pick (default: 8)")
    add("--json", action="store_true", help="print the result as JSON")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from regrasp_training.pipeline.inputs import read_people

    recordings = read_people(args.recordings, None, options_from(args))
    most = min(_MOST, len(recordings[0].channels))
    if not 1 <= args.count <= most:
        raise InputError(f"--count {args.count} cannot be met here. Ask for 1 to {most}.")

    from regrasp_training.pipeline.montage import suggest_electrodes

    channels, score = suggest_electrodes(recordings, args.count, note)
    if not score.above_chance:
        warn("the choice is not above chance, so the usual motor electrodes are as good a guess")
    if args.json:
        print_json({"channels": channels, **score.as_json()})
        return 0
    print(printable(f"most useful first: --channels {','.join(channels)}"))
    print(f"{score}, with the choice made again in each fold")
    print("`regrasp train` on these same trials will report more than a new recording gives.")
    return 0
