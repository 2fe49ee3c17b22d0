"""The time per decision: regrasp beside its peers, and how it grows."""

import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measure.speed.cases import Case
from measure.speed.limit import operations_per_hop
from measure.speed.peers import NumpyStreaming, Peer, SosfiltOnnx, WholeWindowTorch
from measure.speed.timing import (
    SETTLING_HOPS,
    TURN_S,
    Work,
    cut,
    repeat,
    take_turns,
    until_a_decision,
)
from regrasp.decoding.stream import StreamDecoder
from regrasp.errors import RegraspError

PEERS: dict[str, Callable[[Case], Peer]] = {
    "onnx": SosfiltOnnx,
    "numpy": NumpyStreaming,
    "torch": WholeWindowTorch,
}

# The RMS error in log odds. These spread by 1 across windows, so unrelated sides differ by 1.4.
_FLOAT_TOLERANCE, _INT8_TOLERANCE = 0.005, 0.3


def check_agreement(case: Case) -> float:
    """Refuse to time sides that differ. Returns the int8 model's RMS error in log odds."""
    hops = cut(case.signal, case.model.front.hop)
    first_window = hops[: case.model.front.window // case.model.front.hop]
    odds = {}
    for name, make in PEERS.items():
        # Filtering each window from rest gives the stream's values only in the first window.
        peer, chunks = make(case), first_window if make is WholeWindowTorch else hops
        odds[name] = np.diff(np.log([each for chunk in chunks for each in peer.push(chunk)]))
    decisions = StreamDecoder(case.model, align=False).push(case.signal)
    odds["regrasp"] = np.diff(np.log([list(each.probabilities.values()) for each in decisions]))
    errors = {name: _rms(own - odds["onnx"][: len(own)]) for name, own in odds.items()}
    for name, error in errors.items():
        if not error <= (_INT8_TOLERANCE if name == "regrasp" else _FLOAT_TOLERANCE):
            raise RegraspError(
                f"{name} and onnx differ by {error:.3g} in log odds on {case.size}, so they were "
                "not timed. Run tools/check.py to find which is wrong."
            )
    return errors["regrasp"]


def compare(
    case: Case, push: int, seconds: float, cold: bool = False, turns: int = 3
) -> dict[str, Any]:
    """With `cold`, sides take turns after every decision, so each finds the caches emptied."""
    chunks = cut(case.signal, push)
    sides = {"regrasp": _settled_decoder(case, push)}
    for name, make in PEERS.items():
        sides[name] = repeat(until_a_decision(make(case).push, chunks), 1)
    timings = take_turns(sides, seconds, 0 if cold else TURN_S, turns)
    row = {**asdict(case.size), "push": push, "cold": cold}
    return row | {name: asdict(timing) for name, timing in timings.items()}


def growth_with_channels(few: Case, many: Case, seconds: float) -> dict[str, Any]:
    sides = {"few": _settled_decoder(few), "many": _settled_decoder(many)}
    timings = take_turns(sides, seconds)
    return {
        "channels": [few.size.channels, many.size.channels],
        "arithmetic": operations_per_hop(many.model) / operations_per_hop(few.model),
        "median": timings["many"].median / timings["few"].median,
        "mean": timings["many"].mean / timings["few"].mean,
    }


def growth_with_time(case: Case, seconds: float, hops: int = 3600) -> dict[str, Any]:
    """A decoder that has run for `hops` beside one that has run ten times as long."""
    young, old = repeat(_settled_decoder(case), hops), repeat(_settled_decoder(case), hops)
    before = _resident_bytes()
    repeat(old, 9 * hops)
    after = _resident_bytes()
    timings = take_turns({"young": young, "old": old}, seconds)
    return {
        "hops": [hops, 10 * hops],
        "median": timings["old"].median / timings["young"].median,
        "mean": timings["old"].mean / timings["young"].mean,
        "resident_bytes_added": after - before if after and before else None,
    }


def _settled_decoder(case: Case, push: int | None = None) -> Work:
    decoder = StreamDecoder(case.model)
    repeat(until_a_decision(decoder.push, cut(case.signal, decoder.hop)), SETTLING_HOPS)
    return until_a_decision(decoder.push, cut(case.signal, push or decoder.hop))


def _rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _resident_bytes() -> int | None:
    pages = Path("/proc/self/statm")
    if not pages.exists():
        return None
    return int(pages.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
