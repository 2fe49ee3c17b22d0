"""How a plan is typed on the command line."""

import argparse
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from regrasp.errors import InputError
from regrasp_training.decoders.registry import DECODERS, RECIPES, check_options, option_names
from regrasp_training.evaluation.plan import (
    PROTOCOLS,
    VOTE_NAMES,
    Choices,
    Interval,
    Method,
    Options,
    Plan,
    Protocol,
    Variant,
    Windows,
)

MAX_VARIANTS = 1000

# An option that only one protocol reads would be silently ignored by the others.
_PROTOCOL_OF = {
    "folds": "kfold",
    "shuffle": "kfold",
    "repeats": "mixed",
    "by_role": "cross-subject",
}


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"\s*-?[0-9]{1,12}\s*", text) or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    """Every option defaults to None, so that a preset can fill in those that were not typed."""

    def flag(name: str, text: str) -> None:
        add(name, action="store_true", default=None, help=text)

    def number(name: str, low: int, high: int, text: str) -> None:
        add(name, type=whole_number(low, high), metavar="N", help=text)

    add = parser.add_argument_group("protocol").add_argument
    add("--protocol", choices=PROTOCOLS, help="which trials train, and which test")
    number("--folds", 2, 1000, "kfold: how many (default: 10)")
    flag("--shuffle", "kfold: allot trials at random, not in recorded order")
    number("--repeats", 1, 1000, "mixed: how many random 70/30 splits (default: 10)")
    flag("--by-role", "cross-subject: train on training sessions only, and test on test sessions")
    number("--sessions", 1, 10_000, "use only each person's first N sessions")

    add = parser.add_argument_group("decoders").add_argument
    names = f"one of {', '.join(DECODERS)}; repeat to compare (default: fbcnet)"
    add("--decoder", action="append", metavar="NAME", help=names)
    add("--recipe", choices=RECIPES, help="how they are trained")
    add("--set", action="append", metavar="KEY=VALUE", help="for each decoder with that option")
    number("--seed", 0, 2**31 - 1, "for training, shuffling and searching (default: 0)")
    add("--windows", metavar="LENGTH[:STEP]", help="slide windows over each trial, in seconds")
    flag("--per-window", "train one model for each window, not one for all")
    add("--vote", choices=VOTE_NAMES, help="how windows decide a trial (default: mean)")
    add("--positive", metavar="CLASS", help="the class whose hit rate is the sensitivity")

    add = parser.add_argument_group("studies").add_argument
    add("--fractions", metavar="0.2,0.5,1", help="train on these shares of the training trials")
    add("--ablate", action="append", metavar="KEY=A,B", help="try each value of an option")
    add("--search", action="append", metavar="KEY=A,B|KEY=LOW:HIGH[:log]", help="nested search")
    number("--search-trials", 1, 10_000, "settings to try in each training set (default: 20)")
    number("--search-folds", 2, 100, "folds inside each training set (default: 3)")


def plan_from(args: argparse.Namespace) -> Plan:
    if args.protocol is None:
        raise InputError(f"give --protocol ({', '.join(PROTOCOLS)}) or a paper's --preset.")
    for option, owner in _PROTOCOL_OF.items():
        if getattr(args, option) is not None and args.protocol != owner:
            raise InputError(f"--{option.replace('_', '-')} is for --protocol {owner} only.")
    if not args.search and (args.search_trials or args.search_folds):
        raise InputError("say what to search, as in --search m=8,16,32.")
    settings = _typed(args, "recipe", "seed", "vote", "search_trials", "search_folds")
    method = Method(windows=_windows(args.windows, bool(args.per_window)), **settings)
    variants = _variants(args, method)
    for variant in variants:
        _check_values(variant, method)
    protocol = Protocol(args.protocol, **_typed(args, *_PROTOCOL_OF))
    return Plan(protocol, variants, method, args.positive)


def _check_values(variant: Variant, method: Method) -> None:
    """A bad value in a study's last variant should not surface hours into the run."""
    options = dict(variant.fixed + variant.varied + method.options)
    tried = [{space.option: value} for space in variant.searched for value in space.values]
    for extra in tried or [{}]:
        check_options(variant.decoder, method.recipe, options | extra)


def _typed(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _variants(args: argparse.Namespace, method: Method) -> tuple[Variant, ...]:
    fixed = tuple(dict(_pair("--set", text) for text in args.set or ()).items())
    ablated = [_choices(*_pair("--ablate", text)) for text in args.ablate or ()]
    searched = [_search_space(*_pair("--search", text)) for text in args.search or ()]
    keys = [key for key, _ in fixed + method.options]
    keys += [study.option for study in ablated] + [space.option for space in searched]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{key} is given by two of --set, --ablate, --search and --windows.")
    decoders = decoder_names(args.decoder or ["fbcnet"])
    fractions = _fractions(args.fractions or "1")
    grid = math.prod(len(study.values) for study in ablated)
    if len(decoders) * len(fractions) * grid > MAX_VARIANTS:
        raise InputError(f"that is more than {MAX_VARIANTS} variants. Try fewer, or use --search.")
    accepted = _accepted_options(decoders, method.recipe, keys)
    return tuple(
        Variant(
            decoder,
            tuple(pair for pair in fixed if pair[0] in accepted[decoder]),
            varied,
            tuple(space for space in searched if space.option in accepted[decoder]),
            fraction,
        )
        for decoder in decoders
        for varied in _grid([study for study in ablated if study.option in accepted[decoder]])
        for fraction in fractions
    )


def decoder_names(typed: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(name.strip().lower() for text in typed for name in text.split(",")))


def _accepted_options(
    decoders: Sequence[str], recipe: str, keys: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    accepted = {name: option_names(name, recipe) for name in decoders}
    known = sorted(set(itertools.chain(*accepted.values())))
    for key in keys:
        if key not in known:
            raise InputError(
                f"{' and '.join(decoders)}: there is no option {key}. Use: {', '.join(known)}."
            )
    return accepted


def _grid(studies: Sequence[Choices]) -> list[Options]:
    axes = [[(study.option, value) for value in study.values] for study in studies]
    return list(itertools.product(*axes))


def _pair(option: str, text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise InputError(f"{option} {text} is not KEY=VALUE. Write it as {option} m=16.")
    return key.lower().replace("-", "_"), value


def _choices(key: str, text: str) -> Choices:
    """Semicolons separate values that hold commas themselves, as in bands=8-12,12-16;8-30."""
    values = [value.strip() for value in text.split(";" if ";" in text else ",")]
    if not all(values):
        raise InputError(f"{key}={text} has an empty value. Write it as m=8,16,32.")
    return Choices(key, tuple(dict.fromkeys(values)))


def _search_space(key: str, text: str) -> Choices | Interval:
    if ":" not in text or "," in text or ";" in text:
        return _choices(key, text)
    log = text.endswith(":log")
    low, _, high = text.removesuffix(":log").partition(":")
    ends = _number(low), _number(high)
    if not ends[0] < ends[1] or (log and ends[0] <= 0):
        raise InputError(
            f"--search {key}={text} is not LOW:HIGH, or LOW:HIGH:log with LOW above 0. "
            "Write it as m=4:32."
        )
    whole = all(re.fullmatch(r"\s*-?[0-9]+\s*", end) for end in (low, high))
    return Interval(key, int(ends[0]), int(ends[1]), log) if whole else Interval(key, *ends, log)


def _fractions(text: str) -> list[float]:
    items = [item.strip() for item in text.split(",")]
    shares = [_number(item[:-1]) / 100 if item.endswith("%") else _number(item) for item in items]
    if not all(0.001 <= share <= 1 for share in shares):
        raise InputError(f"--fractions {text}: each must be from 0.001 to 1, as in 0.2,0.5,1.")
    return sorted({round(share, 4) for share in shares})


def _windows(text: str | None, own_models: bool) -> Windows | None:
    if text is None:
        if own_models:
            raise InputError("--per-window needs the windows, as in --windows 2:0.5.")
        return None
    length, colon, step = text.partition(":")
    seconds = _number(length), _number(step) if colon else Windows.step_s
    if not all(value > 0 for value in seconds):
        raise InputError(f"--windows {text} is not LENGTH:STEP in seconds. Write it as 2:0.5.")
    return Windows(*seconds, own_models)


def _number(text: str) -> float:
    """NaN, which fails every range check, unless the text is a finite number."""
    try:
        number = float(text)
    except ValueError:
        return math.nan
    return number if abs(number) < 1e12 else math.nan
