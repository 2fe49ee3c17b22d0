"""Units, filled gaps, timing and resampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp_training.reading import timing
from regrasp_training.reading.resample import resample
from regrasp_training.reading.spelling import event_key, microvolts_per, parse_number
from regrasp_training.recording import Event, Recording, Trial
from support.eeg_files import assert_reads_as, make_sample, read, write_csv, write_edf, write_fif

SAMPLE = make_sample()
CYTON_UV = 0.02235174


def scaled(factor):
    return SAMPLE.but(uv=SAMPLE.uv * factor)


@pytest.mark.parametrize(("factor", "unit"), [(1e-6, "V"), (1e-3, "mV"), (1, "uV")])
def test_a_missing_unit_is_guessed_aloud(tmp_path, factor, unit, capsys):
    assert_reads_as(read(write_csv(tmp_path / "a.csv", scaled(factor))), SAMPLE)
    assert f"read as {unit}," in capsys.readouterr().err


@pytest.mark.parametrize(("factor", "header"), [(1, "mV"), (1, "V"), (1e-3, "uV"), (1e-3, "V")])
def test_a_wrong_unit_in_the_header_is_corrected_aloud(tmp_path, factor, header, capsys):
    assert_reads_as(read(write_edf(tmp_path / "a.edf", scaled(factor), header)), SAMPLE)
    assert f"it says {header}," in capsys.readouterr().err


def test_a_files_own_sound_unit_outranks_the_option(tmp_path):
    assert_reads_as(read(write_fif(tmp_path / "a.fif", SAMPLE), unit="uV"), SAMPLE)


def test_microvolts_stored_as_a_fif_files_volts_are_corrected(tmp_path):
    assert_reads_as(read(write_fif(tmp_path / "a.fif", scaled(1e6))), SAMPLE)


@pytest.mark.parametrize(
    ("uv", "given_unit", "likely", "right"),
    [
        (np.round(SAMPLE.uv / CYTON_UV), None, "raw counts", f"{CYTON_UV}uV"),
        (np.round(SAMPLE.uv * 100), "uV", "raw counts", "0.01uV"),
        (SAMPLE.uv * 1000.001, None, "--unit nV", "nV"),
        (SAMPLE.uv * 1e-6, "uV", "likely unit is V", "V"),
        (SAMPLE.uv, "mV", "likely unit is uV", "µV"),
    ],
)
def test_an_unclear_unit_is_refused_with_the_likely_one(tmp_path, uv, given_unit, likely, right):
    path = write_csv(tmp_path / "a.csv", SAMPLE.but(uv=uv))
    with pytest.raises(InputError, match=likely):
        read(path, unit=given_unit)
    assert_reads_as(read(path, unit=right), SAMPLE)


def test_offsets_drift_and_mains_hum_do_not_sway_the_unit(tmp_path):
    seconds = np.arange(5000) / 250
    raw = SAMPLE.but(
        uv=SAMPLE.uv + 60_000 + 200 * seconds + 3000 * np.sin(2 * np.pi * 50 * seconds)
    )
    assert_reads_as(read(write_csv(tmp_path / "a.csv", raw)), raw)
    assert_reads_as(read(write_csv(tmp_path / "a.csv", raw.but(uv=raw.uv * 1e-6))), raw)


@pytest.mark.parametrize("filler", [np.nan, -np.inf, -3276.8, -187_500.0, -3.4e38, 0.0])
@pytest.mark.parametrize("length", [1, 5, 300])
def test_a_filled_gap_leaves_its_trial_out(tmp_path, filler, length):
    uv = SAMPLE.uv + 2000
    clean = SAMPLE.but(uv=uv.copy(), cues=SAMPLE.cues[1:])
    uv[:, 400 : 400 + length] = filler
    recording = read(write_csv(tmp_path / "a.csv", SAMPLE.but(uv=uv)))
    assert_reads_as(recording, clean)
    assert recording.left_out == {"over a gap": 1}
    assert np.isnan(recording.samples).sum() == 3 * length


def test_a_huge_first_sample_is_replaced_and_a_later_spike_is_kept(tmp_path):
    uv = SAMPLE.uv.copy()
    uv[:, 0], uv[1, 400] = (187_500, -1e9, uv[2, 0]), 5000
    recording = read(write_csv(tmp_path / "a.csv", SAMPLE.but(uv=uv)))
    uv[:2, 0] = uv[:2, 1]
    np.testing.assert_allclose(recording.samples, uv, atol=1e-4)


@given(
    st.dictionaries(st.integers(1, 1999), st.integers(1, 120), max_size=5), st.sampled_from([1, 2])
)
def test_a_counter_shows_each_loss(gaps, step):
    lost = np.zeros(2000)
    lost[list(gaps)] = list(gaps.values())
    ticks = np.arange(2000) + np.cumsum(lost)
    assert timing.counter_gaps(ticks * step % 256) == gaps
    assert timing.timestamp_gaps(1.7e9 + ticks / 250) == gaps
    assert timing.place(ticks, gaps) == [(n, None) for n in range(2000)]


@given(burst=st.integers(1, 125), drift=st.floats(-0.002, 0.002), seed=st.integers(0, 99))
def test_late_bursts_are_no_gaps_but_a_pause_is(burst, drift, seed):
    bursts = np.arange(15_000) // burst
    delays = np.random.default_rng(seed).exponential(0.004, bursts[-1] + 1)
    times = np.maximum.accumulate(1.7e9 + (bursts + 1) * burst / 250 * (1 + drift) + delays[bursts])
    times += np.arange(15_000) % burst * 8e-6  # each is stamped as it is parsed
    assert timing.nominal_rate(times) == 250
    assert timing.timestamp_gaps(times) == {}
    pause = 7000 // burst * burst
    times[pause:] += 3
    assert timing.timestamp_gaps(times) == {pause: pytest.approx(750, abs=3)}


@pytest.mark.parametrize(("old", "new"), [(160, 250), (250, 125), (512, 250)])
def test_resampling_keeps_time_gaps_and_a_large_offset_quiet(tmp_path, old, new):
    def tone(rate):
        return np.tile(50_000 + 10 * np.sin(2 * np.pi * 10 * np.arange(10 * rate) / rate), (1, 1))

    samples = np.hstack([tone(old), tone(old) - 80_000]).astype(np.float32)
    samples[0, 15 * old] = np.nan
    trials = (Trial(2 * old, 4 * old, "left"), Trial(18 * old, 20 * old, "right", 1))
    before = Recording(tmp_path, old, ("C3",), samples, trials, (10 * old,), (Event(2 * old, "1"),))
    after = resample(before, new)
    assert after.trials == (Trial(2 * new, 4 * new, "left"), Trial(18 * new, 20 * new, "right", 1))
    assert (after.breaks, after.events) == ((10 * new,), (Event(2 * new, "1"),))
    assert np.isnan(after.samples[0, 15 * new])
    np.testing.assert_allclose(
        after.samples[:, new : 9 * new], tone(new)[:, new : 9 * new], atol=0.05
    )
    assert abs(after.samples[0, 10 * new] + 30_000) < 5


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_reads_back_with_either_decimal_mark(number):
    assert parse_number(repr(number)) == number
    assert parse_number(repr(number).replace(".", ","), ",") == number


@pytest.mark.parametrize(
    ("text", "decimal"), [("1,5", "."), ("1.5", ","), ("1_0", "."), ("0x10", "."), ("1 2", ".")]
)
def test_what_is_not_clearly_a_number_is_none(text, decimal):
    assert parse_number(text, decimal) is None


def test_units_and_events_have_many_spellings():
    assert {microvolts_per(unit) for unit in ("uV", "µV", "μV", "UV", "microvolts", "1e-6 V")} == {
        1
    }
    assert [microvolts_per(unit) for unit in ("µS", "g", "", "0uV")] == [None] * 4
    assert {
        event_key(name) for name in ("1", "1.0", "1,0", "01", "S  1", "Stimulus/S  1", "1.0e+00")
    } == {"1"}
    assert len({event_key(name) for name in ("1", "1.5", "R  1", "T1", "-1")}) == 5
