"""Building and feeding the programs in native/harness, which run the kernel without Python."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import RegraspError
from regrasp.model.spec import (
    LEAKY_SLOPE,
    VARIANCE_RANGE,
    Activation,
    FeatureScale,
    FrontEndSpec,
    Pooling,
)


def build(native: Path, target: str, folder: Path) -> Path:
    """Make one of the Makefile's programs in `folder`."""
    run(["make", "-s", "-C", native, f"BUILD={folder}", folder / target])
    return folder / target


def run(command: Sequence[str | Path], given: bytes = b"") -> bytes:
    """A program's standard output."""
    try:
        done = subprocess.run(command, input=given, capture_output=True, check=False)
    except FileNotFoundError:
        raise RegraspError(f"the program {command[0]} is missing. Install it.") from None
    if done.returncode:
        raise RegraspError(f"{command[0]} failed: {done.stderr.decode(errors='replace')[-2000:]}")
    return done.stdout


def pack_case(
    spec: FrontEndSpec, scale: FeatureScale, covariance_stride: int, samples: NDArray[np.float64]
) -> bytes:
    """What native/harness/case.c reads."""
    fir = np.zeros(0, np.float32) if spec.fir is None else spec.fir
    numbers = [
        *(spec.n_channels, spec.n_bands, spec.sos.shape[1], spec.mix.shape[1], fir.shape[-1]),
        *(spec.hop, spec.frames_per_hop, spec.frames_per_pool, spec.pools, covariance_stride),
        get_args(Activation).index(spec.activation),
        get_args(Pooling).index(spec.pooling),
        *(LEAKY_SLOPE, *VARIANCE_RANGE, spec.dc_pole, samples.shape[1]),
    ]
    doubles = (np.array(numbers), spec.sos, samples)
    floats = (spec.mix, fir, spec.bias, scale.centre, scale.gain)
    return b"".join(
        [array.astype(np.float64).tobytes() for array in doubles]
        + [array.astype(np.float32).tobytes() for array in floats]
    )
