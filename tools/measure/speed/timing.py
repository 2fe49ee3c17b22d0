"""Timing several sides in turns. Needs NumPy only, so it also runs on a device's install."""

import itertools
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Work = Callable[[], object]
Signal = NDArray[np.float64]  # (channels, samples)

_SWEPT_BYTES = 64 << 20  # more than most processors' last cache
TURN_S = 0.025
COLD_TURNS = 640  # ten changes of the whitener, so that the 99th percentile is one of them
SETTLING_HOPS = 500  # by then the alignment is updated at its lasting rate

# By the wall's clock, other programs interrupt a slow side more often than a quick one, which
# flatters the ratio. Windows counts a thread's time only in steps of 16 ms.
_clock = time.perf_counter_ns if sys.platform == "win32" else time.thread_time_ns


@dataclass(frozen=True)
class Timing:
    """In microseconds."""

    median: float
    p99: float
    mean: float  # counts rare work, such as a change of alignment
    count: int


def take_turns(
    sides: Mapping[str, Work], seconds: float, turn_s: float = TURN_S, least_turns: int = 3
) -> dict[str, Timing]:
    """Each side works for `turn_s`, and at least once, before the next has its turn."""
    laps: dict[str, list[int]] = {name: [] for name in sides}
    end, turns = time.monotonic() + seconds, 0
    while turns < least_turns or time.monotonic() < end:
        turns += 1
        for name, work in sides.items():
            record, last = laps[name].append, _clock()
            turn_end = last + int(turn_s * 1e9)
            while last <= turn_end:
                work()
                now = _clock()
                record(now - last)
                last = now
    return {
        name: Timing(
            median=float(np.median(times)) / 1e3,
            p99=float(np.percentile(times, 99)) / 1e3,
            mean=float(np.mean(times)) / 1e3,
            count=len(times),
        )
        for name, times in laps.items()
    }


def alone_and_cold(work: Work, turns: int) -> Timing:
    """With no other side to empty the caches, a sweep of memory does it before each turn."""
    memory = np.ones(_SWEPT_BYTES, np.uint8)
    sides = {"sweep": lambda: np.add(memory, 1, out=memory), "work": work}
    return take_turns(sides, 0, turn_s=0, least_turns=turns)["work"]


def cold_turns(share: float) -> int:
    return max(3, round(share * COLD_TURNS))


def noise(channels: int, count: int) -> Signal:
    """Correlated channels of about 15 µV, on offsets like those of real electrodes."""
    rng = np.random.default_rng(0)
    shared, offsets = rng.normal(0, 7, count), rng.uniform(-3e4, 3e4, (channels, 1))
    return rng.normal(0, 13, (channels, count)) + shared + offsets


def cut(signal: Signal, size: int) -> list[Signal]:
    starts = range(0, signal.shape[1] - size + 1, size)
    return [signal[:, start : start + size].copy() for start in starts]


def until_a_decision(push: Callable[[Signal], Sequence[object]], chunks: list[Signal]) -> Work:
    """Work that pushes the next chunks, round and round, until one gives a decision."""
    endless = itertools.cycle(chunks)

    def work() -> None:
        for chunk in endless:
            if push(chunk):
                return

    return work


def repeat(work: Work, times: int) -> Work:
    for _ in range(times):
        work()
    return work
