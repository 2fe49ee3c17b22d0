"""The decoder that runs on the device, and that `regrasp predict` measures."""

import math
import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regrasp._kernel import ffi, lib
from regrasp.config.therapy import REST
from regrasp.decoding.alignment import Aligner
from regrasp.decoding.frontend import FrontEnd
from regrasp.decoding.head import Head
from regrasp.decoding.kernel import load_push
from regrasp.errors import InputError
from regrasp.model.file import load_model
from regrasp.model.model import Model

_push = load_push()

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
    """

    def __init__(self, model: Model, *, align: bool = True) -> None:
        front, alignment = model.front, model.alignment
        self.model = model
        self.channels = list(model.channels)
        self.classes = list(model.classes)
        self.rate = model.rate
        self.hop = front.hop
        self.window = front.window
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
        self._stream, self._arrays = _create_stream(model, self._front, self._head)
        self._address, self._run_head = int(ffi.cast("uintptr_t", self._stream)), self._head.run
        self.restart()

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

    @property
    def hold_alignment(self) -> bool:
        """Set it while the person sustains a grasp, to keep that signal out of alignment."""
        return bool(self._stream.held)

    @hold_alignment.setter
    def hold_alignment(self, held: bool) -> None:
        self._stream.held = bool(held)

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
        decisions: list[Decision] | None = _push(
            self._address, samples, self._run_head, self.classes, Decision
        )
        return self.push(self._as_floats(samples)) if decisions is None else decisions

    def restart(self) -> None:
        """The next sample does not follow on from the last. What alignment learnt is kept."""
        lib.rg_stream_restart(self._stream)

    def distrust(self) -> None:
        """Keep the block of signal that is now arriving out of alignment."""
        self._stream.distrusted = True

    def _as_floats(self, samples: ArrayLike) -> NDArray[np.float64]:
        chunk = np.asarray(samples).astype(np.float64)
        if chunk.ndim != 2 or len(chunk) != self._stream.channels:
            raise InputError(
                f"samples must have the shape ({len(self.channels)} channels, any length), in the "
                f"order {', '.join(self.channels)}; these have the shape {chunk.shape}"
            )
        return chunk


def _create_stream(model: Model, front: FrontEnd, head: Head) -> tuple[Any, list[Any]]:
    """The kernel's `rg_stream`, and the arrays that must live as long as it does."""
    hop, window, classes = model.front.hop, model.front.window, model.classes
    arrays = {
        "levels": ffi.from_buffer("int8_t[]", head.output),
        "odds": ffi.new("double[]", [math.exp(-below * head.scale) for below in range(256)]),
        "probabilities": ffi.new("double[]", len(classes)),
    }
    fields = {
        "front": front.handle,
        "channels": model.front.n_channels,
        "classes": len(classes),
        "rest": classes.index(REST) if REST in classes else -1,
        "block_hops": model.alignment.block_hops if model.alignment else 0,
        "sustained_hops": round(_SUSTAINED_S * model.rate / hop),
        "lapses_allowed": max(0, int((_STEADY_S * model.rate - window) / hop)),
    }
    return ffi.new("rg_stream *", fields | arrays), list(arrays.values())
