"""What `--set` can change. Each decoder's options are a dataclass, checked without any data."""

import contextlib
import dataclasses
import re
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import numpy as np

from regrasp.config.schema import read_table, setting
from regrasp.errors import InputError
from regrasp.model.spec import Pooling

MAX_BANDS = 32
USUAL_WINDOW_S, USUAL_HOP_S = 2.0, 0.5

_SHORTEST_FRAME_S = 0.05
_SHORT_WINDOW_S, _SHORT_HOP_S = 1.0, 0.25  # for the detector, which does its own averaging
_DESCENT_M = 8
_NUMBER = r"\s*(\d{1,5}(?:\.\d+)?)\s*"
_BAND = re.compile(rf"{_NUMBER}[-–:]{_NUMBER}(?:/{_NUMBER})?")
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)


@dataclass(frozen=True)
class Options:
    window_s: float | None = setting(None, minimum=0.1, maximum=60)  # None: see the recipe
    hop_s: float = setting(USUAL_HOP_S, minimum=_SHORTEST_FRAME_S, maximum=10)
    bands: str = setting("4-40/4")

    def __post_init__(self) -> None:
        parse_bands(self.bands)

    @property
    def band_edges(self) -> tuple[tuple[float, float], ...]:
        return parse_bands(self.bands)


@dataclass(frozen=True)
class OneBandOptions(Options):
    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.band_edges) != 1:
            raise ValueError("this decoder takes one band, as in bands=8-24.")


@dataclass(frozen=True)
class BaselineOptions(OneBandOptions):
    bands: str = setting("8-30")
    skip_s: float = setting(0.5, minimum=0, maximum=10)  # of each trial, unless window_s is set


@dataclass(frozen=True)
class CSPOptions(BaselineOptions):
    filters: int = setting(4, minimum=1, maximum=64)
    c: float = setting(1.0, minimum=1e-6, maximum=1e6)


@dataclass(frozen=True)
class TangentSpaceOptions(BaselineOptions):
    c: float = setting(1.0, minimum=1e-6, maximum=1e6)


@dataclass(frozen=True)
class BandOptions(Options):
    """For decoders on the device's signal path."""

    align: bool = setting(True)

    def __post_init__(self) -> None:
        super().__post_init__()
        hop_s = self.hop_s or USUAL_HOP_S
        if self.window_s is not None and not _is_multiple(self.window_s, hop_s):
            raise ValueError(
                f"window_s ({self.window_s:g}) must be a whole multiple of hop_s ({hop_s:g})."
            )

    def window_hops(self, trial_hops: int, usual_s: float | None) -> int:
        """The window that was set, or else the usual one if a trial holds it, or else the trial."""
        if self.window_s is not None:
            return round(self.window_s / self.hop_s)
        return max(1, min(trial_hops, round(usual_s / self.hop_s) if usual_s else trial_hops))


@dataclass(frozen=True)
class FBCSPOptions(BandOptions):
    pairs: int = setting(2, minimum=1, maximum=16)  # of CSP filters, in each band
    features: int = setting(8, minimum=1, maximum=1024)  # kept for each class against the rest


@dataclass(frozen=True)
class SVMOptions(FBCSPOptions):
    c: float = setting(1.0, minimum=1e-6, maximum=1e6)


@dataclass(frozen=True)
class KNNOptions(FBCSPOptions):
    neighbours: int = setting(15, minimum=1, maximum=1000)  # counted in trials


@dataclass(frozen=True)
class DNNOptions(FBCSPOptions):
    layers: int = setting(2, minimum=1, maximum=10)
    first_nodes: int = setting(288, minimum=2, maximum=2048)
    nodes: int = setting(100, minimum=2, maximum=2048)  # in each layer after the first
    epochs: int = setting(100, minimum=1, maximum=10_000)
    learning_rate: float = setting(0.003, minimum=1e-6, maximum=10)


@dataclass(frozen=True)
class OneCycleOptions(BandOptions):
    """How the default recipe trains a network."""

    steps: int = setting(300, minimum=1, maximum=100_000)
    batch_size: int = setting(32, minimum=2, maximum=1024)
    learning_rate: float = setting(0.01, minimum=1e-6, maximum=10)
    weight_decay: float = setting(0.01, minimum=0, maximum=10)


@dataclass(frozen=True)
class TwoStageOptions(BandOptions):
    """How the papers train a network."""

    batch_size: int = setting(16, minimum=2, maximum=1024)
    learning_rate: float = setting(0.001, minimum=1e-6, maximum=10)
    validation: float = setting(0.2, minimum=0, maximum=0.5)  # 0: no early stopping
    watch: Literal["accuracy", "loss"] = setting("accuracy")
    patience: int = setting(200, minimum=1, maximum=100_000)
    max_epochs: int = setting(1500, minimum=1, maximum=100_000)
    second_stage_epochs: int = setting(600, minimum=0, maximum=100_000)


@dataclass(frozen=True)
class FBCNetOptions(BandOptions):
    m: int = setting(32, minimum=1, maximum=256)
    variance_s: float = setting(1.0, minimum=0, maximum=60)  # 0: the whole window
    temporal: Literal["variance", "mean", "max"] = setting("variance")
    activation: Literal["swish", "elu", "relu", "leaky-relu", "none"] = setting("swish")
    dense_max_norm: float = setting(0.5, minimum=0.01, maximum=1000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.variance_s < _SHORTEST_FRAME_S:
            raise ValueError(
                f"variance_s must be at least {_SHORTEST_FRAME_S}, or 0 for the whole window."
            )

    @property
    def pooling(self) -> Pooling:
        return "log-variance" if self.temporal == "variance" else self.temporal

    def frames(self, window_hops: int) -> tuple[int, int, int]:
        """Frames per hop, frames per pool and pools.

        Pools are `variance_s` long, or as near to it as cuts the window into equal parts.
        """
        pools = max(1, round(window_hops * self.hop_s / self.variance_s)) if self.variance_s else 1
        while (pool := Fraction(window_hops, pools)).denominator > self.hop_s / _SHORTEST_FRAME_S:
            pools -= 1
        return pool.denominator, pool.numerator, pools


@dataclass(frozen=True)
class EEGNetOptions(BandOptions, OneBandOptions):
    variant: Literal["8,2", "sliding-window"] = setting("8,2")  # a set of other defaults
    bands: str = setting("4-40")
    kernel: int = setting(0, minimum=0, maximum=4096)  # in samples; 0: half a second
    f1: int = setting(8, minimum=1, maximum=64)
    d: int = setting(2, minimum=1, maximum=16)
    dropout: float = setting(0.5, minimum=0, maximum=0.9)
    dense_max_norm: float = setting(0.25, minimum=0.01, maximum=1000)


@dataclass(frozen=True)
class DeepConvNetOptions(BandOptions, OneBandOptions):
    bands: str = setting("4-40")
    dropout: float = setting(0.5, minimum=0, maximum=0.9)


@dataclass(frozen=True)
class QuickFBCNetOptions(FBCNetOptions, OneCycleOptions): ...


@dataclass(frozen=True)
class DefaultFBCNetOptions(QuickFBCNetOptions):
    hop_s: float = setting(0.0, minimum=0, maximum=10)  # 0: see `timed`
    m: int = setting(0, minimum=0, maximum=256)  # 0: as many as the channels and classes call for
    freedom: float = setting(1.0, minimum=1e-3, maximum=1e3)  # scales the prior's variance
    descent: bool = setting(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.hop_s < _SHORTEST_FRAME_S:
            raise ValueError(f"hop_s must be at least {_SHORTEST_FRAME_S}.")

    def timed(self, has_rest: bool) -> tuple[Self, float]:
        """With the hop settled; and the usual window. A rest class gets short ones."""
        window_s, hop_s = (
            (_SHORT_WINDOW_S, _SHORT_HOP_S) if has_rest else (USUAL_WINDOW_S, USUAL_HOP_S)
        )
        return dataclasses.replace(self, hop_s=self.hop_s or hop_s), window_s

    def for_descent(self) -> Self:
        return dataclasses.replace(self, hop_s=self.hop_s or USUAL_HOP_S, m=self.m or _DESCENT_M)

    @property
    def by_descent(self) -> bool:
        """Asked for, or implied by an option that means nothing to the closed form."""
        names = (
            "temporal",
            "dense_max_norm",
            "steps",
            "batch_size",
            "learning_rate",
            "weight_decay",
        )
        usual = DefaultFBCNetOptions()
        return self.descent or any(getattr(self, name) != getattr(usual, name) for name in names)


@dataclass(frozen=True)
class PaperFBCNetOptions(FBCNetOptions, TwoStageOptions): ...


@dataclass(frozen=True)
class QuickEEGNetOptions(EEGNetOptions, OneCycleOptions): ...


@dataclass(frozen=True)
class PaperEEGNetOptions(EEGNetOptions, TwoStageOptions): ...


@dataclass(frozen=True)
class QuickDeepConvNetOptions(DeepConvNetOptions, OneCycleOptions): ...


@dataclass(frozen=True)
class PaperDeepConvNetOptions(DeepConvNetOptions, TwoStageOptions): ...


SomeOptions = TypeVar("SomeOptions", bound=Options)


def split_settings(settings: Iterable[str]) -> dict[str, str]:
    """The KEY=VALUE words of `--set` as a table. The last of a repeated key counts."""
    table = {}
    for word in settings:
        key, equals, value = word.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {word[:80]!r} is not KEY=VALUE. Write it as in --set m=32.")
        table[key.strip().replace("-", "_")] = value.strip()
    return table


def read_options(kind: type[SomeOptions], values: Mapping[str, object]) -> SomeOptions:
    """Check values that are typed or, as from the command line, text. None keeps the default."""
    hints = typing.get_type_hints(kind)
    given = {key: value for key, value in values.items() if value is not None or key not in hints}
    return read_table(kind, {key: _typed(hints.get(key), given[key]) for key in given}, Path())


def option_names(kind: type[Options]) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def parse_bands(text: str) -> tuple[tuple[float, float], ...]:
    """'8-12,16-24' lists bands in Hz, and '4-40/4' cuts 4-40 Hz into bands 4 Hz wide."""
    bands: list[tuple[float, float]] = []
    for part in re.split("[,;+]", text):
        match = _BAND.fullmatch(part)
        low, high = (float(match[1]), float(match[2])) if match else (0.0, 0.0)
        width = float(match[3]) if match and match[3] else high - low
        if not (0.1 <= low < high and width >= 0.5 and _is_multiple(high - low, width)):
            raise ValueError(
                f"bands cannot be {text[:80]!r}. List them in Hz, as in 8-12,16-24, or cut a "
                "range into equal parts, as in 4-40/4."
            )
        count = round((high - low) / width)
        if len(bands) + count > MAX_BANDS:
            raise ValueError(f"bands names more than {MAX_BANDS} bands, which is the limit.")
        bands += [(low + index * width, low + (index + 1) * width) for index in range(count)]
    return tuple(bands)


def _typed(hint: Any, value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, str):
        return value
    if hint is bool:
        return _TRUTHS.get(value.strip().lower(), value)
    if hint in (int, float, float | None):
        for number in (int, float):
            with contextlib.suppress(ValueError):
                return number(value)
    return value


def _is_multiple(whole: float, part: float) -> bool:
    ratio = whole / part
    return ratio > 0.5 and abs(ratio - round(ratio)) < 1e-6
