"""Compare decoders under the papers' protocols."""

import argparse
import functools
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from regrasp.console import note, print_json
from regrasp.errors import InputError
from regrasp_training.decoders.registry import option_names
from regrasp_training.evaluation.arguments import (
    add_plan_arguments,
    decoder_names,
    plan_from,
    whole_number,
)
from regrasp_training.evaluation.presets import PRESETS, Preset
from regrasp_training.pages import make_folder
from regrasp_training.reading.options import add_reading_arguments, options_from

if TYPE_CHECKING:
    from regrasp_training.evaluation.people import Person
    from regrasp_training.evaluation.running import Runner

EXAMPLE = (
    "regrasp evaluate --cohort cohort.csv --protocol holdout --decoder fbcnet --decoder fbcsp-lda "
    "--events T1=left,T2=right --out results"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", nargs="*", type=Path, metavar="RECORDING", help="one person's, oldest first")
    add("--cohort", type=Path, metavar="FILE", help="a CSV file: subject, session, file")
    add("--dataset", metavar="NAME", help="2a, 2b, openbmi, physionet, stroke or a MOABB name")
    add("--subjects", metavar="A,B", help="only these people of the cohort or data set")
    presets = ", ".join(PRESETS)
    add("--preset", choices=PRESETS, metavar="NAME", help=f"a paper's experiment: {presets}")
    add("--out", type=Path, metavar="DIR", help="write CSV files and a page here, and resume")
    add("--jobs", type=whole_number(-1, 1024), metavar="N", help="processes; -1: one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--json", action="store_true", help="print the results as JSON")
    add_plan_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    command = _command_line(args)
    preset = PRESETS.get(args.preset)
    if preset:
        _fill_in(args, preset)
    plan, people, runner = plan_from(args), _people(args), _runner(args)
    if args.out:
        make_folder(args.out)
        make_folder(args.out / "done")

    from regrasp_training.evaluation import output
    from regrasp_training.evaluation.experiment import evaluate
    from regrasp_training.evaluation.store import Store

    results = evaluate(people, plan, runner, Store(args.out / "done") if args.out else None)
    if args.json:
        print_json(output.as_json(results, preset))
    else:
        print(output.as_text(results, preset))
    if args.out:
        output.write_files(results, preset, command, args.out)
        note(f"wrote {args.out / 'report.html'}, and CSV files beside it")
    return 0


def _fill_in(args: argparse.Namespace, preset: Preset) -> None:
    """What was typed wins, but for the protocol: that would make it another experiment."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    given = parser.parse_args(preset.words)
    if args.protocol not in (None, given.protocol):
        raise InputError(f"the preset {args.preset} is a {given.protocol}. Leave out --protocol.")
    note(f"the preset stands for: {shlex.join(preset.words)}")
    # The preset's --set is for its own decoders, and those that were typed may lack its options.
    decoders = decoder_names(args.decoder or given.decoder)
    known = {key for name in decoders for key in option_names(name, args.recipe or given.recipe)}
    args.set = [text for text in given.set or () if text.split("=")[0] in known] + (args.set or [])
    for name, value in vars(given).items():
        if getattr(args, name) is None:
            setattr(args, name, value)


def _people(args: argparse.Namespace) -> "list[Person]":
    if sum(map(bool, (args.recordings, args.cohort, args.dataset))) != 1:
        raise InputError("give exactly one of: recordings, --cohort FILE, --dataset NAME.")
    options = options_from(args)

    from regrasp_training.evaluation import people

    if args.dataset:
        from regrasp_training.evaluation.datasets import dataset_people

        everybody = dataset_people(args.dataset, options, args.sessions)
    elif args.cohort:
        everybody = people.cohort_people(args.cohort, options, args.sessions)
    else:
        everybody = [people.one_person(args.recordings, options, args.sessions)]
    return people.select(everybody, args.subjects)


def _runner(args: argparse.Namespace) -> "Runner":
    if args.jobs == 0:
        raise InputError("--jobs 0 would run nothing. Give 1 or more, or -1 for every core.")
    if args.scheduler is None:
        from regrasp_training.evaluation.running import run_locally

        return functools.partial(run_locally, jobs=args.jobs or 1)
    if args.jobs not in (None, 1):
        raise InputError("give --jobs for this computer or --scheduler for a cluster, not both.")

    from regrasp_training.evaluation.cluster import run_on_cluster

    return functools.partial(run_on_cluster, address=args.scheduler)


def _command_line(args: argparse.Namespace) -> str:
    words = ["regrasp", "evaluate", *map(str, args.recordings)]
    for name, value in vars(args).items():
        option = f"--{name.replace('_', '-')}"
        if value is True:
            words.append(option)
        elif name != "recordings" and value is not None and value is not False:
            for item in value if isinstance(value, list) else [value]:
                words += [option, str(item)]
    return shlex.join(words)
