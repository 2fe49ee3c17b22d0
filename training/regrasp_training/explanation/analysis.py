"""Everything that is worked out about one model on one person's recordings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.manifold import TSNE

from regrasp.errors import InputError
from regrasp.model.model import Model
from regrasp_training.decoders.base import labelled_only
from regrasp_training.explanation.erd import PowerChange, power_change
from regrasp_training.explanation.relevance import Relevance, relevance
from regrasp_training.networks.folded import history, window_features
from regrasp_training.quantising.network import FloatNetwork, Floats, activate
from regrasp_training.quantising.stored import float_network
from regrasp_training.reading.examine import listing_of
from regrasp_training.recording import Recording
from regrasp_training.signals.bands import band_trials
from regrasp_training.signals.filters import Bank
from regrasp_training.signals.prediction import predict_windows, trial_labels

_FEWEST_TRIALS = 2  # of each of two classes


@dataclass(frozen=True, eq=False)
class Explanation:
    model: Model
    labels: list[str]  # of the trials
    hits: int  # trials that the model decodes correctly
    relevance: Relevance
    change: PowerChange
    embeddings: dict[str, NDArray[np.float64]]  # (trials, 2), by what was embedded


def explain(
    model: Model, recordings: Sequence[Recording], start_s: float, reference: str | None, seed: int
) -> Explanation:
    """The recordings have the model's channels and rate."""
    network, (trials, labels) = float_network(model), _aligned_trials(model, recordings)
    recordings = labelled_only(recordings)
    windows = [found for each in recordings for found in predict_windows(model, each)]
    decoded = trial_labels(windows, model.classes)
    features = {
        "band power of the EEG": np.log(trials.var(axis=-1) + 1e-12),
        "the model's features": _last_features(network, trials),
    }
    return Explanation(
        model,
        labels,
        sum(truth == guess for truth, guess in zip(labels, decoded, strict=True)),
        relevance(model, trials, _indices(model, labels), reference),
        power_change(recordings, start_s),
        {name: _embed(values, seed) for name, values in features.items()},
    )


def model_relevance(
    model: Model, recordings: Sequence[Recording], reference: str | None = None
) -> Relevance:
    trials, labels = _aligned_trials(model, recordings)
    return relevance(model, trials, _indices(model, labels), reference)


def _indices(model: Model, labels: Sequence[str]) -> NDArray[np.intp]:
    return np.array([model.classes.index(label) for label in labels])


def _aligned_trials(model: Model, recordings: Sequence[Recording]) -> tuple[Floats, list[str]]:
    files, recordings = listing_of([each.path for each in recordings]), labelled_only(recordings)
    labels = [str(trial.label) for each in recordings for trial in each.trials]
    if sum(count >= _FEWEST_TRIALS for count in Counter(labels).values()) < 2:
        raise InputError(
            f"{files}: relevance sets one class against another, so it needs labelled trials of "
            f"two of the model's classes ({', '.join(model.classes)}). Name them with --events."
        )
    front, bank = model.front, Bank(model.front.dc_pole, model.front.sos)
    trials = [
        trial
        for each in recordings
        for trial in band_trials(each, bank, front.hop, model.alignment, history(front))
    ]
    length = min(trial.shape[-1] for trial in trials)
    if length < history(front) + front.window:
        raise InputError(
            f"{files}: the trials are shorter than the model's {front.window / model.rate:g} s "
            "window. Give a longer --window."
        )
    return np.stack([trial[..., :length] for trial in trials]), labels


def _last_features(network: FloatNetwork, trials: Floats) -> Floats:
    """What the last layer is given, averaged over each trial's windows."""
    means = []
    for values in window_features(network.front, list(trials)):
        for layer in network.head[:-1]:
            values = activate(layer.linear(values), layer.activation)
        means.append(values.mean(axis=0))
    return np.array(means)


def _embed(features: Floats, seed: int) -> NDArray[np.float64]:
    flat = features.reshape(len(features), -1)
    method = TSNE(perplexity=min(30, (len(flat) - 1) / 3), init="random", random_state=seed)
    return np.asarray(method.fit_transform(flat), np.float64)
