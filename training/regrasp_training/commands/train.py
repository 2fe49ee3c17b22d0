from __future__ import annotations

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from regrasp.console import note, print_json, printable, warn
from regrasp.errors import InputError
from regrasp_training.decoders.options import split_settings
from regrasp_training.decoders.registry import (
    DEPLOYABLE,
    RECIPES,
    check_options,
    require_deployable,
)
from regrasp_training.reading.options import ReadingOptions, add_reading_arguments, options_from

if TYPE_CHECKING:
    from regrasp.deploy.compatibility import Profile
    from regrasp.model.model import Model
    from regrasp_training.recording import Recording

EXAMPLE = (
    "regrasp train run1.edf run2.edf --events T1=left,T2=right --subject p01 --out p01.regrasp"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="RECORDING", nargs="*", type=Path, help="one person's")
    add("--cohort", metavar="FILE", type=Path, help="several people's, for a pooled model")
    add("--out", metavar="MODEL", type=Path, required=True, help="the .regrasp file to write")
    add("--decoder", metavar="NAME", help=f"{', '.join(DEPLOYABLE)} (default: fbcnet)")
    add("--recipe", choices=RECIPES, default="default", help="how to train (default: default)")
    add("--from", dest="prior", metavar="MODEL", type=Path, help="adapt this model")
    add("--for", dest="config", metavar="CONFIG", type=Path, help="fit this device's board")
    add("--subject", metavar="ID", help="the person's code, which flash checks; not a name")
    add("--seed", metavar="N", type=int, default=0)
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="a decoder's option")
    add(
        "--false-grasps",
        metavar="RATE",
        type=float,
        default=1.0,
        help="false grasps a minute to set the self-paced thresholds for (default: 1)",
    )
    add("--json", action="store_true", help="print the result as JSON")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from regrasp.decoding.self_test import save_model
    from regrasp.model.file import load_model

    _check_arguments(args)
    prior = load_model(args.prior) if args.prior else None
    decoder = args.decoder or (prior.decoder if prior else "fbcnet")
    settings = split_settings(args.set)
    require_deployable(decoder)
    check_options(decoder, args.recipe, settings)
    profile = _profile_of(args.config) if args.config else None
    options = options_from(args)
    if prior:
        from regrasp_training.pipeline.inputs import options_for

        _check_prior(args, prior, decoder, settings, profile)
        options = options_for(prior, options, args.window is not None)
    recordings = _read(args, options, prior, profile)
    subject = _subject(args, recordings, prior, profile)

    from regrasp_training.pipeline.summary import as_json, as_text, summarise
    from regrasp_training.pipeline.training import Plan, train_model

    plan = Plan(
        decoder, args.recipe, args.seed, settings, prior, subject, options.window, args.false_grasps
    )
    trained = train_model(recordings, plan, note)
    model = trained.model
    if profile:
        model = replace(model, training=model.training | {"made_for_a_device": True})
    save_model(model, args.out)
    for warning in trained.warnings + _mismatches(model, profile):
        warn(warning)
    summary = summarise(trained, plan, args.out)
    if args.json:
        print_json(as_json(summary))
    else:
        print(printable(as_text(summary)))
    return 0


def _check_arguments(args: argparse.Namespace) -> None:
    if bool(args.recordings) == bool(args.cohort):
        raise InputError("give either one person's recordings, or --cohort FILE.")
    if not 0 < args.false_grasps <= 60:
        raise InputError("--false-grasps must be above 0 and at most 60 a minute. Try 1.")
    if args.subject is not None and not (args.subject.strip() and args.subject.isprintable()):
        raise InputError(f"--subject {args.subject!r} is not a code. Use one such as p01.")
    out: Path = args.out
    if out.is_dir() or not os.access(out.parent, os.W_OK | os.X_OK):
        cause = "is a folder" if out.is_dir() else "is not in a folder that exists and is writable"
        raise InputError(f"--out {out} {cause}. Name a file such as p01.regrasp.")
    # A forgotten name after --out would otherwise turn the first recording into a model.
    if out.is_file() and out.stat().st_size and not _is_model_name_or_zip(out):
        raise InputError(f"--out {out} exists and is not a model. Name a .regrasp file.")


def _is_model_name_or_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".regrasp" or b"manifest.json" in file.read(64)


def _profile_of(path: Path) -> Profile:
    from regrasp.board.description import describe_board
    from regrasp.config import load_config
    from regrasp.deploy.compatibility import Profile

    config = load_config(path)
    board = describe_board(config.board)
    return Profile.of(config, tuple(board.channels), board.rate)


def _check_prior(
    args: argparse.Namespace,
    prior: Model,
    decoder: str,
    settings: dict[str, str],
    profile: Profile | None,
) -> None:
    from regrasp.deploy.compatibility import check_compatible

    if decoder != prior.decoder:
        raise InputError(f"{args.prior} is {prior.decoder}, not {decoder}. Leave --decoder out.")
    if fixed := sorted(settings.keys() - {"align", "freedom"}):
        raise InputError(
            f"--from keeps the shape of {args.prior}, so --set cannot change {', '.join(fixed)}. "
            "Leave out one or the other."
        )
    if profile:
        check_compatible(replace(prior, pooled=True), replace(profile, classes=()), str(args.prior))


def _read(
    args: argparse.Namespace, options: ReadingOptions, prior: Model | None, profile: Profile | None
) -> list[Recording]:
    from regrasp_training.pipeline import inputs

    recordings = inputs.read_people(args.recordings, args.cohort, options)
    if profile and prior:
        recordings = inputs.at_rate(recordings, profile.rate, options.window, "the board's")
    elif profile:
        recordings = inputs.for_device(recordings, profile, args.config, options.window)
    if prior:
        inputs.require_rate(recordings, prior)
    return recordings


def _subject(
    args: argparse.Namespace,
    recordings: list[Recording],
    prior: Model | None,
    profile: Profile | None,
) -> str | None:
    """Whose model it is: as typed, else as recorded, else the device's or the earlier model's."""
    recorded = sorted({each.subject for each in recordings if each.subject})
    if len(recorded) > 1:
        if args.subject:
            warn("a model of several people is pooled and fits anybody, so --subject is not used")
        return None
    earlier = prior.subject if prior else None
    codes = [args.subject, *recorded, profile and profile.subject, earlier]
    subject, *others = [code.strip() for code in codes if code] or [None]
    if differing := sorted(set(others) - {subject}):
        warn(f"the model is for subject {subject}, but its inputs also name {', '.join(differing)}")
    return subject


def _mismatches(model: Model, profile: Profile | None) -> list[str]:
    from regrasp.deploy.compatibility import check_compatible

    try:
        return check_compatible(model, profile, "the model") if profile else []
    except InputError as error:
        return [str(error)]
