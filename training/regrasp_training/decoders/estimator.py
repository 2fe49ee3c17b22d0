"""Any decoder as a scikit-learn classifier, for `cross_val_score`, grid searches and MOABB."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from regrasp.channels import standard_name
from regrasp.errors import InputError
from regrasp_training.decoders.registry import make_decoder
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.prediction import combine_windows

_VOLTS_BELOW = 1e-2  # EEG's spread is far under this in volts, and far over it in microvolts


class EEGClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Classifies trials: an array (trials, channels, samples) at `rate` Hz, or MNE Epochs.

    Samples are in microvolts or in volts. The trials of one call are one session in recorded
    order, so with alignment on, a trial's result depends on the signal of those before it;
    `options={"align": False}` makes trials independent.

    Parameters
    ----------
    decoder
        A name that `--decoder` takes, such as "fbcnet", "eegnet" or "fbcsp-lda".
    rate
        Samples a second. Epochs bring their own.
    recipe
        "default", or "paper" to train as the decoder's paper does, which is far slower.
    seed
        Of the first weights and the order of examples. The default FBCNet uses neither.
    options
        The decoder's own, as for `--set`.
    """

    def __init__(
        self,
        decoder: str = "fbcnet",
        rate: float | None = None,
        recipe: str = "default",
        seed: int = 0,
        options: Mapping[str, object] | None = None,
    ) -> None:
        self.decoder = decoder
        self.rate = rate
        self.recipe = recipe
        self.seed = seed
        self.options = options

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Learn from the trials `X`, with one label for each in `y`.

        Of Epochs, the good EEG channels are used, and later calls match them by name.
        """
        decoder = make_decoder(self.decoder, self.recipe, self.seed, self.options)
        trials, rate, names = _unpack(X, self.rate)
        if np.shape(y) != (len(trials),):
            raise InputError(f"y must hold one label for each of the {len(trials)} trials.")
        check_classification_targets(y)
        classes, positions = np.unique(np.asarray(y), return_inverse=True)
        if len(classes) < 2:
            raise InputError(f"y holds one class only, {classes[0]}. Give two or more.")
        self.classes_ = classes
        channels = names or tuple(f"channel {n}" for n in range(1, trials.shape[1] + 1))
        # Padded, the positions sort as the classes do.
        labels = [f"{position:06d}" for position in positions]
        self.named_channels_ = names is not None
        self.decoder_ = decoder.fit([_as_recording(trials, rate, channels, labels)])
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """The probabilities for the trials `X`: (trials, classes), in the order of `classes_`."""
        check_is_fitted(self, "decoder_")
        trials, rate, names = _unpack(X, self.decoder_.rate, check_rate=False)
        channels = names if names and self.named_channels_ else self.decoder_.channels
        if trials.shape[1] != len(channels):
            raise InputError(f"X has {trials.shape[1]} channels, and fit saw {len(channels)}.")
        windows = self.decoder_.predict_windows(_as_recording(trials, rate, channels, None))
        return np.array([combine_windows(each) for each in windows])

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest label for each trial of `X`."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def _unpack(
    X: Any, rate: float | None, check_rate: bool = True
) -> tuple[NDArray[np.float32], float, tuple[str, ...] | None]:
    """The trials in microvolts, their rate, and their channels' names if X gives them."""
    # Splitting Epochs for cross-validation leaves a list of Epochs, each of one trial.
    parts = X if isinstance(X, list | tuple) else [X]
    names = None
    if parts and all(hasattr(part, "info") and hasattr(part, "get_data") for part in parts):
        own_rate = float(parts[0].info["sfreq"])
        if check_rate and rate not in (None, own_rate):
            raise InputError(f"the Epochs are at {own_rate:g} Hz, not {rate:g}. Leave rate unset.")
        X, names = _from_epochs(parts)
        rate = own_rate
    if rate is None or not 0 < rate < np.inf:
        raise InputError("an array has no sampling rate. Give it, as in EEGClassifier(rate=250).")
    trials = np.asarray(X, dtype=np.float64)
    if trials.ndim != 3 or not trials.size:
        raise InputError(f"X must have the shape (trials, channels, samples), not {trials.shape}.")
    if not (finite := np.isfinite(trials).all(axis=(1, 2))).all():
        raise InputError(f"trial {finite.argmin()} of X holds NaN or infinity. Drop or mend it.")
    if np.median(trials.std(axis=2).max(axis=1)) < _VOLTS_BELOW:
        trials = trials * 1e6
    return trials.astype(np.float32), float(rate), names


def _from_epochs(parts: Any) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    info = parts[0].info
    kinds = zip(info["ch_names"], info.get_channel_types(), strict=True)
    picks = [name for name, kind in kinds if kind == "eeg" and name not in info["bads"]]
    if not picks:
        raise InputError("the Epochs have no good EEG channel. Set their types to 'eeg'.")
    trials = np.concatenate([part.get_data(picks=picks, verbose="error") for part in parts])
    return trials, tuple(standard_name(name) for name in picks)


def _as_recording(
    trials: NDArray[np.float32], rate: float, channels: tuple[str, ...], labels: list[str] | None
) -> Recording:
    starts = range(0, len(trials) * trials.shape[2], trials.shape[2])
    listed = tuple(
        Trial(start, start + trials.shape[2], labels[index] if labels else None)
        for index, start in enumerate(starts)
    )
    samples = np.concatenate(list(trials), axis=1)
    return Recording(Path("X"), rate, channels, samples, listed, tuple(starts[1:]))
