"""The way from samples to the spatial filters that a decoder is trained on and then runs on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp.model.model import Model
from regrasp.model.spec import Activation, AlignmentSpec, FrontEndSpec, Pooling
from regrasp_training.recording import Recording
from regrasp_training.signals.filters import Bank

Frames = tuple[int, int, int]  # frames per hop, frames per pool, and pools


@dataclass(frozen=True, eq=False)
class SignalPath:
    bank: Bank
    hop: int  # in samples
    window_hops: int
    alignment: AlignmentSpec | None

    @classmethod
    def of(cls, model: Model, adapts: bool) -> Self:
        front = model.front
        alignment = model.alignment and replace(model.alignment, adapts=adapts)
        return cls(Bank(front.dc_pole, front.sos), front.hop, front.window // front.hop, alignment)

    @property
    def window(self) -> int:
        return self.window_hops * self.hop

    def front_end(
        self,
        mix: NDArray[np.float32],
        bias: NDArray[np.float32] | None = None,
        activation: Activation = "none",
        pooling: Pooling = "log-variance",
        frames: Frames | None = None,
        fir: NDArray[np.float32] | None = None,
    ) -> FrontEndSpec:
        """Without `frames`, the window is one pool."""
        bias = np.zeros(mix.shape[:2], dtype=np.float32) if bias is None else bias
        timing = (self.hop, *(frames or (1, self.window_hops, 1)))
        return FrontEndSpec(
            self.bank.dc_pole, self.bank.sos, mix, bias, fir, activation, pooling, *timing
        )


def shortest_trial(recordings: Sequence[Recording]) -> int:
    return min(trial.stop - trial.start for each in recordings for trial in each.trials)


def require_window(recordings: Sequence[Recording], window: int) -> None:
    for recording in recordings:
        if (shortest := shortest_trial([recording])) < window:
            raise InputError(
                f"{recording.path}: a trial of {shortest / recording.rate:g} s is shorter than the "
                f"decoder's window of {window / recording.rate:g} s. Give a longer --window, or "
                "--set a shorter window_s."
            )
