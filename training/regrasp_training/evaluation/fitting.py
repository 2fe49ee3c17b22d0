"""Train on one split and decode its test trials. No decoder is ever shown a test label."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from regrasp.intent.voting import VOTES
from regrasp_training.decoders.registry import make_decoder
from regrasp_training.evaluation.epochs import on_the_cue
from regrasp_training.evaluation.plan import Method, Windows
from regrasp_training.evaluation.splits import Cue, Split
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.bands import hop_samples
from regrasp_training.signals.prediction import Probabilities, combine_windows

if TYPE_CHECKING:
    from regrasp_training.decoders.base import Decoder

Recordings = Mapping[str, Sequence[Recording]]  # by subject


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome:
    classes: tuple[str, ...]
    trials: list[Probabilities]  # (windows, classes) for each test cue
    chosen: dict[str, str] = dataclasses.field(default_factory=dict)  # by a search


def vote(windows: Probabilities, classes: Sequence[str], rule: str) -> str:
    if rule == "mean":
        return classes[int(combine_windows(windows).argmax())]
    return VOTES[rule](classes[index] for index in windows.argmax(axis=1))


def fit_and_test(
    name: str, options: Mapping[str, str], method: Method, split: Split, recordings: Recordings
) -> Outcome:
    def run(part: Split) -> Outcome:
        decoder = make_decoder(name, method.recipe, method.seed, dict(method.options, **options))
        training = _listing(part.train, recordings, labelled=True)
        decoder.fit([_cut_for(decoder, recording) for _, recording in training])
        return Outcome(decoder.classes, _decode(decoder, part.test, recordings))

    if method.windows is None or not method.windows.own_models:
        return run(split)
    rate = recordings[split.test[0].subject][0].rate
    outcomes = [run(part) for part in _window_splits(split, method.windows, rate)]
    trials = zip(*(outcome.trials for outcome in outcomes), strict=True)
    return Outcome(
        outcomes[0].classes, [np.array([*map(combine_windows, each)]) for each in trials]
    )


def _window_splits(split: Split, windows: Windows, rate: float) -> Iterator[Split]:
    """The split once for each window, with every trial cut down to that window."""
    length = round(windows.length_s * rate)

    def cut(cue: Cue, offset: int) -> Cue:
        stop = min(cue.start + offset + length, cue.stop)
        return dataclasses.replace(cue, start=max(cue.start, stop - length), stop=stop)

    for position in range(windows.count((split.test[0].stop - split.test[0].start) / rate)):
        offset = round(position * windows.step_s * rate)
        train, test = (
            tuple(cut(cue, offset) for cue in cues) for cues in (split.train, split.test)
        )
        yield Split(train, test)


def _decode(
    decoder: "Decoder[Any]", cues: Sequence[Cue], recordings: Recordings
) -> list[Probabilities]:
    found: dict[Cue, Probabilities] = {}
    for listed, recording in _listing(cues, recordings, labelled=False):
        windows = decoder.predict_windows(_cut_for(decoder, recording))
        found.update(zip(listed, windows, strict=True))
    return [np.asarray(found[cue], np.float64) for cue in cues]


def _cut_for(decoder: "Decoder[Any]", recording: Recording) -> Recording:
    """A default recipe is scored as the device would run it, and a paper's as the paper did."""
    if decoder.recipe != "paper":
        return recording
    return on_the_cue(recording, hop_samples(recording.rate, decoder.options.hop_s))


def _listing(
    cues: Iterable[Cue], recordings: Recordings, labelled: bool
) -> list[tuple[list[Cue], Recording]]:
    """The recordings with just these cues as trials, and no events: those name every label."""
    grouped: dict[tuple[str, int], list[Cue]] = defaultdict(list)
    for cue in cues:
        grouped[cue.subject, cue.recording].append(cue)
    listings = []
    for (subject, index), listed in grouped.items():
        trials = tuple(
            Trial(cue.start, cue.stop, cue.label if labelled else None, cue.run) for cue in listed
        )
        part = dataclasses.replace(
            recordings[subject][index], trials=trials, events=(), subject=subject
        )
        listings.append((listed, part))
    return listings
