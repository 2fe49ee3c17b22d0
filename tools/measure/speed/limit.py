"""The bare kernel's arithmetic per second, beside the peak that this core is measured to reach."""

from pathlib import Path
from typing import Any

import numpy as np

from measure.speed import harness
from measure.speed.timing import noise
from regrasp.model.model import Model

# A multiply-add counts as two operations, as it does in the peak; a division, a minimum and a
# maximum count as one.
_DC_BLOCKER = 3
_SECTION = 8
_ACTIVATION = {"none": 0, "swish": 18, "elu": 19, "relu": 1, "leaky-relu": 2}
_POOLING = {"log-variance": 4, "mean": 1, "max": 1}
_TIMED_HOPS = 12


def operations_per_hop(model: Model) -> float:
    """Useful floating-point operations: none of what is spent on a vector's empty lanes."""
    front, channels = model.front, model.front.n_channels
    taps = 0 if front.fir is None else front.fir.shape[-1]
    per_signal = _SECTION * front.sos.shape[1] + 1
    if model.alignment:
        per_signal += (channels + 1) / model.alignment.stride
    per_row = 2 * (channels + taps) + _ACTIVATION[front.activation] + _POOLING[front.pooling]
    per_sample = channels * (_DC_BLOCKER + front.n_bands * per_signal) + front.n_rows * per_row
    return float(front.hop * per_sample)


def pack_model(model: Model, hops: int) -> bytes:
    samples = noise(model.front.n_channels, hops * model.front.hop)
    stride = model.alignment.stride if model.alignment else 0
    return harness.pack_case(model.front, model.scale, stride, samples)


def measure(program: Path, model: Model, rounds: int) -> list[dict[str, Any]]:
    """One row for each variant. `program` is the harness's `measure`."""
    output = harness.run([program, str(rounds)], pack_model(model, _TIMED_HOPS))
    found: dict[str, list[tuple[float, float]]] = {}
    for variant, seconds, multiply_adds in map(str.split, output.decode().splitlines()):
        found.setdefault(variant, []).append((float(seconds), 2 * float(multiply_adds)))
    medians = {variant: np.median(pairs, axis=0).tolist() for variant, pairs in found.items()}
    operations = operations_per_hop(model)
    return [
        {
            "decoder": model.decoder,
            "channels": len(model.channels),
            "variant": variant,
            "us_per_hop": seconds * 1e6,
            "gflops": operations / seconds / 1e9,
            "peak_gflops": peak / 1e9,
            "share_of_peak": operations / seconds / peak,
            "best_share_of_peak": _best_share(operations, found[variant]),
            "times_unvectorised": medians["portable"][0] / seconds,
        }
        for variant, (seconds, peak) in medians.items()
    ]


def _best_share(operations: float, rounds: list[tuple[float, float]]) -> float:
    """The quickest round against the highest peak.

    A busy sibling hyperthread takes loads and issue slots from the kernel, but little from the
    peak's bare multiply-adds, so on a shared machine the median understates the share.
    """
    quickest = min(seconds for seconds, _ in rounds)
    return operations / quickest / max(peak for _, peak in rounds)
