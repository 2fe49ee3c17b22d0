"""One training step of FBCNet: the fast form beside plain Conv2d and BatchNorm2d layers."""

import copy
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from measure.speed.plain import PlainFBCNet
from measure.speed.timing import Work, repeat, take_turns
from regrasp.errors import RegraspError
from regrasp_training.networks.fbcnet import FBCNet, FBCNetShape
from regrasp_training.networks.layers import Network
from regrasp_training.networks.recipes import Trainer

_BATCH = 16
_KEPT = 3  # at 250 Hz, training keeps every third sample


def compare(seconds: float, channels: int = 22, samples: int = 1000) -> dict[str, Any]:
    """`fast` takes the plain form's very input; `thinned` is the fast form as training feeds it."""
    rng = np.random.default_rng(0)
    fast = FBCNet(FBCNetShape(9, channels, classes=4, m=32, pools=4), rng)
    signals = torch.from_numpy(rng.standard_normal((_BATCH, 9, channels, samples), np.float32))
    labels = torch.arange(_BATCH) % 4
    sides = {
        "plain": _stepper(PlainFBCNet(fast), signals, labels),
        "thinned": _stepper(copy.deepcopy(fast), signals[..., ::_KEPT].contiguous(), labels),
        "fast": _stepper(fast, signals, labels),
    }
    # The second loss has been through a gradient and an update.
    plain_losses, fast_losses = ([sides[name](), sides[name]()] for name in ("plain", "fast"))
    if not np.allclose(np.array(plain_losses), np.array(fast_losses), rtol=1e-3):
        raise RegraspError(
            f"the two forms of FBCNet learn differently (losses {plain_losses} and {fast_losses}), "
            "so they were not timed. Run tools/check.py to find which is wrong."
        )
    repeat(sides["thinned"], 2)
    return {name: asdict(timing) for name, timing in take_turns(sides, seconds).items()}


def _stepper(network: Network, signals: Tensor, labels: Tensor) -> Work:
    trainer = Trainer(network, 1e-3)
    return lambda: trainer.step(signals, labels)
