import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from regrasp.board.chunk import Chunk
from regrasp.board.packets import Counter
from regrasp.board.quality import Problem, SignalMonitor
from support.signals import CYTON, MONTAGE, clean_eeg, play

C3 = MONTAGE.index("C3")
NOTHING = Chunk(np.empty((8, 0)))


def first_fault(results):
    return next(((now, q.fault) for now, q in results if q.fault), (None, None))


@pytest.mark.parametrize("rate", [125, 160, 200, 250, 256, 512, 1000])
def test_a_clean_signal_is_good(rate):
    monitor = SignalMonitor(dataclasses.replace(CYTON, rate=rate))
    results = play(monitor, clean_eeg(5, rate), rate, size=17)
    assert not results[0][1].ready
    assert results[-1][1].electrodes == dict.fromkeys(MONTAGE, "good")
    assert not any(q.fault or q.artefact for _, q in results)
    assert monitor.spoiled(0, monitor.samples) is None


@pytest.mark.parametrize("onset", range(500, 550, 7))
@pytest.mark.parametrize(
    ("value", "kind"),
    [(187_500, "railed"), (-187_500, "railed"), (0, "flat"), (31_000, "flat"), (np.nan, "invalid")],
)
def test_a_dead_electrode_is_named_within_600_ms(value, kind, onset):
    samples = clean_eeg(3)
    samples[C3, onset:] = value
    when, fault = first_fault(play(SignalMonitor(CYTON), samples, size=2))
    assert fault == Problem(kind, "C3")
    assert "C3" in fault.message
    assert 0 < when - onset / 250 <= 0.6


@pytest.mark.parametrize("period", [1, 2, 25, 256, 500, 750])
def test_a_repeating_stream_is_a_fault_within_600_ms(period):
    samples = clean_eeg(6)
    samples[:, 1010:] = np.tile(samples[:, 1010 - period : 1010], 500)[:, :490]
    when, fault = first_fault(play(SignalMonitor(CYTON), samples))
    assert fault == Problem("repeating")
    assert 0 < when - 1010 / 250 <= 0.6


def test_silence_is_a_fault_but_half_second_bursts_are_not():
    monitor = SignalMonitor(CYTON)
    assert monitor.update(100, NOTHING).fault is None  # nothing has come yet
    results = play(monitor, clean_eeg(6), size=125, start_s=100)
    assert not any(q.fault or q.artefact for _, q in results)
    assert monitor.update(106.55, NOTHING).fault is None
    assert monitor.update(106.61, NOTHING).fault == Problem("stale")


@pytest.mark.parametrize("fresh", [False, True])
def test_a_stream_that_comes_back_has_a_gap_and_no_fault(fresh):
    monitor, samples = SignalMonitor(CYTON), clean_eeg(6)
    play(monitor, samples[:, :500])
    assert monitor.update(9, NOTHING).fault
    quality = monitor.update(10, Chunk(samples[:, 500:505], fresh=fresh))
    assert (quality.gaps, quality.fault, quality.ready) == ((0,), None, False)
    assert not any(q.fault for _, q in play(monitor, samples[:, 505:], start_s=10))
    assert monitor.spoiled(400, 600) == Problem("lost")
    assert monitor.spoiled(0, 500) is monitor.spoiled(500, 1500) is None


def burst(kind, count):
    times, random = np.arange(count) / 250, np.random.default_rng(1)
    return {
        "mains": 400 * np.sin(2 * np.pi * 60 * times),
        "movement": 700 * np.sin(2 * np.pi * 2 * times),
        "muscle": random.normal(0, 50, count),
    }[kind]


@pytest.mark.parametrize("kind", ["mains", "movement", "muscle"])
def test_an_artefact_spoils_its_own_stretch_and_is_no_fault(kind):
    monitor, samples = SignalMonitor(CYTON), clean_eeg(10)
    samples[C3, 1250:1500] += burst(kind, 250) * np.hanning(250) ** 0.25
    results = play(monitor, samples)
    assert Problem(kind, "C3") in [q.artefact for _, q in results]
    assert first_fault(results) == (None, None)
    assert monitor.spoiled(1300, 1400).electrode == "C3"
    assert monitor.spoiled(0, 1100) is monitor.spoiled(1650, 2500) is None


def test_a_lost_packet_under_mains_hum_is_no_muscle():
    monitor = SignalMonitor(CYTON)
    samples = clean_eeg(20) + 150 * np.sin(2 * np.pi * 50 * np.arange(5000) / 250)
    for click in range(1500, 4500, 260):  # at each place in a window
        samples[:, click : click + 2] += (250, -250)
    play(monitor, samples)
    assert monitor.spoiled(0, 5000) is None


@pytest.mark.parametrize(
    ("kind", "added"),
    [
        ("noisy", np.random.default_rng(0).normal(0, 120, 1000)),
        ("mains", 400 * np.sin(2 * np.pi * 50 * np.arange(1000) / 250)),
    ],
)
def test_a_contact_that_was_never_good_is_named(kind, added):
    samples = clean_eeg(4)
    samples[C3] += added
    _, quality = play(SignalMonitor(CYTON), samples)[-1]
    assert quality.electrodes == dict.fromkeys(MONTAGE, "good") | {"C3": kind}


@pytest.mark.parametrize("value", [5000, np.nan, np.inf])
@given(at=st.integers(500, 600))
def test_one_bad_sample_spoils_a_window_that_ends_on_it(value, at):
    monitor, samples = SignalMonitor(CYTON), clean_eeg(3)[:, : at + 1]
    samples[C3, at] += value
    assert first_fault(play(monitor, samples, size=200)) == (None, None)
    assert monitor.spoiled(at - 499, at + 1).electrode == "C3"


def test_a_blink_on_the_forehead_is_usable():
    monitor = SignalMonitor(dataclasses.replace(CYTON, channels=("Fp1", "C3")))
    samples = clean_eeg(6, channels=2)
    samples[:, 1000:1075] += np.array([[800], [150]]) * np.hanning(75)
    play(monitor, samples)
    assert monitor.spoiled(0, 1500) is None


def test_an_electrode_that_the_model_does_not_use_is_shown_and_ignored():
    monitor, samples = SignalMonitor(CYTON, watched=["C3", "C4"]), clean_eeg(3)
    samples[0] = 187_500
    _, quality = play(monitor, samples)[-1]
    assert (quality.electrodes["FC3"], quality.fault, quality.artefact) == ("railed", None, None)
    assert monitor.spoiled(0, 750) is None


@pytest.mark.parametrize(("lost", "spoils"), [(1, False), (5, False), (40, True)])
def test_lost_packets_are_counted_and_only_many_spoil_a_window(lost, spoils):
    monitor, samples = SignalMonitor(CYTON), clean_eeg(4)
    kept = np.delete(np.arange(1000), np.arange(510, 510 + lost))
    results = [
        monitor.update(part[-1] / 250, Chunk(samples[:, part], part % 256.0))
        for part in np.array_split(kept, 100)
    ]
    assert sum(q.lost for q in results) == lost
    assert not any(q.fault for q in results)
    assert sum(len(q.gaps) for q in results) == spoils
    assert monitor.spoiled(300, 800) == (Problem("lost") if spoils else None)


@pytest.mark.parametrize(
    ("counter", "numbers", "missing"),
    [
        (Counter(256), [254, 255, 0, 2], {2: 1}),
        (Counter(256, step=2), [252, 254, 0, 4], {2: 1}),  # a Daisy loses an odd packet
        (Counter(256, step=2), [2, 2, 6, 8], {1: 1}),  # and an even one
        (Counter(100, samples_per_packet=2), [200, 200, 0, 101, 101, 103], {4: 2}),
        (Counter(2**32), [255, 256, 600, np.nan], {1: 343}),
    ],
)
def test_each_kind_of_counter(counter, numbers, missing):
    assert counter.missing(numbers) == missing


@pytest.mark.parametrize(
    ("share", "artefact", "fault"),
    [(4, False, False), (0.98, False, False), (0.5, True, False), (0.2, True, True)],
)
def test_the_clock_shows_losses_that_no_counter_does(share, artefact, fault):
    monitor = SignalMonitor(dataclasses.replace(CYTON, counter=None))
    _, quality = play(monitor, clean_eeg(6 * share), rate=250 * share)[-1]
    assert (quality.artefact == Problem("lost"), quality.fault is not None) == (artefact, fault)


def test_samples_that_come_late_but_all_come_are_not_lost():
    monitor, samples = SignalMonitor(CYTON), clean_eeg(10)
    for at in range(0, 2500, 5):
        due = at / 250
        quality = monitor.update(
            max(due, 5.4) if due > 4.85 else due, Chunk(samples[:, at : at + 5])
        )
        assert quality.artefact is None


@given(size=st.integers(1, 400))
def test_the_chunk_size_does_not_change_what_is_spoiled(size):
    samples = clean_eeg(4)
    samples[C3, 500] += 3000
    monitor = SignalMonitor(CYTON)
    play(monitor, samples, size=size)
    spoiled = [at for at in range(0, 1000, 25) if monitor.spoiled(at, at + 1)]
    assert spoiled == list(range(425, 600, 25))


@pytest.mark.filterwarnings("error")
@given(arrays(float, (3, 160)))
def test_any_numbers_at_all_get_a_verdict(values):
    monitor = SignalMonitor(dataclasses.replace(CYTON, channels=("C3", "C4")))
    quality = monitor.update(0, Chunk(values[:2], values[2]))
    assert quality.ready
    if not np.isfinite(values[:2, 25:]).all():
        assert monitor.spoiled(0, 160)
