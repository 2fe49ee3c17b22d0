"""What an evaluation is asked to do. Plain values, so that they can travel and be hashed."""

from dataclasses import dataclass

PROTOCOLS = ("kfold", "holdout", "cross-subject", "mixed")
VOTE_NAMES = ("mean", "lcr", "mode")

Options = tuple[tuple[str, str], ...]  # a decoder's options, as typed after --set


@dataclass(frozen=True)
class Protocol:
    name: str
    folds: int = 10
    shuffle: bool = False  # kfold: allot trials at random, not in recorded order
    repeats: int = 10  # mixed
    by_role: bool = False  # cross-subject: train on training sessions, test on test sessions


@dataclass(frozen=True)
class Windows:
    length_s: float
    step_s: float = 0.5
    own_models: bool = False  # one model for each window, not one for all

    def count(self, trial_s: float) -> int:
        """How many fit in a trial. A trial's length is rounded to samples, hence the slack."""
        return max(0, int((trial_s - self.length_s + 0.02) // self.step_s) + 1)


@dataclass(frozen=True)
class Choices:
    option: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Interval:
    """Searched in whole numbers if both ends are written as such."""

    option: str
    low: float
    high: float
    log: bool = False

    @property
    def values(self) -> tuple[str, ...]:
        return str(self.low), str(self.high)


@dataclass(frozen=True)
class Method:
    """How every decoder of an evaluation is trained and asked."""

    recipe: str = "default"
    seed: int = 0
    windows: Windows | None = None  # None: the decoder's own
    vote: str = "mean"
    search_trials: int = 20
    search_folds: int = 3

    @property
    def options(self) -> Options:
        """The windows, as a decoder takes them."""
        if self.windows is None:
            return ()
        return ("window_s", f"{self.windows.length_s:g}"), ("hop_s", f"{self.windows.step_s:g}")


@dataclass(frozen=True)
class Variant:
    """One column of the results: a decoder, and what a study changes about it."""

    decoder: str
    fixed: Options = ()
    varied: Options = ()
    searched: tuple[Choices | Interval, ...] = ()
    fraction: float = 1.0

    @property
    def model(self) -> str:
        return " ".join([self.decoder, *(f"{key}={value}" for key, value in self.varied)])

    @property
    def name(self) -> str:
        return self.model if self.fraction == 1 else f"{self.model} fraction={self.fraction:g}"


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    variants: tuple[Variant, ...]
    method: Method = Method()
    positive: str | None = None  # the class whose hit rate is the sensitivity
