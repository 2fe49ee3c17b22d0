"""A model's self-test: written when the model is saved, and repeated wherever it is to run."""

import dataclasses
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regrasp.decoding.stream import StreamDecoder
from regrasp.errors import InputError
from regrasp.files.atomic import write_atomically
from regrasp.model import archive, layout
from regrasp.model.file import parse_model
from regrasp.model.model import Model, SelfTest

# Processors round differently, which can move a few int8 features, and so a logit, by a step.
_SELF_TEST_TOLERANCE = 0.06
_SELF_TEST_S = 4.0  # after the first window: enough for alignment to act


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """An earlier file stays until the new one is whole."""
    write_atomically(Path(path), model_file(model))


def model_file(model: Model) -> bytes:
    """The content of the model's file, with a fresh self-test."""
    samples = _self_test_input(model)
    self_paced = _decode(model.for_self_paced(), samples) if model.self_paced else None
    test = SelfTest(samples, _decode(model, samples), self_paced)
    data = archive.pack(*layout.to_parts(dataclasses.replace(model, self_test=test)))
    self_test(parse_model(data, "the new model"))
    return data


def self_test(model: Model) -> None:
    """Check that this machine's kernel and TFLite runtime reproduce the stored output."""
    test = model.self_test
    if test is None:
        raise InputError("the model has no self-test. Save it and load it again.")
    for network, expected in (
        (model, test.probabilities),
        (model.for_self_paced(), test.self_paced),
    ):
        if expected is None:
            continue
        found = _decode(network, test.samples)
        if (
            found.shape != expected.shape
            or not np.abs(found - expected).max() <= _SELF_TEST_TOLERANCE
        ):
            raise InputError(
                "the model fails its self-test: this machine decodes the stored input differently. "
                "Train it again; if that fails too, reinstall regrasp here."
            )


def _decode(model: Model, samples: NDArray[np.float32]) -> NDArray[np.float32]:
    decisions = StreamDecoder(model).push(samples)
    return np.array([list(d.probabilities.values()) for d in decisions], dtype=np.float32)


def _self_test_input(model: Model) -> NDArray[np.float32]:
    """Noise as strong as the model expects, on an offset. No EEG is stored in a model."""
    front = model.front
    shape = (
        front.n_channels,
        front.window + max(8, round(_SELF_TEST_S * model.rate / front.hop)) * front.hop,
    )
    noise = np.random.default_rng(0).standard_normal(shape)
    if model.alignment is None:
        return np.asarray(1000 + 20 * noise, dtype=np.float32)
    powers, axes = np.linalg.eigh(model.alignment.reference.sum(axis=0))
    coloured = axes * np.sqrt(np.maximum(powers, 0)) @ noise
    return np.asarray(1000 + coloured, dtype=np.float32)
