"""Trials as the device's spatial filters meet them: filtered by the kernel, causally aligned."""

import bisect
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from regrasp.decoding.alignment import Aligner, Matrices, typical
from regrasp.decoding.frontend import FrontEnd, filter_bank
from regrasp.errors import InputError
from regrasp.model.spec import AlignmentSpec, FrontEndSpec
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.filters import Bank
from regrasp_training.signals.path import shortest_trial

_BLOCK_S = 2.0
_HOPS_AT_ONCE = 64
_COVARIANCE_RATE = 60.0  # samples a second that enter a block's covariance, at least


def hop_samples(rate: float, hop_s: float = 0.5) -> int:
    return max(1, int(rate * hop_s + 1e-9))


def stretches(recording: Recording) -> list[tuple[int, int]]:
    """The unbroken spans of samples. The decoder restarts at each."""
    return list(itertools.pairwise((0, *recording.breaks, recording.samples.shape[1])))


def hop_span(recording: Recording, trial: Trial, hop: int) -> tuple[int, int]:
    """The trial moved back, by less than a hop, onto the decoder's grid of hops.

    Its windows are those that lie in this span, so none reaches past the trial's end.
    """
    breaks_before = bisect.bisect_right(recording.breaks, trial.start)
    origin = recording.breaks[breaks_before - 1] if breaks_before else 0
    stop = trial.stop - (trial.stop - origin) % hop
    return stop - (trial.stop - trial.start) // hop * hop, stop


def fit_alignment(
    recordings: Sequence[Recording], bank: Bank, hop: int, adapts: bool = True
) -> AlignmentSpec:
    """The reference that sessions start from: the signal in and just before the listed trials."""
    rate = recordings[0].rate
    block_hops = max(1, round(_BLOCK_S * rate / hop))
    stride = max(1, int(rate // _COVARIANCE_RATE))
    sessions = []
    for recording in recordings:
        if not recording.trials:
            continue
        shortest = shortest_trial([recording])
        hops = max(1, min(block_hops, shortest // hop))
        near = np.zeros(recording.samples.shape[1] + 1, dtype=bool)
        lead = 0 if recording.breaks else shortest
        for trial in recording.trials:
            near[max(0, trial.start - lead) + 1 : trial.stop + 1] = True
        blocks = [
            block
            for end, block in _blocks(recording, bank, hop, hops, stride)
            if block is not None and near[end]
        ]
        if blocks:
            sessions.append(typical(np.array(blocks)))
    if not sessions:
        raise InputError("the trials are too short to train on. Give a longer --window.")
    return AlignmentSpec(typical(np.array(sessions)), block_hops, stride, adapts)


def band_trials(
    recording: Recording,
    bank: Bank,
    hop: int,
    alignment: AlignmentSpec | None,
    lead: int = 0,
    step: int = 1,
) -> list[NDArray[np.float32]]:
    """Each listed trial's `hop_span`, of the shape (bands, channels, lead + samples).

    `lead` earlier samples come first, as a FIR's history: zeros where the stretch has none.
    `step` keeps every step-th sample. The device's windows start at multiples of the hop.
    """
    spans = [hop_span(recording, trial, hop) for trial in recording.trials]
    shape = (len(bank.sos), len(recording.channels))
    picks = [np.arange(first - lead, stop, step) for first, stop in spans]
    signals = [np.zeros((*shape, len(pick)), dtype=np.float32) for pick in picks]
    for begin, end in stretches(recording):
        inside = [i for i, trial in enumerate(recording.trials) if begin <= trial.start < end]
        if not inside:
            continue
        samples = recording.samples[:, begin : max(spans[i][1] for i in inside)]
        # An hour of nine bands is large, so a long stretch is filtered one band at a time.
        group = shape[0] if samples.size < 2**22 else 1
        for band in range(0, shape[0], group):
            filtered = filter_bank(bank.dc_pole, bank.sos[band : band + group], samples)
            for i in inside:
                known = picks[i][picks[i] >= begin] - begin
                into = signals[i][band : band + group, :, len(picks[i]) - len(known) :]
                into[:] = filtered[:, :, known]
    if alignment is not None:
        _whiten(signals, picks, *_whiteners(recording, bank, hop, alignment))
    return signals


def hop_covariances(
    recording: Recording, bank: Bank, hop: int, alignment: AlignmentSpec | None
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float32]]]:
    """Some hops at a time: their ends, and their aligned covariances. Invalid ones are NaN."""
    size = len(recording.channels)
    changes: list[int] = []
    whiteners = [np.eye(size, dtype=np.float32)[None]]
    if alignment is not None:
        changes, whiteners = _whiteners(recording, bank, hop, alignment)
    invalid = np.full((len(bank.sos), size, size), np.nan)
    hops = _blocks(recording, bank, hop, 1, 1)
    while some := list(itertools.islice(hops, _HOPS_AT_ONCE)):
        ends = np.array([end for end, _ in some], dtype=np.intp)
        raw = np.array([invalid if each is None else each for _, each in some], dtype=np.float32)
        white = np.array([whiteners[index] for index in np.searchsorted(changes, ends)])
        yield ends, white @ raw @ np.ascontiguousarray(white.swapaxes(-1, -2))


def _whiten(
    signals: list[NDArray[np.float32]],
    picks: Sequence[NDArray[np.intp]],
    changes: list[int],
    whiteners: list[NDArray[np.float32]],
) -> None:
    for signal, pick in zip(signals, picks, strict=True):
        in_force = np.searchsorted(changes, pick, side="right")
        for index in np.unique(in_force):
            part = slice(*np.searchsorted(in_force, (index, index + 1)))
            signal[:, :, part] = whiteners[index] @ signal[:, :, part]


def _whiteners(
    recording: Recording, bank: Bank, hop: int, alignment: AlignmentSpec
) -> tuple[list[int], list[NDArray[np.float32]]]:
    """The samples at which the device would change its whitener, and each whitener in turn."""
    aligner = Aligner(alignment)
    changes, whiteners = [], [aligner.whitener.astype(np.float32)]
    if alignment.adapts:
        for end, block in _blocks(recording, bank, hop, alignment.block_hops, alignment.stride):
            if aligner.update(block):
                changes.append(end)
                whiteners.append(aligner.whitener.astype(np.float32))
    return changes, whiteners


def _blocks(
    recording: Recording, bank: Bank, hop: int, block_hops: int, stride: int
) -> Iterator[tuple[int, Matrices | None]]:
    """Each block's end and covariances, from the kernel; None if it held an invalid sample."""
    shape = (len(bank.sos), 1, len(recording.channels))
    mix, bias = np.zeros(shape, np.float32), np.zeros(shape[:2], np.float32)
    spec = FrontEndSpec(bank.dc_pole, bank.sos, mix, bias, None, "none", "mean", hop, 1, 1, 1)
    front = FrontEnd(spec, covariance_stride=stride)
    block = hop * block_hops
    for begin, end in stretches(recording):
        front.restart()
        for stop in range(begin + block, end + 1, block):
            offset = stop - block
            while offset < stop:
                offset = front.feed(recording.samples, offset)
            covariances, invalid = front.take_statistics()
            yield stop, None if invalid else covariances
