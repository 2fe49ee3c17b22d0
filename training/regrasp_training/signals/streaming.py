"""A whole recording through the kernel and the aligner, as on the device, but in float."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from regrasp.decoding.alignment import Aligner
from regrasp.decoding.frontend import FrontEnd
from regrasp.model.spec import AlignmentSpec, FrontEndSpec
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.bands import hop_span, stretches

_MOST_FILTERS = 512  # in a band, in one pass


@dataclass(frozen=True, eq=False)
class Stream:
    """A value for each window of a recording. It is NaN where the window held an invalid sample."""

    recording: Recording
    hop: int
    window: int
    ends: NDArray[np.intp]
    values: NDArray[np.float32]  # (windows, ...)

    def of_trial(self, trial: Trial) -> NDArray[np.float32]:
        first, stop = hop_span(self.recording, trial, self.hop)
        return self.values[self.between(first + self.window - 1, stop)]

    def between(self, low: int, high: int) -> slice:
        """The windows with low < end <= high."""
        return slice(*self.ends.searchsorted((low, high), "right"))

    def of_trials(self) -> list[NDArray[np.float32]]:
        return [self.of_trial(trial) for trial in self.recording.trials]


def stream_features(
    fronts: Sequence[FrontEndSpec], alignment: AlignmentSpec | None, recording: Recording
) -> list[Stream]:
    """The features (windows, pools, rows) of front ends that differ only in their weights.

    Their filters run side by side, so that the signal is filtered and aligned only once.
    """
    first = fronts[0]
    at_once = max(1, _MOST_FILTERS // first.mix.shape[1])
    if len(fronts) > at_once:
        parts = (fronts[:at_once], fronts[at_once:])
        return [each for part in parts for each in stream_features(part, alignment, recording)]
    firs = [front.fir for front in fronts if front.fir is not None]
    joined = replace(
        first,
        mix=np.concatenate([front.mix for front in fronts], axis=1),
        bias=np.concatenate([front.bias for front in fronts], axis=1),
        fir=np.concatenate(firs, axis=1) if firs else None,
    )
    ends, features = _run(joined, alignment, recording)
    shape = (len(ends), first.pools, first.n_bands, len(fronts), first.mix.shape[1])
    return [
        Stream(recording, first.hop, first.window, ends, own.reshape(*shape[:2], first.n_rows))
        for own in np.moveaxis(features.reshape(shape), 3, 0)
    ]


def _run(
    spec: FrontEndSpec, alignment: AlignmentSpec | None, recording: Recording
) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    front = FrontEnd(spec, covariance_stride=alignment.stride if alignment else 0)
    if alignment:
        front.follow(Aligner(alignment))
    block = spec.hop * alignment.block_hops if alignment and alignment.adapts else 0
    features = np.empty((recording.samples.shape[1] // spec.hop, *front.quantised.shape), "f4")
    ends: list[int] = []
    for begin, end in stretches(recording):
        front.restart()
        for stop in range(begin + spec.hop, end + 1, spec.hop):
            front.feed(recording.samples, stop - spec.hop)
            if front.ready:
                features[len(ends)] = front.features() if front.usable else np.nan
                ends.append(stop)
            if block and (stop - begin) % block == 0:
                front.end_block()
    return np.array(ends, dtype=np.intp), features[: len(ends)]
