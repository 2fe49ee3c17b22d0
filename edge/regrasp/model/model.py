"""A trained, quantised decoder and what is known about it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from regrasp.model.detector import DetectorSpec
from regrasp.model.spec import AlignmentSpec, FeatureScale, FrontEndSpec


@dataclass(frozen=True, eq=False)
class SelfTest:
    """A short input, and what the machine that wrote the file made of it."""

    samples: NDArray[np.float32]  # (channels, samples)
    probabilities: NDArray[np.float32]  # (decisions, classes)
    self_paced: NDArray[np.float32] | None = None  # the same, from that mode's weights


@dataclass(frozen=True, eq=False)
class Weights:
    """Another network of a model's own shape."""

    mix: NDArray[np.float32]
    scale: FeatureScale
    head: bytes


@dataclass(frozen=True, eq=False)
class Model:
    decoder: str
    channels: tuple[str, ...]
    rate: float
    classes: tuple[str, ...]
    front: FrontEndSpec  # its mix and FIR have been through `round_to_int8`
    scale: FeatureScale
    head: bytes  # a full-integer int8 TFLite model: (1, features) or any shape of that size
    alignment: AlignmentSpec | None = None  # when present, the mix acts on whitened bands
    trial_window: tuple[float, float] = (0.0, 4.0)  # seconds after the cue that were trained on
    subject: str | None = None
    pooled: bool = False  # trained on several people, so it fits anybody
    accuracy: float | None = None  # cross-validated
    above_chance: bool = False
    thresholds: dict[str, float] = field(default_factory=dict)  # by class, for the dwell rule
    detector: DetectorSpec | None = None  # None without a rest class, and in the first release
    self_paced: Weights | None = None  # for the detector in that mode; otherwise the model's own
    # The device carries these two and reads neither: how it was trained, and the float network.
    training: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    self_test: SelfTest | None = None  # made when the model is saved

    def for_self_paced(self) -> Self:
        other = self.self_paced
        if other is None:
            return self
        front = replace(self.front, mix=other.mix)
        return replace(self, front=front, scale=other.scale, head=other.head, self_paced=None)
