"""The decoder that runs on the device, and that `regrasp predict` measures."""

import os
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from regrasp.config.therapy import REST
from regrasp.decoding.alignment import Aligner
from regrasp.decoding.frontend import FLOATS, FrontEnd
from regrasp.decoding.head import Head
from regrasp.errors import InputError
from regrasp.model.file import load_model
from regrasp.model.model import Model

_ARRAY = np.ndarray
_SUSTAINED_S = 12.0  # one class for longer than any cued trial is held imagery, not the day's norm
_STEADY_S = 2.0  # a shorter window's label flickers, so a lapse ends no run until it spans this


@dataclass(slots=True)
class Decision:
    """What the decoder makes of one window.

    Attributes
    ----------
    sample
        How many samples had been pushed when the window ended.
    label
        The likeliest class.
    probabilities
        Of each class, in the order of the decoder's `classes`.
    usable
        False if the window held NaN, infinity or more than 1e7 µV. All classes are then equally
        likely, and the label is "rest" if there is such a class.
    """

    sample: int
    label: str
    probabilities: dict[str, float]
    usable: bool = True


class StreamDecoder:
    """One session's decoding: push samples as they arrive, and get a decision at each hop.

    The decisions are the same however the samples are cut into chunks. A decoder is for one
    thread at a time.

    Parameters
    ----------
    model
        A model in memory. `StreamDecoder.load` reads one from a file.
    align
        If False, the model keeps its own reference and does not follow the day's signal.

    Attributes
    ----------
    channels, classes
        Their names, in the model's order.
    rate
        The samples a second that the model expects.
    hop, window
        In samples: from one decision to the next, and how far back each looks.
    hold_alignment
        Set it while the person sustains a grasp, to keep that signal out of alignment.
    """

    def __init__(self, model: Model, *, align: bool = True) -> None:
        front, alignment = model.front, model.alignment
        self.model = model
        self.channels = list(model.channels)
        self.classes = list(model.classes)
        self.rate = model.rate
        self.hop = front.hop
        self.window = front.window
        self.hold_alignment = False
        self._head = Head(model.head)
        if (self._head.input_size, self._head.n_classes) != (
            front.pools * front.n_rows,
            len(model.classes),
        ):
            raise InputError("the model's head does not fit its front end. Train it again.")
        stride = alignment.stride if alignment else 0
        self._front = FrontEnd(front, model.scale, covariance_stride=stride, into=self._head.input)
        self._aligner = Aligner(alignment, adapts=align) if alignment else None
        if self._aligner:
            self._front.follow(self._aligner)
        self._block = front.hop * alignment.block_hops if alignment else 0
        self._sustained_hops = round(_SUSTAINED_S * model.rate / front.hop)
        self._lapses_allowed = max(0, int((_STEADY_S * model.rate - front.window) / front.hop))
        self._pushed = 0
        self._begin_stretch()

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, align: bool = True) -> Self:
        """A decoder for a model file. InputError is raised if the file cannot be used.

        Parameters
        ----------
        path
            A `.regrasp` file.
        align
            As for the class.
        """
        return cls(load_model(path), align=align)

    @property
    def unfamiliar(self) -> bool:
        """Whether today's signal is far from what the model was trained on."""
        return self._aligner is not None and self._aligner.unfamiliar

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Decode the next samples.

        Parameters
        ----------
        samples
            Microvolts, (channels, any length), in the order of `channels`. InputError is raised
            for another shape.

        Returns
        -------
        A decision for each hop that ends in them, once the first window is full.
        """
        chunk = samples if type(samples) is _ARRAY else np.asarray(samples)
        if chunk.dtype not in FLOATS:
            chunk = chunk.astype(np.float64)
        shape = chunk.shape
        if len(shape) != 2 or shape[0] != len(self.channels):
            raise InputError(
                f"samples must have the shape ({len(self.channels)} channels, any length), in the "
                f"order {', '.join(self.channels)}; these have the shape {shape}"
            )
        decisions = []
        front, before, offset, length = self._front, self._pushed, 0, shape[1]
        while offset < length:
            offset = front.feed(chunk, offset)
            self._pushed = before + offset
            if front.ready:
                decisions.append(self._decide())
            if self._pushed == self._block_end:
                self._end_block()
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
        label = classes[self._head.classify()]
        self._lapses = 0 if label == self._last_label else self._lapses + 1
        if self._lapses > self._lapses_allowed or not self._repeats:
            self._last_label, self._repeats, self._lapses = label, 0, 0
        self._repeats += 1
        probabilities = dict(zip(classes, self._head.probabilities))  # noqa: B905
        return Decision(self._pushed, label, probabilities)

    def _end_block(self) -> None:
        sustained = self._repeats > self._sustained_hops and self._last_label != REST
        self._front.end_block(bool(self._distrusted or self.hold_alignment), sustained)
        self._block_end += self._block
        self._distrusted = False
