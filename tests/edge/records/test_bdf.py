import dataclasses
from datetime import datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp.records.annotations import OwnHeader, is_cue, own_header
from regrasp.records.bdf import BdfEncoder
from regrasp.records.files import RecordingFile
from support.signals import CYTON, MONTAGE, clean_eeg

pytestmark = pytest.mark.filterwarnings("error")

ABOUT = OwnHeader("p01", "cued")
NOON = datetime(2026, 3, 4, 12, 0, 5)


def save(folder, encoder, *chunks):
    path = folder / f"{len(list(folder.iterdir()))}.bdf"
    file = RecordingFile(path, encoder.header, encoder.record_size)
    file.write(*map(encoder.encode, chunks), encoder.finish())
    file.close()
    return path


def read(path):
    raw = mne.io.read_raw_bdf(path, verbose="warning")
    notes = [(round(a["onset"], 4), a["duration"], a["description"]) for a in raw.annotations]
    return raw, raw.get_data(units="uV"), notes


@pytest.mark.parametrize("rate", [125, 200, 250, 256, 512])
def test_mne_and_edfio_read_back_every_count(tmp_path, rate):
    count_uv = 187_500 / (2**23 - 1)
    samples = np.rint(clean_eeg(3, rate) / count_uv) * count_uv
    samples[:, 5], samples[:, 6] = 187_500, -187_500
    encoder = BdfEncoder(dataclasses.replace(CYTON, rate=rate), ABOUT, NOON)
    encoder.annotate("left", rate, 1.5)
    path = save(tmp_path, encoder, *np.array_split(samples, 41, axis=1))
    raw, values, notes = read(path)
    assert (raw.info["sfreq"], tuple(raw.ch_names)) == (rate, MONTAGE)
    assert raw.info["subject_info"]["his_id"] == "p01"
    assert raw.info["meas_date"].replace(tzinfo=None) == NOON
    assert notes == [(1, 1.5, "left")]
    np.testing.assert_allclose(values, samples, atol=1e-6, rtol=0)
    other = edfio.read_bdf(path)
    assert other.is_continuous
    np.testing.assert_allclose(other.signals[2].data, samples[2], atol=1e-6, rtol=0)


def test_nan_and_the_last_records_padding_are_held_and_marked(tmp_path):
    samples = clean_eeg(1.1)
    expected = np.hstack([samples, samples[:, -1:].repeat(25, axis=1)])
    samples[2, 100:105], expected[2, 100:105] = np.nan, samples[2, 99]
    _, values, notes = read(save(tmp_path, BdfEncoder(CYTON, ABOUT, NOON), samples))
    np.testing.assert_allclose(values, expected, atol=0.012, rtol=0)
    assert notes == [(0.4, 0.02, "BAD_invalid"), (1.1, pytest.approx(0.1), "BAD_padding")]


@settings(max_examples=20)
@given(st.lists(st.text(st.characters(codec="utf-8"), max_size=120), max_size=12))
def test_any_flood_of_notes_is_kept_in_a_file_that_opens(tmp_path, texts):
    encoder = BdfEncoder(CYTON, ABOUT, NOON)
    for number, text in enumerate(texts):
        encoder.annotate(f"note/{number}/{text}", number)
    _, _, notes = read(save(tmp_path, encoder, clean_eeg(0.2)))
    kept = [(onset, text.split("/")[1]) for onset, _, text in notes if text != "BAD_padding"]
    assert kept == [(number / 250, str(number)) for number in range(len(texts))]


@pytest.mark.parametrize("year", [1970, 2200])
def test_a_wrong_clock_still_gives_a_valid_date(tmp_path, year):
    raw, _, _ = read(save(tmp_path, BdfEncoder(CYTON, ABOUT, datetime(year, 1, 1)), clean_eeg(1)))
    assert raw.info["meas_date"].year == 1985


def test_the_header_says_whose_it_is_and_which_version():
    about = OwnHeader("<é 7>", "calibration")
    header = BdfEncoder(CYTON, about, NOON).header
    assert own_header(header, "a.bdf") == about
    assert own_header(header.replace(b"regrasp", b"BioSemi"), "a.bdf") is None
    with pytest.raises(InputError, match=r"a\.bdf is a version 2 recording"):
        own_header(header.replace(b"regrasp/1", b"regrasp/2"), "a.bdf")
    assert list(filter(is_cue, ["left", "run/1", "BAD_gap", "result/left"])) == ["left"]
