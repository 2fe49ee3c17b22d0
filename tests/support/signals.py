"""Test signals, and ways to feed them to the code that watches and records a board."""

import numpy as np

from regrasp.board.chunk import Chunk
from regrasp.board.description import BoardInfo
from regrasp.board.packets import Counter
from regrasp.config.board import CYTON_RAIL_UV

MONTAGE = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
CYTON = BoardInfo("cyton", 250.0, MONTAGE, CYTON_RAIL_UV, Counter(256))


def clean_eeg(seconds, rate=250, channels=8, seed=0):
    """A 10 Hz rhythm of 20 µV and a little noise, on offsets like a Cyton's."""
    random = np.random.default_rng(seed)
    times = np.arange(round(seconds * rate)) / rate
    offsets = random.uniform(-60_000, 60_000, (channels, 1))
    return (
        offsets + 20 * np.sin(2 * np.pi * 10 * times) + random.normal(0, 3, (channels, len(times)))
    )


def play(monitor, samples, rate=250, size=5, start_s=0.0):
    """Feed a monitor on time, in chunks of `size`. Returns (time, quality) after each."""
    results = []
    for at in range(0, samples.shape[1], size):
        chunk = samples[:, at : at + size]
        now = start_s + (at + chunk.shape[1]) / rate
        results.append((now, monitor.update(now, Chunk(chunk))))
    return results
