"""The front end as data: every number that the C kernel needs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Activation = Literal["none", "swish", "elu", "relu", "leaky-relu"]
Pooling = Literal["log-variance", "mean", "max"]

LEAKY_SLOPE = 0.01
VARIANCE_RANGE = (1e-6, 1e6)  # the clamp before the log


@dataclass(frozen=True, eq=False)
class FrontEndSpec:
    """DC blocker → SOS bank → spatial mix → FIR → bias → activation → pooling.

    A row is one spatial filter of one band: row = band * filters + filter. A hop is cut into
    `frames_per_hop` frames, frame i ending at sample (i + 1) * hop // frames_per_hop, so that
    frames fit any rate. The window is `pools` pools of `frames_per_pool` frames, and a whole
    number of hops. Its features have the shape (pools, rows), oldest pool first.

    Parameters
    ----------
    dc_pole
        y[n] = x[n] - x[n-1] + dc_pole * y[n-1], from the first valid sample.
    sos
        (bands, sections, 6), in SciPy's layout.
    mix, bias
        (bands, filters, channels) and (bands, filters).
    fir
        None, or (bands, filters, taps): y[n] = sum of fir[k] * x[n - k].
    activation, pooling
        Pooling is over all samples of a pool. The variance divides by their number.
    hop, frames_per_hop, frames_per_pool, pools
        The timing, as above. The hop is in samples.
    """

    dc_pole: float
    sos: NDArray[np.float64]
    mix: NDArray[np.float32]
    bias: NDArray[np.float32]
    fir: NDArray[np.float32] | None
    activation: Activation
    pooling: Pooling
    hop: int
    frames_per_hop: int
    frames_per_pool: int
    pools: int

    @property
    def n_bands(self) -> int:
        return int(self.mix.shape[0])

    @property
    def n_channels(self) -> int:
        return int(self.mix.shape[2])

    @property
    def n_rows(self) -> int:
        return int(self.bias.size)

    @property
    def window(self) -> int:
        """The window's length in samples."""
        return self.pools * self.frames_per_pool // self.frames_per_hop * self.hop


@dataclass(frozen=True, eq=False)
class FeatureScale:
    """How features become the head's int8 input: clip(round((x - centre) * gain), -127, 127)."""

    centre: NDArray[np.float32]  # (rows,)
    gain: NDArray[np.float32]  # (rows,)


@dataclass(frozen=True, eq=False)
class AlignmentSpec:
    """Where a session's whitening starts, and how it follows the day's signal."""

    reference: NDArray[np.float64]  # (bands, channels, channels): the calibration's covariances
    block_hops: int  # the signal is judged and taken in one block of hops at a time
    stride: int  # a block's covariance uses every stride-th sample
    adapts: bool = True  # False keeps the model's own reference for good
