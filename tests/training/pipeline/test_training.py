import dataclasses

import numpy as np
import pytest
from scipy import signal

from regrasp import StreamDecoder
from regrasp.simulation.patient import SimulatedPatient
from regrasp_training.pipeline.artefacts import artefact_warnings, f_test
from regrasp_training.pipeline.montage import suggest_electrodes
from regrasp_training.pipeline.training import Plan, cross_validate, fit_decoder, train_model
from regrasp_training.signals.prediction import predict_windows
from support.people import CHANNELS, relabelled, session, swapped
from support.trials import accuracy, with_samples


@pytest.fixture(scope="module")
def today():
    return session(60)


@pytest.fixture(scope="module")
def tomorrow():
    return session(60, day=1)


@pytest.fixture(scope="module")
def model(today):
    return train_model([today], Plan(subject="p0")).model


def score(model, recording):
    return accuracy(predict_windows(model, recording), recording, model.classes)


def fitted(recordings, **plan):
    return fit_decoder(recordings, Plan(**plan)).to_model(recordings)


def mixed(recording, change):
    return dataclasses.replace(recording, samples=(change @ recording.samples).astype("f4"))


def test_a_model_works_tomorrow(model, tomorrow):
    assert model.above_chance
    assert model.training["warnings"] == []
    assert score(model, tomorrow) >= 0.8


def test_training_sees_what_the_device_computes(today, tomorrow):
    decoder = fit_decoder([today], Plan())
    exact = np.concatenate(decoder.predict_windows(tomorrow))
    on_device = np.concatenate(predict_windows(decoder.to_model([today]), tomorrow))
    assert np.abs(exact - on_device).mean() < 0.01
    assert np.mean(exact.argmax(axis=1) == on_device.argmax(axis=1)) >= 0.98


def test_alignment_undoes_electrode_gains(today, tomorrow, model):
    scaled = mixed(tomorrow, np.diag([2, 0.5, 2, 1, 0.5, 2, 0.5, 1]))
    assert score(model, scaled) >= score(model, tomorrow) - 0.04
    assert score(fitted([today], options={"align": False}), scaled) < 0.65


@pytest.mark.parametrize(
    "change", [np.eye(8) - 1 / 8, np.eye(8)[[0, 0, 2, 3, 4, 5, 6, 7]], np.diag([1] * 7 + [0])]
)
def test_an_average_reference_or_a_doubled_or_dead_channel_still_trains(today, tomorrow, change):
    assert score(fitted([mixed(today, change)]), mixed(tomorrow, change)) >= 0.75


def test_a_spike_spoils_neither_training_nor_the_trials_after_it(today, tomorrow, model):
    def spike(samples):
        samples[2, 400:405] += 5000

    spiked = score(fitted([with_samples(today, spike)]), with_samples(tomorrow, spike))
    assert spiked >= score(model, tomorrow) - 0.05


def test_two_minutes_of_imagery_are_still_decoded_at_their_end():
    model = fitted([session(60, classes=("rest", "right"))])
    patient, decoder = SimulatedPatient(CHANNELS, 125, 0, day=1), StreamDecoder(model)
    decoder.push(patient.read(30 * 125))
    patient.imagine("right")
    labels = [decision.label for decision in decoder.push(patient.read(120 * 125))]
    assert labels[:60].count("right") > 40
    assert labels[-60:].count("right") > 40


def test_held_out_trials_stay_in_recorded_order_and_their_labels_are_not_used(today):
    first = cross_validate([today], Plan())
    labels = first.truth.copy()
    inside = first.folds.of_trial == 2
    others = [dataclasses.replace(today, trials=tuple(np.array(today.trials)[~inside]))]
    held = relabelled(today, np.where(inside, "anything", labels))
    alone = np.array(fit_decoder(others, Plan()).predict_windows(held))
    # The folds share only the reference that alignment starts from, which knows no label.
    assert np.allclose(np.array(first.windows)[inside], alone[inside], atol=0.03)


def test_shuffled_labels_give_a_model_that_is_not_above_chance(today):
    labels = np.random.default_rng(0).permutation([trial.label for trial in today.trials])
    trained = train_model([relabelled(today, labels)], Plan())
    assert not trained.model.above_chance
    assert "not above chance" in trained.warnings[0]


def test_a_run_with_swapped_labels_is_flagged(today, tomorrow):
    trained = train_model([today, swapped(tomorrow)], Plan())
    assert not trained.model.above_chance
    assert "swapped labels" in trained.warnings[0]


def test_a_pooled_model_serves_a_stranger_and_a_few_trials_do_not_undo_it(tomorrow):
    pooled = train_model([session(30, person) for person in (1, 2, 3)], Plan(subject="x")).model
    assert (pooled.pooled, pooled.subject) == (True, None)
    assert pooled.training["cross_validation"]["by"] == "person"
    assert score(pooled, tomorrow) >= 0.75
    assert score(fitted([session(6)], prior=pooled), tomorrow) >= score(pooled, tomorrow) - 0.05


def test_adapting_keeps_yesterday_against_a_few_trials_and_yields_to_many(model, tomorrow):
    assert score(fitted([swapped(session(4, day=2))], prior=model), tomorrow) >= 0.75
    assert score(fitted([swapped(session(100, day=2))], prior=model), tomorrow) <= 0.4


def test_trials_that_the_earlier_model_has_seen_are_never_scored_by_it(model, today):
    both = train_model([today, session(10, day=2)], Plan(prior=model))
    assert both.score.trials == 10
    assert "60 of these trials" in both.warnings[0]
    again = train_model([today], Plan(prior=both.model))
    assert again.score.accuracy == model.accuracy
    assert "without it" in again.warnings[0]


def test_three_classes_train_and_get_self_paced_thresholds():
    model = train_model([session(60, classes=("left", "rest", "right"))], Plan()).model
    assert model.accuracy > 0.55
    assert set(model.thresholds) == {"left", "right"}


@pytest.mark.parametrize(
    ("row", "band", "warning"), [(0, (1, 6), "frontal"), (1, (25, 60), "high-frequency")]
)
def test_eyes_or_jaw_that_give_the_class_away_are_pointed_out(row, band, warning):
    clean = session(40, channels=("Fp1", "C3", "Cz", "C4"))
    sos = signal.butter(4, band, "bandpass", output="sos", fs=clean.rate)

    def add(samples):
        rng = np.random.default_rng(0)
        for trial in clean.trials:
            if trial.label == "left":
                samples[row, trial.start : trial.stop] += signal.sosfilt(
                    sos, rng.normal(0, 300, 500)
                )

    assert artefact_warnings([clean]) == []
    (found,) = artefact_warnings([with_samples(clean, add)])
    assert warning in found
    assert clean.channels[row] in found


def test_the_suggested_electrodes_lie_over_both_hand_areas():
    cap = session(40, channels=("Fp1", "F7", "O1", "C3", "T8", "Pz", "C4", "O2"))
    best, found = suggest_electrodes([cap], 2, print)
    assert set(best) == {"C3", "C4"}
    assert found.above_chance


@pytest.mark.parametrize(("trials", "classes"), [(8, 2), (80, 2), (90, 3), (3000, 4)])
def test_the_f_test_is_scipys(trials, classes):
    from scipy.special import betainc

    shares = np.array([0, 0.1, 1, 3, 7]) / trials
    expected = betainc((trials - classes) / 2, (classes - 1) / 2, 1 - shares)
    assert f_test(shares, trials, classes) == pytest.approx(expected, rel=0.02)
