"""Small recordings with a plain class signal, and options that make each decoder train quickly."""

import dataclasses
from pathlib import Path

import numpy as np

from regrasp_training.decoders.registry import make_decoder, option_names
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.prediction import trial_labels

CLASSES = ("left", "rest", "right", "tongue")
_RHYTHMS_HZ = (10.0, 22.0, 14.0, 18.0)
_QUICK = {"steps": 30, "batch_size": 16, "max_epochs": 4, "second_stage_epochs": 1}
_QUICK |= {"epochs": 30, "first_nodes": 16, "nodes": 8, "m": 4, "learning_rate": 0.03}


def planted(counts=(8, 8), rate=128.0, channels=3, seconds=2.0, seed=0, strength=12.0):
    """A continuous recording. Class i has a rhythm of its own, on channel i (or the last)."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(len(counts)).repeat(counts))
    length, gap = round(seconds * rate), round(rate)
    samples = 10 * rng.standard_normal((channels, len(labels) * (length + gap))) + 2000
    trials = []
    for index, label in enumerate(labels):
        stop = (index + 1) * (length + gap)
        during = np.arange(stop - length - gap // 2, stop)  # early, for the filters' delay
        phase = 2 * np.pi * (_RHYTHMS_HZ[label] * during / rate + rng.random())
        samples[min(label, channels - 1), during] += strength * np.sin(phase)
        trials.append(Trial(stop - length, stop, CLASSES[label]))
    names = tuple(f"E{number}" for number in range(channels))
    return Recording(Path("planted.edf"), rate, names, samples.astype(np.float32), tuple(trials))


def quick_options(name, recipe="default", **options):
    # The default FBCNet is solved in closed form, and these options would turn it to descent.
    known = () if (name, recipe) == ("fbcnet", "default") else option_names(name, recipe)
    return {key: value for key, value in _QUICK.items() if key in known} | options


def quick_decoder(name, recipe="default", seed=0, **options):
    return make_decoder(name, recipe, seed, quick_options(name, recipe, **options))


def accuracy(windows, recording, classes):
    said = trial_labels(windows, classes)
    return np.mean([a == trial.label for a, trial in zip(said, recording.trials, strict=True)])


def with_samples(recording, change):
    """A copy whose samples `change` has edited in place."""
    samples = recording.samples.copy()
    change(samples)
    return dataclasses.replace(recording, samples=samples)
