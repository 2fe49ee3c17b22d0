import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from regrasp.board.quality import SignalMonitor
from regrasp.scalp import position
from regrasp.simulation.patient import SimulatedPatient
from support.signals import CYTON, MONTAGE, play


def trials(patient, labels):
    """8-30 Hz, from 0.5 to 4 s after each cue."""
    cut = []
    for label in labels:
        patient.imagine(None)
        patient.read(125)
        patient.imagine(label)
        cut.append(patient.read(500))
    band = signal.butter(4, (8, 30), "bandpass", fs=125, output="sos")
    return signal.sosfilt(band, signal.detrend(cut))[..., 62:]


def test_positions_follow_the_names():
    places = {"C3": (-2, 0), "C4": (2, 0), "FC1": (-1, 1), "T7": (-4, 0), "POz": (0, -3), "X": None}
    assert {name: position(name) for name in places} == places


def test_a_seed_and_a_day_give_one_signal_however_it_is_read():
    def read(sizes, **who):
        patient = SimulatedPatient(("C3", "Fp1", "EXG1"), 250, **who)
        patient.imagine("left")
        return np.hstack([patient.read(size) for size in sizes])

    whole = read([5000], seed=1)
    np.testing.assert_allclose(read([1, 0, 1999, 7, 2993], seed=1), whole, atol=1e-8, rtol=0)
    for other in (read([5000], seed=2), read([5000], seed=1, day=1)):
        assert abs(np.corrcoef(other[0], whole[0])[0, 1]) < 0.2


def test_a_patient_may_do_nothing_or_answer_the_glove():
    def read(cue=None, moved=False, **kind):
        patient = SimulatedPatient(("C3", "C4"), 125, **kind)
        patient.glove_is_moved = lambda: moved
        patient.imagine(cue)
        return patient.read(2500)

    def mu(samples):
        return signal.welch(samples, 125, nperseg=125)[1][:, 8:14].sum(axis=1)

    at_rest = read()
    for same in (read("right", effort=0), read(moved=True), read(glove_response=1)):
        np.testing.assert_array_equal(same, at_rest)
    c3, c4 = mu(read(moved=True, glove_response=1)) / mu(at_rest)
    assert c3 < 0.6 < c4 < 1


def test_it_looks_like_raw_eeg():
    samples = SimulatedPatient((*MONTAGE, "Fp1"), 250).read(250 * 60)
    power = signal.welch(samples[2], 250, nperseg=250)[1]
    assert power[2] > power[6] > power[35] > power[80]  # the background falls
    assert power[9:13].max() > 1.5 * power[6]  # mu
    assert power[50] > 3 * power[45]  # hum
    assert np.abs(samples.mean(axis=1)).max() > 10_000  # offsets
    assert np.ptp(samples[8]) > 1.3 * np.ptp(samples[7])  # blinks
    monitor = SignalMonitor(CYTON)
    play(monitor, samples[:8], size=125)
    assert monitor.spoiled(0, monitor.samples) is None


def test_imagery_weakens_the_rhythm_on_the_other_side():
    labels = ["left", "right", "rest"] * 30
    power = trials(SimulatedPatient(("C3", "C4"), 125), labels).var(axis=-1)
    left, right, rest = power.reshape(30, 3, 2).mean(axis=0)
    assert right[0] < left[0] < rest[0]
    assert left[1] < right[1] < rest[1]


@pytest.mark.parametrize("classes", [["left", "right"], ["right", "rest"]])
def test_a_good_decoder_is_right_most_of_the_time_but_not_always(classes):
    labels, scores = classes * 40, []
    decoder = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    for seed in range(3):
        cut = trials(SimulatedPatient(MONTAGE, 125, seed), labels)
        scores.append(cross_val_score(decoder, cut, labels, cv=4).mean())
    print(f"{classes}: {np.mean(scores):.0%}")
    assert 0.75 < np.mean(scores) < 0.94
