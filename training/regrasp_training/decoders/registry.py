"""The decoders by name. Importing this is quick: a decoder's code loads when one is made."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from regrasp.config.schema import nearest
from regrasp.errors import InputError
from regrasp_training.decoders import options as o

if TYPE_CHECKING:
    from regrasp.model.model import Model
    from regrasp_training.decoders.base import Decoder

RECIPES = ("default", "paper")
DEPLOYABLE = ("fbcnet", "fbcnet-2020", "eegnet", "fbcsp-lda", "fbcsp-dnn")


@dataclass(frozen=True)
class _Recipe:
    decoder: str  # module.Class, in this package
    options: type[o.Options]
    defaults: Mapping[str, object] = field(default_factory=dict)


def _both(decoder: str, options: type[o.Options]) -> dict[str, _Recipe]:
    return dict.fromkeys(RECIPES, _Recipe(decoder, options))


_SMALL_FBCNET = {"m": 4, "activation": "elu", "variance_s": 0, "dense_max_norm": 2}
_QUICK = {"steps": 200, "learning_rate": 0.02}
_QUICK_EEGNET = _QUICK | {"bands": "6-32"}
_QUICK_DEEP = {"bands": "6-32", "steps": 150, "learning_rate": 0.003}
_ONE_STAGE = {"watch": "loss", "second_stage_epochs": 0}
_SLIDING_WINDOW_EEGNET = {"bands": "8-24", "kernel": 32, "dropout": 0.25, "window_s": 2}
_SLIDING_WINDOW_TRAINING = {"validation": 0, "max_epochs": 100}

_DECODERS: dict[str, dict[str, _Recipe]] = {
    "fbcnet": {
        "default": _Recipe("solved.SolvedFBCNet", o.DefaultFBCNetOptions),
        "paper": _Recipe("fbcnet.FBCNetDecoder", o.PaperFBCNetOptions),
    },
    "fbcnet-2020": {
        "default": _Recipe("fbcnet.FBCNetDecoder", o.QuickFBCNetOptions, _SMALL_FBCNET | _QUICK),
        "paper": _Recipe("fbcnet.FBCNetDecoder", o.PaperFBCNetOptions, _SMALL_FBCNET | _ONE_STAGE),
    },
    "eegnet": {
        "default": _Recipe("eegnet.EEGNetDecoder", o.QuickEEGNetOptions, _QUICK_EEGNET),
        "paper": _Recipe("eegnet.EEGNetDecoder", o.PaperEEGNetOptions),
    },
    "deep-convnet": {
        "default": _Recipe(
            "deep_convnet.DeepConvNetDecoder", o.QuickDeepConvNetOptions, _QUICK_DEEP
        ),
        "paper": _Recipe("deep_convnet.DeepConvNetDecoder", o.PaperDeepConvNetOptions),
    },
    "fbcsp-svm": _both("fbcsp.SVMDecoder", o.SVMOptions),
    "fbcsp-lda": _both("fbcsp.LDADecoder", o.FBCSPOptions),
    "fbcsp-knn": _both("fbcsp.KNNDecoder", o.KNNOptions),
    "fbcsp-dnn": _both("fbcsp.DNNDecoder", o.DNNOptions),
    "csp-svm": _both("baselines.CSPDecoder", o.CSPOptions),
    "tangent-space": _both("baselines.TangentSpaceDecoder", o.TangentSpaceOptions),
}

DECODERS = tuple(_DECODERS)


def make_decoder(
    name: str,
    recipe: str = "default",
    seed: int = 0,
    options: Mapping[str, object] | None = None,
    prior: "Model | None" = None,
) -> "Decoder[Any]":
    """A decoder that is ready to fit. Option values may be text, as `--set` gives them."""
    checked = check_options(name, recipe, options)
    module, _, kind = _recipe(name, recipe).decoder.partition(".")
    if isinstance(checked, o.DefaultFBCNetOptions):
        from regrasp_training.learning.memory import is_solved

        if not is_solved(prior) if prior else checked.by_descent:
            module, kind, checked = "fbcnet", "FBCNetDecoder", checked.for_descent()
    build = getattr(importlib.import_module(f"{__package__}.{module}"), kind)
    decoder: Decoder[Any] = build(name, recipe, seed, checked)
    decoder.prior = prior
    return decoder


def check_options(
    name: str, recipe: str = "default", options: Mapping[str, object] | None = None
) -> o.Options:
    """All of a decoder's options, with the recipe's defaults for those not given."""
    entry = _recipe(name, recipe)
    given = {key: value for key, value in (options or {}).items() if value is not None}
    defaults = dict(entry.defaults)
    if recipe == "paper" and issubclass(entry.options, o.BandOptions):
        defaults["align"] = False
    try:
        checked = o.read_options(entry.options, defaults | given)
        if isinstance(checked, o.EEGNetOptions) and checked.variant == "sliding-window":
            defaults |= _SLIDING_WINDOW_EEGNET
            defaults |= _SLIDING_WINDOW_TRAINING if recipe == "paper" else {}
            checked = o.read_options(entry.options, defaults | given)
    except InputError as error:
        raise InputError(f"options of {name} ({recipe} recipe): {error}") from None
    return checked


def option_names(name: str, recipe: str = "default") -> tuple[str, ...]:
    return o.option_names(_recipe(name, recipe).options)


def require_deployable(name: str) -> None:
    _recipe(name, "default")
    if name not in DEPLOYABLE:
        raise InputError(
            f"{name} is for evaluation only: it has no int8 form for the device. Score it with "
            f"`regrasp evaluate --decoder {name}`, or train one of {', '.join(DEPLOYABLE)}."
        )


def _recipe(name: str, recipe: str) -> _Recipe:
    if name not in _DECODERS:
        guess = nearest(name, DECODERS)
        hint = f"Did you mean '{guess}'? " if guess else ""
        raise InputError(f"unknown decoder {name[:80]!r}. {hint}There are {', '.join(DECODERS)}.")
    if recipe not in RECIPES:
        raise InputError(f"unknown recipe {recipe[:80]!r}. There are {' and '.join(RECIPES)}.")
    return _DECODERS[name][recipe]
