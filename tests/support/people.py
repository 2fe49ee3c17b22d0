"""Cued sessions of the simulated patient, in memory and as files."""

import dataclasses
import json
from pathlib import Path

import numpy as np

from regrasp.cli import main
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.recording import Recording, Trial

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")


def session(
    trials=40, person=0, day=0, classes=("left", "right"), channels=CHANNELS, rate=125.0, effort=1.0
):
    patient = SimulatedPatient(channels, rate, person, day, effort=effort)
    labels = np.random.default_rng([person, day]).permutation(np.resize(classes, trials))
    gap, task = round(2 * rate), round(4 * rate)
    parts, listed = [], []
    for index, label in enumerate(labels.tolist()):
        for cue, length in ((None, gap), (label, task)):
            patient.imagine(cue)
            parts.append(patient.read(length))
        stop = (index + 1) * (gap + task)
        listed.append(Trial(stop - task, stop, label))
    samples = np.hstack(parts).astype(np.float32)
    return Recording(
        Path(f"day{day}"), rate, channels, samples, tuple(listed), subject=f"p{person}"
    )


def relabelled(recording, labels):
    pairs = zip(recording.trials, labels, strict=True)
    trials = tuple(dataclasses.replace(trial, label=str(label)) for trial, label in pairs)
    return dataclasses.replace(recording, trials=trials)


def swapped(recording):
    other = {"left": "right", "right": "left"}
    return relabelled(recording, [other[trial.label] for trial in recording.trials])


def as_fif(recording, path):
    import mne

    info = mne.create_info(list(recording.channels), recording.rate, "eeg")
    raw = mne.io.RawArray(recording.samples.astype(float) * 1e-6, info, verbose="error")
    onsets = [trial.start / recording.rate for trial in recording.trials]
    raw.set_annotations(mne.Annotations(onsets, 4, [trial.label for trial in recording.trials]))
    raw.save(path, verbose="error")
    return path


def command(capsys, *words):
    """Run `regrasp WORDS --json` in this process: the exit code, the JSON and standard error."""
    code = main([*map(str, words), "--json"])
    out, err = capsys.readouterr()
    return code, json.loads(out) if out else None, err
