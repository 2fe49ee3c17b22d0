"""The whole benchmark: which cases are measured, and for how long."""

import functools
import itertools
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from measure.speed import decisions, harness, limit, training_step
from measure.speed.cases import Case, Size, make_case
from measure.speed.timing import cold_turns
from regrasp.console import note

_DECODERS = ("fbcnet", "eegnet")
_STREAMS = ((8, 250), (16, 125), (22, 250), (64, 512))  # channels, rate
_WINDOWS_S = (4, 2)
_SMALL_PUSH = 10


def run(parts: Collection[str], native: Path, patience: float) -> dict[str, Any]:
    """`patience` multiplies every measuring time."""
    torch.set_num_threads(1)
    measures: dict[str, Callable[[], object]] = {
        "headline": lambda: _headline(patience),
        "sizes": lambda: _sizes(patience),
        "limit": lambda: _limit(native, round(50 * patience) + 3),
        "scaling": lambda: _scaling(2 * patience),
        "training": lambda: training_step.compare(4 * patience),
    }
    results = {}
    with threadpool_limits(1):
        for part, measure in measures.items():
            if part in parts:
                note(f"measuring: {part}")
                results[part] = measure()
    return results


@functools.cache
def _case(decoder: str, channels: int = 22, rate: int = 250, window_s: int = 4) -> Case:
    case = make_case(Size(decoder, channels, rate, window_s))
    error = decisions.check_agreement(case)
    note(
        f"  {decoder}, {channels} channels, {window_s} s: the sides agree (int8 error {error:.2f})"
    )
    return case


def _headline(patience: float) -> list[dict[str, Any]]:
    hops = [(case, case.model.front.hop) for case in map(_case, _DECODERS)]
    cold = [decisions.compare(*each, 0, cold=True, turns=cold_turns(patience)) for each in hops]
    return cold + [decisions.compare(*each, 5 * patience) for each in hops]


def _sizes(patience: float) -> list[dict[str, Any]]:
    rows = []
    for decoder, stream, window_s in itertools.product(_DECODERS, _STREAMS, _WINDOWS_S):
        case = _case(decoder, *stream, window_s)
        for push in (case.model.front.hop, _SMALL_PUSH):
            rows.append(decisions.compare(case, push, 0, True, cold_turns(patience / 10)))
    return rows


def _limit(native: Path, rounds: int) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        program = harness.build(native, "measure", Path(folder))
        models = [_case(decoder).model for decoder in _DECODERS]
        return [row for model in models for row in limit.measure(program, model, rounds)]


def _scaling(seconds: float) -> dict[str, Any]:
    few, many = _case("fbcnet", 8), _case("fbcnet", 80)
    return {
        "channels": decisions.growth_with_channels(few, many, seconds),
        "time": decisions.growth_with_time(few, seconds),
    }
