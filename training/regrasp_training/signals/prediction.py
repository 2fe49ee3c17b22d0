"""Decode a recording's trials through the device's own code, and combine their windows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp.decoding.stream import StreamDecoder
from regrasp.errors import InputError
from regrasp.model.model import Model
from regrasp_training.recording import Recording
from regrasp_training.signals.bands import hop_span, stretches
from regrasp_training.signals.streaming import Stream

Probabilities = NDArray[np.float64]  # the last axis runs over the classes


def predict_windows(model: Model, recording: Recording) -> list[Probabilities]:
    """Each listed trial's (windows, classes), from streaming the recording as one session."""
    return stream_trials(StreamDecoder(model), recording)


def stream_trials(decoder: StreamDecoder, recording: Recording) -> list[Probabilities]:
    """As `predict_windows`, through a decoder that has had no samples yet."""
    model = decoder.model
    ending_at = _decisions(decoder, recording)
    trials = []
    for trial in recording.trials:
        first, stop = hop_span(recording, trial, decoder.hop)
        if stop - first < decoder.window:
            raise InputError(
                f"{recording.path}: a trial of {(trial.stop - trial.start) / model.rate:g} s is "
                f"shorter than the model's {decoder.window / model.rate:g} s window. "
                "Give a longer --window."
            )
        ends = range(first + decoder.window, stop + 1, decoder.hop)
        trials.append(np.array([ending_at[end] for end in ends]))
    return trials


def stream_logits(model: Model, recording: Recording) -> Stream:
    """Every window's log probabilities."""
    ending_at = _decisions(StreamDecoder(model), recording)
    values = np.log(np.maximum([*ending_at.values()], 1e-30), dtype=np.float32)
    return Stream(recording, model.front.hop, model.front.window, np.array([*ending_at]), values)


def _decisions(decoder: StreamDecoder, recording: Recording) -> dict[int, list[float]]:
    """Each window's probabilities, by its end."""
    samples, ending_at = recording.on_channels(decoder.model.channels).samples, {}
    for begin, end in stretches(recording):
        decoder.restart()
        for decision in decoder.push(samples[:, begin:end]):
            ending_at[decision.sample] = list(decision.probabilities.values())
    return ending_at


def softmax(logits: NDArray[np.floating]) -> Probabilities:
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True), dtype=np.float64)
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def window_weights(count: int) -> NDArray[np.float64]:
    """Each window's share in a trial's result, such that its moments count about equally.

    Overlapping windows cover the middle of a trial most, so those at the ends count for more.
    The very first counts for little: it starts before a person can have reacted to the cue.
    """
    weights = np.ones(count)
    if count > 3:
        weights[[0, 1, -1]] = 0.5, 3, 2
    return np.asarray(weights / weights.sum())


def combine_windows(windows: Probabilities) -> Probabilities:
    """A trial's probabilities: the softmax of its windows' weighted mean logits."""
    mean = np.exp(window_weights(len(windows)) @ np.log(np.maximum(windows, 1e-30)))
    return np.asarray(mean / mean.sum())


def trial_labels(trials: Sequence[Probabilities], classes: Sequence[str]) -> list[str]:
    return [classes[int(combine_windows(windows).argmax())] for windows in trials]
