"""Show which bands and electrodes a model relies on."""

import argparse
from pathlib import Path
from typing import Any

from regrasp.console import note, print_json, printable, warn
from regrasp.errors import InputError
from regrasp_training.decoders.options import split_settings
from regrasp_training.decoders.registry import DEPLOYABLE, RECIPES, check_options
from regrasp_training.evaluation.arguments import whole_number
from regrasp_training.pages import make_folder
from regrasp_training.reading.options import add_reading_arguments, options_from

EXAMPLE = "regrasp explain p01.regrasp run3.edf --out explanation"

_COHORT_ONLY = ("decoder", "recipe", "set", "min_accuracy")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", nargs="?", type=Path, metavar="MODEL")
    add("recordings", nargs="*", type=Path, metavar="RECORDING", help="with labelled trials")
    add("--out", required=True, type=Path, metavar="DIR", help="for the page, pictures and tables")
    against = (
        "set each trial against the mean trial, as the paper does, or the most typical of them"
    )
    add("--reference", choices=("mean", "trials"), help=f"{against} (default: trials)")
    add("--seed", type=whole_number(0, 2**31 - 1), default=0, metavar="N")
    add("--json", action="store_true", help="print the relevance as JSON")

    add = parser.add_argument_group("comparing groups, in place of a model").add_argument
    add("--cohort", type=Path, metavar="FILE", help="train each person's model, and compare groups")
    add("--decoder", choices=DEPLOYABLE, help="default: fbcnet")
    add("--recipe", choices=RECIPES)
    add("--set", action="append", metavar="KEY=VALUE", help="change one of the decoder's options")
    add("--min-accuracy", type=float, metavar="0.7", help="explain only the people above it")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.model if args.cohort else not args.recordings:
        raise InputError("give a model and its recordings, or --cohort FILE alone.")
    summary, lines = _compare_groups(args) if args.cohort else _explain_model(args)

    from regrasp_training.explanation.output import PAGE

    if args.json:
        print_json(summary)
    else:
        print(printable("\n".join(lines)))
    note(f"wrote {args.out / PAGE}, with its pictures and tables beside it")
    return 0


def _explain_model(args: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    from regrasp.model.file import load_model
    from regrasp_training.learning.seen import without_repeats
    from regrasp_training.pipeline.inputs import read_for_model
    from regrasp_training.quantising.stored import float_network

    if any(getattr(args, name) is not None for name in _COHORT_ONLY):
        raise InputError("--decoder, --recipe, --set and --min-accuracy are for --cohort only.")
    options, model = options_from(args), load_model(args.model)
    float_network(model, str(args.model))
    recordings, window = read_for_model(model, args.recordings, options, args.window is not None)
    recordings, notes = without_repeats(recordings)
    for text in notes:
        warn(text)
    make_folder(args.out)

    from regrasp_training.explanation import analysis, output

    explanation = analysis.explain(model, recordings, window[0], args.reference, args.seed)
    for text in output.cautions(explanation):
        warn(text)
    summary = output.write_explanation(explanation, args.seed, args.out)
    return summary, [output.headline(explanation.relevance, model.above_chance)]


def _compare_groups(args: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    from regrasp_training.evaluation.people import cohort_people
    from regrasp_training.evaluation.statistics import USABLE_ACCURACY

    bar = USABLE_ACCURACY if args.min_accuracy is None else args.min_accuracy
    if not 0 <= bar < 1:
        raise InputError(f"--min-accuracy {bar:g} is not from 0 to 1. Write 70% as 0.7.")
    decoder, recipe = args.decoder or "fbcnet", args.recipe or "default"
    settings = split_settings(args.set or ())
    check_options(decoder, recipe, settings)
    people = cohort_people(args.cohort, options_from(args), sessions=None)
    make_folder(args.out)

    from regrasp_training.explanation import groups, output
    from regrasp_training.pipeline.training import Plan

    plan = Plan(decoder, recipe, args.seed, settings)
    members = groups.explain_people(people, plan, bar, args.reference)
    lines = [
        f"{group} ({len(own)}): {output.headline(groups.mean_relevance([*own.values()]))}"
        for group, own in groups.by_group(members).items()
    ]
    return output.write_groups(members, args.seed, args.out), lines
