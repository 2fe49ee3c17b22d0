"""What one read of a board returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Chunk:
    samples: NDArray[np.float64]  # (electrodes, n), raw microvolts; n may be 0
    counter: NDArray[np.float64] | None = None  # (n,), the board's packet numbers
    fresh: bool = False  # the first samples of a connection: they follow on from nothing

    def __len__(self) -> int:
        return int(self.samples.shape[1])
