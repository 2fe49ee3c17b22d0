"""Small simulated cohorts for the evaluation and explanation tests."""

import csv
import dataclasses
import functools
from pathlib import Path

import mne
import numpy as np

from regrasp_training.evaluation.experiment import evaluate
from regrasp_training.evaluation.people import Session
from regrasp_training.evaluation.plan import Method, Plan, Protocol, Variant
from regrasp_training.evaluation.running import run_locally
from regrasp_training.recording import Event, Recording, Trial

RATE = 100
CHANNELS = ("C3", "Cz", "C4", "Pz")
TRIAL, GAP = 2 * RATE, 2 * RATE
READING = ["--events", "left=left,right=right", "--window", "0:2"]

serially = functools.partial(run_locally, jobs=1)


def recording(
    seed, per_class=12, source=("C3", 10), strength=6.0, channels=CHANNELS, during=(0, TRIAL)
):
    """Noise, and a rhythm on one channel that stops `during` each "right" trial."""
    random = np.random.default_rng(seed)
    labels = random.permutation(["left", "right"] * per_class).tolist()
    starts = GAP + (TRIAL + GAP) * np.arange(len(labels))
    length = starts[-1] + TRIAL + GAP
    samples = random.normal(0, 10, (len(channels), length))
    samples += random.normal(0, 5, length)
    phase = (
        2 * np.pi * source[1] * np.arange(length) / RATE + random.normal(0, 0.1, length).cumsum()
    )
    rhythm = strength * np.sin(phase)
    for start, label in zip(starts, labels, strict=True):
        if label == "right":
            rhythm[start + during[0] : start + during[1]] = 0
    samples[channels.index(source[0])] += rhythm
    cues = list(zip(starts.tolist(), labels, strict=True))
    return Recording(
        Path(f"simulated-{seed}"),
        float(RATE),
        tuple(channels),
        samples.astype(np.float32),
        tuple(Trial(start, start + TRIAL, label) for start, label in cues),
        events=tuple(Event(start, label) for start, label in cues),
    )


def relabelled(original, labels):
    pairs = zip(original.trials, labels, strict=True)
    trials = tuple(dataclasses.replace(trial, label=str(label)) for trial, label in pairs)
    events = tuple(Event(trial.start, trial.label) for trial in trials)
    return dataclasses.replace(original, trials=trials, events=events)


def shuffled(original, seed=0):
    labels = [trial.label for trial in original.trials]
    return relabelled(original, np.random.default_rng(seed).permutation(labels))


@dataclasses.dataclass(frozen=True)
class MemoryPerson:
    subject: str
    recordings: list
    roles: tuple = ()
    group: str | None = None

    def read(self):
        roles = self.roles or [None] * len(self.recordings)
        pairs = enumerate(zip(roles, self.recordings, strict=True), start=1)
        return [Session(str(number), role, each) for number, (role, each) in pairs], []


def cohort(people=2, sessions=2, make=recording, **how):
    return [
        MemoryPerson(f"p{person}", [make(10 * person + n, **how) for n in range(sessions)])
        for person in range(1, people + 1)
    ]


def run(people, protocol="holdout", variant=None, store=None, **method):
    """The scores of one variant, person by person."""
    protocol = Protocol(protocol, folds=3, repeats=2) if isinstance(protocol, str) else protocol
    plan = Plan(protocol, (variant or Variant("tangent-space"),), Method(**method))
    (scores,) = evaluate(people, plan, serially, store).scores.values()
    return scores


def save(original, path):
    info = mne.create_info(list(original.channels), original.rate, "eeg")
    raw = mne.io.RawArray(original.samples * 1e-6, info, verbose=False)
    onsets = [trial.start / original.rate for trial in original.trials]
    raw.set_annotations(mne.Annotations(onsets, 0, [trial.label for trial in original.trials]))
    raw.save(path, overwrite=True, verbose="error")
    return path


def save_cohort(people, folder):
    rows = [["subject", "session", "file", "role", "group"]]
    for index, person in enumerate(people):
        for session in person.read()[0]:
            path = save(session.recording, folder / f"{index + 1}-{session.name}.fif")
            rows.append([person.subject, session.name, path.name, session.role, person.group])
    with (folder / "cohort.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return folder / "cohort.csv"
