"""DeepLIFT contributions by band and channel, after Mane et al. 2021 (FBCNet)."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from captum.attr import DeepLift
from captum.attr._core.deep_lift import SUPPORTED_NON_LINEAR, nonlinear
from numpy.typing import NDArray
from scipy import signal
from torch import Tensor, nn

from regrasp.model.model import Model
from regrasp_training.decoders.options import parse_bands
from regrasp_training.explanation.baseline import Comparison, Contributions, Grid
from regrasp_training.networks.folded import FoldedNetwork, Log, Square, cut_windows, history
from regrasp_training.quantising.network import Floats
from regrasp_training.quantising.stored import float_network

Band = tuple[float, float]

_PART_HZ = 4.0

# Captum takes the plain gradient through a module that it does not know, and contributions then
# no longer add up to the change in the output. This table is its only way to learn of one.
SUPPORTED_NON_LINEAR.update(dict.fromkeys((nn.SiLU, Square, Log), nonlinear))


@dataclass(frozen=True, eq=False)
class Relevance:
    bands: tuple[Band, ...]
    channels: tuple[str, ...]
    shares: Grid  # of the relevance above the baseline; they sum to 1, evenly if none is
    reference: str  # "mean" or "trials": what each trial was set against
    above_baseline: bool = True
    comparison: Comparison | None = None  # None for a mean over people

    @property
    def peak(self) -> tuple[Band, str, float]:
        band, channel = np.unravel_index(self.shares.argmax(), self.shares.shape)
        return self.bands[band], self.channels[channel], float(self.shares[band, channel])

    @property
    def band_lead(self) -> float:
        """How far the most relevant band is ahead of the next."""
        totals = np.sort(np.append(self.shares.sum(axis=1), 0))
        return float(totals[-1] - totals[-2])


def band_name(band: Band) -> str:
    return f"{band[0]:g}-{band[1]:g} Hz"


def shown_bands(model: Model) -> tuple[Band, ...]:
    """A network with one wide band has it split by frequency."""
    bands = _bands(model)
    return tuple(_narrow_parts(bands[0]) if len(bands) == 1 else bands)


def contributions(model: Model, trials: Floats, reference: str) -> Contributions:
    """Trials (trials, bands, channels, history + samples) are aligned band signals.

    Each is set against the most typical of them, or as in the paper against their mean, which is
    nearly silence. No label is used, so the result can be compared with shuffled ones.
    """
    bands, n_classes = shown_bands(model), len(model.classes)
    module = FoldedNetwork(float_network(model)).eval()
    length = history(model.front) + model.front.window
    found = np.zeros((len(trials), n_classes, len(bands), len(model.channels)))
    other = trials.mean(axis=0) if reference == "mean" else _most_typical(trials)
    against = cut_windows(other, length, model.front.hop)
    for index, trial in enumerate(trials):
        inputs = cut_windows(trial, length, model.front.hop)
        changes = (inputs - against).numpy()
        for label in range(1, n_classes):
            weights = multipliers(module, inputs, against, label, 0)
            if model.front.n_bands == 1:
                found[index, label] = by_frequency(weights[:, 0], changes[:, 0], bands, model.rate)
            else:
                found[index, label] = np.einsum("wbct,wbct->bc", weights, changes)
    return np.asarray((found - found.mean(axis=1, keepdims=True)) / len(against))


def _most_typical(trials: Floats) -> Floats:
    powers = np.log(trials.var(axis=-1) + 1e-12)
    distances = np.square(powers - np.median(powers, axis=0)).sum(axis=(1, 2))
    return np.asarray(trials[distances.argmin()])


def multipliers(
    module: nn.Module, windows: Tensor, reference: Tensor, label: int, other: int
) -> Floats:
    """Times (windows - reference), they sum to the change in the log odds of `label` to `other`."""
    method = DeepLift(_LogOdds(module, label, other), multiply_by_inputs=False, eps=1e-6)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Setting forward, backward hooks")
        found = method.attribute(windows.clone().requires_grad_(), baselines=reference)
    return np.asarray(found.detach().numpy())


def by_frequency(
    weights: Floats, changes: Floats, parts: Sequence[Band], rate: float
) -> NDArray[np.float64]:
    """Split the sum of weights × changes (windows, channels, samples) into (parts, channels).

    By Parseval's theorem nothing is lost. The outer parts take what lies beyond them.
    """
    samples = changes.shape[-1]
    products = (np.fft.fft(weights).conj() * np.fft.fft(changes)).real.sum(axis=0) / samples
    hz = np.abs(np.fft.fftfreq(samples, 1 / rate))
    part_of = np.searchsorted([low for low, _ in parts[1:]], hz, side="right")
    return np.array([products[:, part_of == part].sum(axis=1) for part in range(len(parts))])


def _bands(model: Model) -> Sequence[Band]:
    """As they were asked for; failing that, where each filter is within 3 dB of its peak."""
    options = model.training.get("options")
    try:
        asked = parse_bands(options["bands"]) if isinstance(options, dict) else ()
    except (KeyError, TypeError, ValueError):
        asked = ()
    measured = [_pass_band(sos, model.rate) for sos in model.front.sos]
    fits = len(asked) == len(measured) and all(
        low < sum(band) / 2 < high for (low, high), band in zip(asked, measured, strict=True)
    )
    return asked if fits else measured


def _pass_band(sos: NDArray[np.float64], rate: float) -> Band:
    hz, response = signal.sosfreqz(sos, 4096, fs=rate)
    passed = hz[np.abs(response) >= np.abs(response).max() / np.sqrt(2)]
    return float(round(passed[0])), float(round(passed[-1]))


def _narrow_parts(band: Band) -> list[Band]:
    """Cut at multiples of 4 Hz, where the filter banks are cut."""
    cuts = np.arange(_PART_HZ, band[1], _PART_HZ)
    return list(itertools.pairwise([band[0], *cuts[cuts > band[0]].tolist(), band[1]]))


class _LogOdds(nn.Module):
    """A logit alone means nothing: adding the same to all of them changes no decision."""

    def __init__(self, module: nn.Module, label: int, other: int) -> None:
        super().__init__()
        self.module, self._label, self._other = module, label, other

    def forward(self, windows: Tensor) -> Tensor:
        logits: Tensor = self.module(windows)
        return logits[:, self._label] - logits[:, self._other]
