"""A real int8 model whose weights are set by hand, and the signal that drives it. No PyTorch."""

import dataclasses
from dataclasses import replace

import numpy as np

from regrasp.decoding.self_test import save_model
from regrasp.model.detector import CUED, SELF_PACED, DetectorSpec, EvidenceRule, OperatingCurve
from regrasp.model.file import load_model
from regrasp.model.spec import AlignmentSpec, FrontEndSpec
from regrasp_training.quantising.network import Dense, FloatNetwork
from regrasp_training.quantising.quantise import quantise
from regrasp_training.signals.filters import chebyshev_bank

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
THRESHOLD_UV = 10.0  # RMS in 8-12 Hz at which a class is as likely as "rest"


def make_model(
    path=None,
    channels=CHANNELS,
    rate=250.0,
    classes=("rest", "right"),
    subject="p01",
    *,
    follows=None,
    sign=1,
    window_hops=4,
    hop_s=0.5,
    align=False,
    **fields,
):
    """Return a model, and write it if `path` is given. `fields` replace those of the Model.

    Each class but "rest" follows the 8-12 Hz power of one channel (`follows`, by default
    `followed_channels`). The strongest wins, or "rest" if all are under THRESHOLD_UV. With
    sign=-1 the weakest wins, as in real imagery. `align` makes the threshold follow the signal.
    """
    channels, classes = tuple(channels), tuple(classes)
    follows = follows or followed_channels(channels, classes)
    mix = np.eye(len(channels), dtype=np.float32)[[channels.index(c) for c in follows.values()]]
    weight = np.array([[3 * sign * (c == f) for f in follows] for c in classes], dtype=np.float32)
    level = np.log(THRESHOLD_UV**2)
    bank, hop = chebyshev_bank(rate, [(8, 12)]), int(rate * hop_s)
    alignment = None
    if align:
        mix *= THRESHOLD_UV / 2
        alignment = AlignmentSpec(np.eye(len(channels))[None] * THRESHOLD_UV**2 / 4, 4, 1)
    bias = np.zeros((1, len(follows)), np.float32)
    front = FrontEndSpec(
        bank.dc_pole,
        bank.sos,
        mix[None],
        bias,
        None,
        "none",
        "log-variance",
        hop,
        1,
        window_hops,
        1,
    )
    network = FloatNetwork(front, (Dense(weight, (-level * weight.sum(axis=1)).astype("f4")),))
    spread = np.random.default_rng(0).uniform(-5, 5, (200, 1, len(follows)))
    model = quantise(
        network,
        lambda _: (level + spread).astype(np.float32),
        decoder="fbcsp-lda",
        channels=channels,
        rate=float(rate),
        classes=classes,
        alignment=alignment,
    )
    facts = {"subject": subject, "accuracy": 0.85, "above_chance": True} | fields
    model = dataclasses.replace(model, **facts)
    if path is None:
        return model
    save_model(model, path)
    return load_model(path)


def followed_channels(channels, classes):
    """right → C3 and left → C4 where those exist; other classes take the first free channels."""
    usual = {"right": "C3", "left": "C4"}
    known = {name: usual[name] for name in classes if usual.get(name) in channels}
    free = iter(channel for channel in channels if channel not in known.values())
    return {name: known.get(name) or next(free) for name in classes if name != "rest"}


def signal_for(label, seconds, channels=CHANNELS, rate=250.0, classes=("rest", "right"), seed=0):
    """(channels, samples) of 4 µV noise, with 30 µV at 10 Hz where `label` is looked for."""
    n = round(seconds * rate)
    samples = 4 * np.random.default_rng(seed).standard_normal((len(channels), n))
    if label != "rest":
        row = list(channels).index(followed_channels(channels, classes)[label])
        samples[row] += 30 * np.sin(2 * np.pi * 10 * np.arange(n) / rate)
    return samples


def with_detector(model):
    """The model with a detector that needs about a second of clear intent at the usual budgets."""
    thresholds, found = (1.0, 2.0, 4.0), (1.0, 0.9, 0.5)
    rule = EvidenceRule(baseline=0.0, unit=1.0, margin=0.5)
    by_mode = {
        CUED: OperatingCurve(rule, thresholds, (0.5, 0.15, 0.01), found, 40.0),
        SELF_PACED: OperatingCurve(rule, thresholds, (6.0, 1.0, 0.1), found, 10.0),
    }
    curves = {name: by_mode for name in model.classes if name != "rest"}
    return replace(model, detector=DetectorSpec(curves, task_s=5.0, false_per_minute=1.0))
