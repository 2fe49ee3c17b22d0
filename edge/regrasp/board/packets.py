"""Notice samples that never came, by the board's counter and by the clock, or that came twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

LONGEST_REPEAT_S = 3.0
_REPEATED_S = 0.3  # this much has to match an earlier stretch, bit for bit
_PRINT_BYTES = 8
_PACE_PERIOD_S = 1.0


@dataclass(frozen=True)
class Counter:
    """How a board numbers its packets."""

    modulus: int
    step: int = 1
    samples_per_packet: int = 1

    def missing(self, numbers: Sequence[float]) -> dict[int, int]:
        """How many samples were lost after each of these packet numbers, by index, where any were.

        A step of 0 loses none: it is a packet's second sample, or half a Daisy pair sent again.
        """
        return {
            index: int(packets - 1) * self.samples_per_packet
            for index, (number, following) in enumerate(pairwise(numbers))
            if (packets := (following - number) % self.modulus // self.step) > 1  # never for NaN
        }


class Pace:
    """Compares the samples received with the time passed.

    Samples come in bursts, and late on a busy machine, but a delay is made up and a loss is not.
    So the measure is the least lag in one period against the least in the period before.
    """

    def __init__(self, now: float) -> None:
        self._period_start = now
        self._least_lag = math.inf
        self._least_lag_before = math.inf
        self.shortfall = 0.0  # seconds of signal that went missing in the last whole period

    def note(self, now: float, signal_s: float) -> bool:
        """Note that `signal_s` seconds of signal have come so far. True when a period ends."""
        ended = now - self._period_start >= _PACE_PERIOD_S
        if ended:
            self.shortfall = max(self._least_lag - self._least_lag_before, 0.0)
            self._least_lag_before, self._least_lag = self._least_lag, math.inf
            self._period_start = now
        self._least_lag = min(self._least_lag, now - signal_s)
        return ended


class Repeats:
    """Finds a stream that plays the same samples again, whatever its counter says."""

    def __init__(self, electrodes: int, rate: float) -> None:
        self._length = _PRINT_BYTES * round(_REPEATED_S * rate)
        self._kept = self._length + _PRINT_BYTES * round(LONGEST_REPEAT_S * rate)
        self._weights = 2 * np.arange(electrodes, dtype=np.int64) + 1
        self._prints = b""

    def extend(self, samples: NDArray[np.float64]) -> bool:
        """Add (electrodes, n) samples. True if the newest stretch has been seen before."""
        # One number a sample. Integer sums are exact, so equal samples give equal numbers.
        new = self._weights @ np.ascontiguousarray(samples).view(np.int64)
        self._prints = prints = (self._prints + new.tobytes())[-self._kept :]
        return prints[-self._length :] in prints[:-_PRINT_BYTES]
