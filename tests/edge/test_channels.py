import mne
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.channels import is_scalp_site, standard_name

MONTAGE = next(name for name in mne.channels.get_builtin_montages() if name.endswith("_1005"))
SITES = [
    name
    for name in mne.channels.make_standard_montage(MONTAGE).ch_names
    if name not in ("T3", "T4", "T5", "T6")
]


@given(
    site=st.sampled_from(SITES),
    prefix=st.sampled_from(["", "EEG ", "EEG-", "eeg_", " "]),
    suffix=st.sampled_from(["", ".", "..", "-REF", "-LE", "-A2", " "]),
    case=st.sampled_from([str, str.upper, str.lower, str.title]),
)
def test_every_spelling_of_a_site_gives_the_standard_one(site, prefix, suffix, case):
    assert standard_name(prefix + case(site) + suffix) == site


@pytest.mark.parametrize(
    ("name", "standard", "on_scalp"),
    [
        ("T3", "T7", True),
        ("t6", "P8", True),
        ("EEG fpz-CZ", "Fpz-Cz", True),
        ("EEG 003", "EEG 003", False),
        ("EEG-0", "EEG-0", False),
        ("EOG-left", "EOG-left", False),
        ("", "", False),
    ],
)
def test_old_bipolar_and_other_names(name, standard, on_scalp):
    assert (standard_name(name), is_scalp_site(name)) == (standard, on_scalp)


@given(st.text())
def test_a_standard_name_stays_as_it_is(name):
    assert standard_name(standard_name(name)) == standard_name(name)
