"""Pick a few of a cap's electrodes, for a board with few inputs."""

from collections.abc import Callable, Sequence

import numpy as np

from regrasp.decoding.alignment import typical, whitener
from regrasp_training.decoders.base import one_thread
from regrasp_training.learning import chance, linear
from regrasp_training.learning.features import log_features
from regrasp_training.learning.folds import choose_folds
from regrasp_training.learning.prior import Array, Prior, nearness_to_hand_areas, places_of
from regrasp_training.learning.ridge import log_evidence
from regrasp_training.pipeline.training import Plan, fit_decoder
from regrasp_training.recording import Recording, only_trials
from regrasp_training.signals.bands import band_trials
from regrasp_training.signals.filters import band_centres, chebyshev_bank
from regrasp_training.signals.prediction import trial_labels

# Among 64 electrodes some fit a short calibration by luck, so one that lies over a hand area
# starts with this much log evidence in its favour.
_HEAD_START = 3.0


def suggest_electrodes(
    recordings: Sequence[Recording], count: int, progress: Callable[[str], None]
) -> tuple[list[str], chance.Score]:
    """The electrodes, most useful first, and the score of choosing them in this way.

    For the score the choice is made again in each fold, without the trials that are scored.
    """
    channels, folds = recordings[0].channels, choose_folds(recordings)
    truth = np.array([trial.label for each in recordings for trial in each.trials])
    bank = chebyshev_bank(recordings[0].rate)
    centres = band_centres(bank, recordings[0].rate)
    covariances = np.array(
        [
            trial @ trial.swapaxes(1, 2) / trial.shape[-1]
            for each in recordings
            for trial in band_trials(each, bank, 1, None, step=2)
        ],
        dtype=np.float64,
    )
    predicted = np.empty_like(truth)
    for fold in range(folds.count):
        progress(f"cross-validating the choice by {folds.by}: {fold + 1} of {folds.count}")
        held = folds.of_trial == fold
        rows = _choose(covariances[~held], truth[~held], channels, centres, count)
        names = tuple(channels[row] for row in rows)
        few = [each.on_channels(names) for each in recordings]
        decoder = fit_decoder(only_trials(few, ~held), Plan())
        windows = [w for each in only_trials(few, held) for w in decoder.predict_windows(each)]
        predicted[held] = trial_labels(windows, decoder.classes)
    progress("choosing on all trials")
    best = [channels[row] for row in _choose(covariances, truth, channels, centres, count)]
    return best, chance.score(truth, predicted, folds.of_trial, chance.CROSS_VALIDATED)


def _choose(
    covariances: Array,
    truth: np.typing.NDArray[np.str_],
    channels: Sequence[str],
    centres: Array,
    count: int,
) -> list[int]:
    """Add, one at a time, the electrode that most raises the linear decoder's evidence."""
    classes, labels = np.unique(truth, return_inverse=True)
    counts = linear.balanced(labels, np.ones(len(labels)))
    targets = linear.centred(linear.class_targets(labels, len(classes)), counts)
    favour = _HEAD_START * nearness_to_hand_areas(places_of(channels))
    reference = typical(covariances)

    def merit(rows: list[int]) -> float:
        picked = np.ix_(rows, rows)
        white = whitener(reference[:, picked[0], picked[1]])
        aligned = white @ covariances[:, :, picked[0], picked[1]] @ white.swapaxes(1, 2)
        prior = Prior([channels[row] for row in rows], centres)
        features = linear.centred(log_features(prior.entries(aligned), prior), counts)
        inputs = prior.design(features, prior.sizes)
        scale = linear.usual_variance(len(rows)) * len(inputs) / (np.sum(inputs**2) + 1e-12)
        return log_evidence(scale * inputs @ inputs.T, targets)[0] + float(favour[rows].sum())

    chosen: list[int] = []
    with one_thread():
        for _ in range(count):
            others = (row for row in range(len(channels)) if row not in chosen)
            chosen.append(max(others, key=lambda row: merit([*chosen, row])))
    return chosen
