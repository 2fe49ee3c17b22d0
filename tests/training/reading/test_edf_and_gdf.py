import edfio
import numpy as np
import pytest
from scipy.io import savemat

from regrasp.errors import InputError
from regrasp_training.reading.describe import describe
from regrasp_training.reading.formats.datasets import GRAZ_2A_CHANNELS
from support.eeg_files import assert_reads_as, make_sample, options, read, write_edf, write_gdf

SAMPLE = make_sample()


def patched(path, at, new):
    content = bytearray(path.read_bytes())
    content[at : at + len(new)] = new
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("count", [b"-1      ", b"99999999"])
def test_the_record_count_comes_from_the_size_of_the_file(tmp_path, count, capsys):
    assert_reads_as(read(patched(write_edf(tmp_path / "a.edf", SAMPLE), 236, count)), SAMPLE)
    assert "cut short" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "write"), [("a.edf", write_edf), ("a.gdf", write_gdf)])
def test_a_file_without_a_whole_record_is_refused(tmp_path, name, write):
    path = write(tmp_path / name, SAMPLE)
    path.write_bytes(path.read_bytes()[:1400])
    with pytest.raises(InputError, match="not one whole record"):
        read(path)


def test_a_header_that_claims_a_huge_size_is_refused(tmp_path):
    path = write_edf(tmp_path / "a.edf", SAMPLE)
    with pytest.raises(InputError, match="not one whole record"):
        read(patched(path, 256 + 216 * 4, b"99999999"))
    with pytest.raises(InputError, match="9,999 channels, and the limit is 1,024"):
        read(patched(path, 252, b"9999"))


def test_cues_after_a_pause_in_a_discontinuous_file_keep_their_place(tmp_path):
    path = patched(write_edf(tmp_path / "a.edf", SAMPLE), 192, b"EDF+D")
    content = path.read_bytes()
    header, record = 256 * 5, (len(content) - 256 * 5) // 20
    path.write_bytes(content[: header + 5 * record] + content[header + 7 * record :])
    recording = read(path)
    assert_reads_as(recording, SAMPLE.but(cues=SAMPLE.cues[:1] + SAMPLE.cues[2:]))
    assert (recording.breaks, recording.left_out) == ((1250,), {"over a gap": 1})


def test_a_faster_signal_beside_the_eeg_does_not_change_its_rate(tmp_path):
    muscle = edfio.EdfSignal(
        np.sin(np.arange(20_000)), 1000, label="Flexor", physical_dimension="uV"
    )
    assert_reads_as(read(write_edf(tmp_path / "a.edf", SAMPLE, extra=[muscle])), SAMPLE)


def test_channels_in_different_units_all_become_microvolts(tmp_path):
    last = edfio.EdfSignal(SAMPLE.uv[2] / 1000, 250, label="C4", physical_dimension="mV")
    two = SAMPLE.but(uv=SAMPLE.uv[:2], names=SAMPLE.names[:2])
    assert_reads_as(read(write_edf(tmp_path / "a.edf", two, extra=[last])), SAMPLE)


def test_a_scaled_trigger_channel_gives_whole_codes(tmp_path):
    held = np.convolve(SAMPLE.markers, np.ones(20))[:5000]
    trigger = edfio.EdfSignal(
        held, 250, label="Trigger", physical_dimension="uV", physical_range=(0, 7)
    )
    assert_reads_as(read(write_edf(tmp_path / "a.edf", SAMPLE, "uV", [trigger], [])), SAMPLE)


def test_annotations_may_be_in_windows_1252(tmp_path):
    notes = [(at / 250, None, ("gauche", "droitX")[code - 1]) for at, code in SAMPLE.cues]
    path = write_edf(tmp_path / "a.edf", SAMPLE, annotations=notes)
    path.write_bytes(path.read_bytes().replace(b"droitX", b"droit\xe9"))
    assert_reads_as(read(path, events={"gauche": "left", "droité": "right"}), SAMPLE)


def test_a_cut_gdf_file_gives_its_samples_and_says_that_its_events_are_lost(tmp_path):
    path = write_gdf(tmp_path / "a.gdf", SAMPLE)
    path.write_bytes(path.read_bytes()[: 1024 + 3000 * 7 + 11])
    described = describe(path, options(events=None))
    np.testing.assert_allclose(described.recording.samples, SAMPLE.uv[:, :1750], atol=1e-4)
    assert "events at the end" in described.facts["warnings"][0]


def competition_file(path, cue_code):
    """Data set 2a's names and event codes, in two runs."""
    numbers = iter(range(17))
    named = ("Fz", "C3", "Cz", "C4", "Pz")
    names = [f"EEG-{name if name in named else next(numbers)}" for name in GRAZ_2A_CHANNELS]
    sample = make_sample((*names, "EOG-left", "EOG-central", "EOG-right"))
    cues = [(0, 32766), (2450, 32766), *((at - 200, 768) for at, _ in sample.cues)]
    cues += [(at, cue_code(code)) for at, code in sample.cues]
    write_gdf(path, sample.but(cues=tuple(sorted(cues))))
    return sample.but(uv=sample.uv[:22], names=GRAZ_2A_CHANNELS)


def test_a_competition_training_file_needs_no_options(tmp_path):
    sample = competition_file(tmp_path / "A01T.gdf", lambda code: 768 + code)
    recording = read(tmp_path / "A01T.gdf", events=None)
    assert_reads_as(recording, sample)
    assert [trial.run for trial in recording.trials] == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("events", [None, {"769": "left", "770": "right"}])
def test_an_evaluation_file_is_decoded_without_labels_but_not_trained_on(tmp_path, events, capsys):
    competition_file(tmp_path / "A01E.gdf", lambda code: 783)
    recording = read(tmp_path / "A01E.gdf", events=events, classes=("left", "right"))
    assert [trial.label for trial in recording.trials] == [None] * 6
    assert "--labels" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"no labels.*--labels"):
        read(tmp_path / "A01E.gdf", events=events)


@pytest.mark.parametrize(
    "events", [None, {"769": "left", "770": "right"}, {"1": "left", "2": "right"}]
)
@pytest.mark.parametrize("name", ["A01E.mat", "elsewhere.mat"])
def test_an_evaluation_file_takes_its_labels_from_their_own_file(tmp_path, events, name):
    sample = competition_file(tmp_path / "A01E.gdf", lambda code: 783)
    savemat(tmp_path / name, {"classlabel": [[code] for _, code in sample.cues]})
    given = (tmp_path / name,) if name == "elsewhere.mat" else ()
    assert_reads_as(read(tmp_path / "A01E.gdf", events=events, label_files=given), sample)
