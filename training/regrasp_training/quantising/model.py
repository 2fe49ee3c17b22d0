"""From a fitted float network to a model, checked against the float one in the device's code."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError, RegraspError
from regrasp.model.model import Model
from regrasp.model.spec import AlignmentSpec, FrontEndSpec
from regrasp_training.quantising.network import FloatNetwork, Floats
from regrasp_training.quantising.quantise import quantise
from regrasp_training.recording import Recording, only_trials
from regrasp_training.signals.prediction import predict_windows
from regrasp_training.signals.streaming import stream_features

_RANGE_TRIALS = 300
_LARGEST_LOSS = 0.03  # of the windows decoded correctly, from float to int8


def sample_of(recordings: Sequence[Recording]) -> list[Recording]:
    """A few hundred trials, from all over the recordings, are enough to set int8 ranges by."""
    total = sum(len(each.trials) for each in recordings)
    if not total:
        raise InputError("there are no labelled trials to quantise on. Name them with --events.")
    return only_trials(recordings, np.random.default_rng(0).permutation(total) < _RANGE_TRIALS)


def to_model(
    network: FloatNetwork,
    alignment: AlignmentSpec | None,
    sample: Sequence[Recording],
    decoder: str,
    classes: tuple[str, ...],
    covariances: NDArray[np.floating] | None = None,
    compare: bool = True,
) -> Model:
    """Quantise on the sample's trials. With `compare`, refuse a model that int8 has made worse."""

    def by_trial(front: FrontEndSpec) -> list[Floats]:
        return [
            w for each in sample for w in stream_features([front], alignment, each)[0].of_trials()
        ]

    def features_of(front: FrontEndSpec) -> Floats:
        return np.concatenate(features if front is network.front else by_trial(front))

    features = by_trial(network.front)
    model = quantise(
        network,
        features_of,
        decoder=decoder,
        channels=sample[0].channels,
        rate=sample[0].rate,
        classes=classes,
        alignment=alignment,
        covariances=covariances,
    )
    if not compare:
        return model
    return replace(
        model, training=model.training | {"int8": _compare(model, network, sample, features)}
    )


def _compare(
    model: Model, network: FloatNetwork, sample: Sequence[Recording], features: list[Floats]
) -> dict[str, float]:
    """Window by window: the int8 model in the device's own code, against the float network."""
    labels = [model.classes.index(str(trial.label)) for each in sample for trial in each.trials]
    truth = np.repeat(labels, [len(windows) for windows in features])
    exact = network.logits(np.concatenate(features)).argmax(axis=1)
    rounded = np.concatenate([w for each in sample for w in predict_windows(model, each)]).argmax(1)
    before, after = float(np.mean(exact == truth)), float(np.mean(rounded == truth))
    if before - after > _LARGEST_LOSS + 2 / len(truth):
        raise RegraspError(
            f"in int8 the model decodes {after:.1%} of its training windows correctly, and in "
            f"float {before:.1%}, so it was not written. Look for a faulty channel with "
            "`regrasp inspect`, or train with --set align=true."
        )
    same = float(np.mean(exact == rounded))
    return {"same_label": same, "float_accuracy": before, "int8_accuracy": after}
