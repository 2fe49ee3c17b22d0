"""The decoder that runs on the device, and that `regrasp predict` measures."""

import math
import os
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from regrasp.config.therapy import REST
from regrasp.decoding.alignment import Aligner
from regrasp.decoding.frontend import FrontEnd
from regrasp.decoding.head import Head
from regrasp.errors import InputError
from regrasp.model.file import load_model
from regrasp.model.model import Model

_SUSTAINED_S = 12.0  # one class for longer than any cued trial is held imagery, not the day's norm
_STEADY_S = 2.0  # a shorter window's label flickers, so a lapse ends no run until it spans this


@dataclass(slots=True)
class Decision:
    sample: int  # how many samples had been pushed when its window ended
    label: str
    probabilities: dict[str, float]  # in the order of the decoder's classes
    usable: bool = True  # False if the window held NaN or infinity: all classes are then equal


class StreamDecoder:
    """One session's decoding: push samples as they arrive, and get a decision at each hop.

    The decisions are the same however the samples are cut into chunks. With `align=False` the
    model keeps its own reference and does not follow the day's signal.
    """

    def __init__(self, model: Model, *, align: bool = True) -> None:
        front, alignment = model.front, model.alignment
        self.model = model
        self.channels = list(model.channels)
        self.classes = list(model.classes)
        self.rate = model.rate
        self.hop = front.hop
        self.window = front.window
        self.hold_alignment = False  # set while the patient sustains a grasp
        self._head = Head(model.head)
        if (self._head.input_size, self._head.n_classes) != (
            front.pools * front.n_rows,
            len(model.classes),
        ):
            raise InputError("the model's head does not fit its front end. Train it again.")
        self._front = FrontEnd(
            front, model.scale, covariance_stride=alignment.stride if alignment else 0
        )
        self._aligner = Aligner(alignment, adapts=align) if alignment else None
        self._block = front.hop * alignment.block_hops if alignment else 0
        self._sustained_hops = round(_SUSTAINED_S * model.rate / front.hop)
        self._lapses_allowed = max(0, int((_STEADY_S * model.rate - front.window) / front.hop))
        self._pushed = 0
        self._begin_stretch()
        if self._aligner:
            self._front.set_mix(self._aligner.fold_into(front.mix))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, align: bool = True) -> Self:
        return cls(load_model(path), align=align)

    @property
    def unfamiliar(self) -> bool:
        """Whether today's signal is far from what the model was trained on."""
        return self._aligner is not None and self._aligner.unfamiliar

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Decode microvolts of the shape (channels, any length), in the order of `channels`."""
        chunk = np.asarray(samples)
        if chunk.dtype != np.float64 and chunk.dtype != np.float32:
            chunk = chunk.astype(np.float64)
        if chunk.ndim != 2 or len(chunk) != len(self.channels):
            raise InputError(
                f"samples must have the shape ({len(self.channels)} channels, any length), in the "
                f"order {', '.join(self.channels)}; these have the shape {chunk.shape}"
            )
        decisions = []
        front, before, offset, length = self._front, self._pushed, 0, chunk.shape[1]
        while offset < length:
            offset = front.feed(chunk, offset)
            self._pushed = before + offset
            if front.ready:
                decisions.append(self._decide())
            if self._pushed == self._block_end:
                self._align()
        return decisions

    def restart(self) -> None:
        """The next sample does not follow on from the last. What alignment learnt is kept."""
        self._front.restart()
        self._begin_stretch()

    def distrust(self) -> None:
        """Keep the block of signal that is now arriving out of alignment."""
        self._distrusted = True

    def _begin_stretch(self) -> None:
        self._block_end = self._pushed + self._block if self._aligner else -1
        self._distrusted = False
        self._last_label, self._repeats, self._lapses = "", 0, 0

    def _decide(self) -> Decision:
        classes = self.classes
        if not self._front.usable:
            label = REST if REST in classes else classes[0]
            return Decision(self._pushed, label, dict.fromkeys(classes, 1 / len(classes)), False)
        logits = self._head.logits(self._front.quantised)
        highest = max(logits)
        odds = [math.exp(logit - highest) for logit in logits]
        total = sum(odds)
        label = classes[logits.index(highest)]
        self._lapses = 0 if label == self._last_label else self._lapses + 1
        if self._lapses > self._lapses_allowed or not self._repeats:
            self._last_label, self._repeats, self._lapses = label, 0, 0
        self._repeats += 1
        probabilities = {name: odd / total for name, odd in zip(classes, odds, strict=True)}
        return Decision(self._pushed, label, probabilities)

    def _align(self) -> None:
        assert self._aligner is not None
        covariances, invalid = self._front.take_statistics()
        spoilt = invalid or self._distrusted or self.hold_alignment
        sustained = self._repeats > self._sustained_hops and self._last_label != REST
        if self._aligner.update(None if spoilt else covariances, sustained):
            self._front.set_mix(self._aligner.fold_into(self.model.front.mix))
        self._block_end += self._block
        self._distrusted = False
