"""Everything that is worked out about one model on one person's recordings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.manifold import TSNE

from regrasp.console import note
from regrasp.errors import InputError
from regrasp.model.model import Model
from regrasp_training.decoders.registry import option_names
from regrasp_training.explanation.baseline import Contributions, compare_with_shuffled
from regrasp_training.explanation.erd import PowerChange, power_change
from regrasp_training.explanation.relevance import (
    Relevance,
    contributions,
    shown_bands,
)
from regrasp_training.learning.folds import choose_folds
from regrasp_training.learning.seen import seen_by
from regrasp_training.networks.folded import history, window_features
from regrasp_training.pipeline.training import Plan, fit_decoder
from regrasp_training.quantising.network import FloatNetwork, Floats, activate
from regrasp_training.quantising.stored import float_network
from regrasp_training.reading.examine import listing_of
from regrasp_training.recording import Recording, labelled_only, only_trials
from regrasp_training.signals.bands import band_trials
from regrasp_training.signals.filters import Bank
from regrasp_training.signals.prediction import predict_windows, trial_labels

_FEWEST_TRIALS = 2  # of each of two classes
_FEWEST_TO_RETRAIN = 6  # of each class


@dataclass(frozen=True, eq=False)
class Explanation:
    model: Model
    labels: list[str]  # of the trials
    hits: int  # trials that the model decodes correctly
    seen: int  # trials that it was trained on
    by_twins: bool  # if not, those trials have no part in the relevance
    relevance: Relevance
    change: PowerChange
    embeddings: dict[str, NDArray[np.float64]]  # (trials, 2), by what was embedded


def explain(
    model: Model, recordings: Sequence[Recording], start_s: float, reference: str | None, seed: int
) -> Explanation:
    """The recordings have the model's channels and rate."""
    _require_two_classes(model, recordings)
    recordings = labelled_only(recordings)
    network, (trials, labels) = float_network(model), _aligned_trials(model, recordings)
    windows = [found for each in recordings for found in predict_windows(model, each)]
    decoded = trial_labels(windows, model.classes)
    new = np.concatenate([~seen_by(model, each, start_s) for each in recordings])
    counts = Counter(np.array(labels)[new].tolist())
    enough_new = new.mean() >= 0.5 and min(counts[name] for name in labels) >= _FEWEST_TO_RETRAIN
    judged = only_trials(recordings, new) if enough_new else recordings
    trained_on = not (enough_new or new.all())
    features = {
        "band power of the EEG": np.log(trials.var(axis=-1) + 1e-12),
        "the model's features": _last_features(network, trials),
    }
    return Explanation(
        model,
        labels,
        sum(truth == guess for truth, guess in zip(labels, decoded, strict=True)),
        int((~new).sum()),
        trained_on,
        model_relevance(model, judged, trained_on, reference, seed),
        power_change(recordings, start_s),
        {name: _embed(values, seed) for name, values in features.items()},
    )


def model_relevance(
    model: Model,
    recordings: Sequence[Recording],
    trained_on: bool,
    reference: str | None = None,
    seed: int = 0,
) -> Relevance:
    """If the model was `trained_on` these trials, each is explained by a twin that was not."""
    recordings, reference = labelled_only(recordings), reference or "trials"
    counts = Counter(trial.label for each in recordings for trial in each.trials)
    fair = not trained_on or min(counts.values()) >= _FEWEST_TO_RETRAIN
    parts = _held_out(model, recordings) if trained_on and fair else [(model, recordings)]
    values: list[Contributions] = []
    labels: list[int] = []
    for judge, own in parts:
        trials, names = _aligned_trials(judge, own)
        part = contributions(judge, trials, reference)
        values.append(part - part.mean(axis=0))  # each part has its own reference
        labels += map(judge.classes.index, names)
    rng = np.random.default_rng(seed)
    found = compare_with_shuffled(np.concatenate(values), np.array(labels), rng)
    above = found.stands_out and fair and model.above_chance
    shares = found.excess if above else np.ones_like(found.excess)
    bands = shown_bands(judge)
    return Relevance(bands, model.channels, shares / shares.sum(), reference, above, found)


def _held_out(model: Model, recordings: list[Recording]) -> Iterator[tuple[Model, list[Recording]]]:
    """Each fold's trials, with a model of the same recipe and options that learnt the others."""
    recipe, options = str(model.training.get("recipe", "default")), model.training.get("options")
    options = options if isinstance(options, dict) else {}
    known = {key: options[key] for key in option_names(model.decoder, recipe) if key in options}
    folds = choose_folds(recordings)
    for fold in range(folds.count):
        note(f"training without the trials to be explained: {fold + 1} of {folds.count}")
        others = only_trials(recordings, folds.of_trial != fold)
        decoder = fit_decoder(others, Plan(model.decoder, recipe, options=known))
        yield decoder.to_model(others), only_trials(recordings, folds.of_trial == fold)


def _require_two_classes(model: Model, recordings: Sequence[Recording]) -> None:
    counts = Counter(trial.label for each in labelled_only(recordings) for trial in each.trials)
    if sum(count >= _FEWEST_TRIALS for count in counts.values()) < 2:
        raise InputError(
            f"{listing_of([each.path for each in recordings])}: relevance sets one class against "
            "another, so it needs labelled trials of two of the model's classes "
            f"({', '.join(model.classes)}). Name them with --events."
        )


def _aligned_trials(model: Model, recordings: Sequence[Recording]) -> tuple[Floats, list[str]]:
    labels = [str(trial.label) for each in recordings for trial in each.trials]
    front, bank = model.front, Bank(model.front.dc_pole, model.front.sos)
    trials = [
        trial
        for each in recordings
        for trial in band_trials(each, bank, front.hop, model.alignment, history(front))
    ]
    length = min(trial.shape[-1] for trial in trials)
    if length < history(front) + front.window:
        raise InputError(
            f"{listing_of([each.path for each in recordings])}: the trials are shorter than the "
            f"model's {front.window / model.rate:g} s window. Give a longer --window."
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
