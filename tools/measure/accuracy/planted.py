"""Simulated EEG whose only difference between the classes lies far from the hand areas."""

from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from measure.accuracy.experiments import Figures, accuracy, fitted
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.pipeline.training import Plan
from regrasp_training.recording import Recording, Trial

CAP = ("F3", "Fz", "F4", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "P3", "Pz", "P4")
SOURCE, BAND_HZ = "F4", (28.0, 32.0)

_RATE, _GAP, _TASK = 125.0, 250, 500


def against_fbcsp(seed: int, trials: int = 80, microvolts: float = 0.8) -> Figures:
    first, second = (session(seed, day, trials, microvolts) for day in (0, 1))
    return {name: accuracy(fitted([first], Plan(name)), second) for name in ("fbcnet", "fbcsp-lda")}


def session(person: int, day: int, trials: int, microvolts: float) -> Recording:
    """A patient who does nothing, and a rhythm of that RMS which halves during each try."""
    rng = np.random.default_rng([person, day])
    samples = SimulatedPatient(CAP, _RATE, person, day).read(trials * (_GAP + _TASK))
    band = butter(4, BAND_HZ, "bandpass", fs=_RATE, output="sos")
    rhythm = sosfiltfilt(band, rng.standard_normal(samples.shape[1]))
    rhythm *= microvolts / rhythm.std()
    labels = rng.permutation(np.resize(["rest", "right"], trials)).tolist()
    stops = (_GAP + _TASK) * np.arange(1, trials + 1)
    listed = [Trial(s - _TASK, s, label) for s, label in zip(stops.tolist(), labels, strict=True)]
    for trial in listed:
        rhythm[trial.start : trial.stop] *= 0.5 if trial.label == "right" else 1
    samples[CAP.index(SOURCE)] += rhythm
    return Recording(Path(f"day{day}"), _RATE, CAP, samples.astype(np.float32), tuple(listed))
