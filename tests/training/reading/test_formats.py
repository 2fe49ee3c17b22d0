"""One recording, written in every format, is the same recording."""

import csv
import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from regrasp.cli import main
from regrasp.errors import InputError
from regrasp_training.reading.describe import describe
from regrasp_training.reading.load import read_recordings
from regrasp_training.reading.options import ReadingOptions
from support import eeg_files
from support.eeg_files import FORMATS, assert_reads_as, make_sample, options, read
from support.models import make_model

SAMPLE = make_sample()
each_format = pytest.mark.parametrize("name", [name for name, _, _ in FORMATS])
SUPPLIED = {name: supplied for name, _, supplied in FORMATS}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("données de rééducation")
    for name, write, _ in FORMATS:
        write(folder / name, SAMPLE)
    return folder


@each_format
def test_every_format_gives_the_same_trials_and_keeps_stdout_clean(folder, name, capfd):
    recording = read(folder / name, **SUPPLIED[name])
    assert_reads_as(recording, SAMPLE)
    assert recording.left_out == {}
    assert capfd.readouterr().out == ""


def test_every_format_gives_the_same_predictions(folder, capsys):
    model = folder / "a.regrasp"
    follows = {"left": "C3", "right": "C4"}
    make_model(model, SAMPLE.names, classes=("left", "right"), follows=follows, window_hops=3)
    for name, supplied in SUPPLIED.items():
        words = ["predict", str(model), str(folder / name), "--events", "1=left,2=right"]
        words += ["--channel-names", "C3,Cz,C4,,,,,"] if supplied else []
        assert main([*words, "--window", "0:2", "--json"]) == 0
        trials = json.loads(capsys.readouterr().out)["trials"]
        assert [trial["predicted"] for trial in trials] == SAMPLE.labels, name


@each_format
def test_an_upper_case_extension_changes_nothing(folder, name, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    path = tmp_path / name
    path = path.rename(path.with_suffix(path.suffix.upper()))
    assert_reads_as(read(path, **SUPPLIED[name]), SAMPLE)


@pytest.mark.parametrize(
    "name",
    [
        "a.edf",
        "a.bdf",
        "a_raw.fif",
        "a.vhdr",
        "a.set",
        "a.xdf",
        "a.csv",
        "brainflow.csv",
        "OpenBCI-RAW.txt",
    ],
)
def test_a_file_cut_off_by_a_power_loss_gives_all_that_is_whole(folder, name, tmp_path, capsys):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    samples = tmp_path / {"a.vhdr": "a.eeg", "a.set": "a.fdt"}.get(name, name)
    content = samples.read_bytes()
    samples.write_bytes(content[: len(content) * 58 // 100 + 1])
    assert_reads_as(read(tmp_path / name, **SUPPLIED[name]), SAMPLE.but(cues=SAMPLE.cues[:3]))
    assert "cut short" in capsys.readouterr().err


@pytest.mark.parametrize("name", [name for name in SUPPLIED if name != "bids"])
@settings(max_examples=8)
@given(
    changes=st.lists(
        st.tuples(st.integers(0, 1500), st.binary(min_size=1, max_size=4)), max_size=3
    ),
    kept=st.none() | st.integers(0, 3000),
)
def test_a_damaged_file_is_read_or_refused_by_name(folder, name, changes, kept):
    content = bytearray((folder / name).read_bytes()[:kept])
    for at, new in changes:
        content[at : at + len(new)] = new
    path = folder / f"damaged-{name}"
    path.write_bytes(content)
    try:
        facts = describe(path, ReadingOptions()).facts
    except InputError as error:
        assert path.name in str(error)
    else:
        assert np.isfinite(facts["rms_uv"]).all()


@pytest.mark.parametrize("name", ["a.edf", "a.gdf", "a.csv", "a.mat", "a.npz", "a.vhdr", "a.xdf"])
@pytest.mark.parametrize(("content", "cause"), [(None, "does not exist"), (b"", "is empty")])
def test_a_missing_or_empty_file_is_refused(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.* {cause}"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.xlsx", b"PK\x03\x04abc", "Save it as CSV"),
        ("a.csv.gz", b"\x1f\x8babc", "Unpack it"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.edf", b"<html>Not found</html>", "does not start as a .edf"),
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not text"),
        ("a.txt", b"Dear colleague,\nhere are the files.\n", "no table of numbers"),
    ],
)
def test_a_file_that_is_no_recording_is_told_apart(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=advice):
        read(tmp_path / name)


def test_formats_can_be_mixed_in_one_command(folder):
    paths = [folder / name for name in ("a.edf", "a.vhdr", "a.csv", "a.npz")]
    for recording in read_recordings(paths, options()):
        assert_reads_as(recording, SAMPLE)


def test_brainvision_files_may_be_renamed_and_saved_by_notepad(tmp_path):
    eeg_files.write_brainvision(tmp_path / "a.vhdr", SAMPLE)
    (tmp_path / "a.eeg").rename(tmp_path / "p01.eeg")
    for suffix in (".vhdr", ".vmrk"):
        (tmp_path / f"p01{suffix}").write_text(
            (tmp_path / f"a{suffix}").read_text("utf-8"), "utf-16"
        )
    assert_reads_as(read(tmp_path / "p01.eeg"), SAMPLE)
    (tmp_path / "p01.eeg").unlink()
    with pytest.raises(InputError, match=r"\.eeg\) is not beside it"):
        read(tmp_path / "p01.vhdr")


def test_fif_epochs_name_their_own_classes(folder):
    assert_reads_as(read(folder / "a-epo.fif", events=None), SAMPLE)


def test_a_fif_file_whose_tags_point_in_a_circle_is_refused(folder, tmp_path):
    content = bytearray((folder / "a_raw.fif").read_bytes())
    content[48:52] = (36).to_bytes(4)
    (tmp_path / "a.fif").write_bytes(content)
    with pytest.raises(InputError, match="out of order"):
        read(tmp_path / "a.fif")


def test_fif_stim_channels_and_bad_spans_count(tmp_path):
    import mne

    info = mne.create_info([*SAMPLE.names, "blink", "STI 014"], 250, ["eeg"] * 3 + ["eog", "stim"])
    rows = np.vstack([SAMPLE.uv * 1e-6, SAMPLE.uv[:1], SAMPLE.markers])
    raw = mne.io.RawArray(rows, info, verbose="error")
    raw.set_annotations(mne.Annotations([2.0], [0.1], ["BAD_cough"]))
    raw.save(tmp_path / "a.fif", verbose="error")
    recording = read(tmp_path / "a.fif")
    assert_reads_as(recording, SAMPLE.but(cues=SAMPLE.cues[1:]))
    assert recording.left_out == {"marked bad": 1}


def test_an_eeglab_epoch_has_the_class_of_its_event_at_time_zero(tmp_path):
    from scipy.io import savemat

    epochs = eeg_files.to_epochs(SAMPLE).get_data() * 1e6
    length = epochs.shape[2]
    events = [
        (kind, n * length + 126.0 + delay, n + 1.0)
        for n, (_, code) in enumerate(SAMPLE.cues)
        for kind, delay in (("beep", -100), (str(code), 0))
    ]
    fields = eeg_files.eeglab_fields(SAMPLE) | {"data": epochs.transpose(1, 2, 0), "xmin": -0.5}
    fields |= {"trials": 6.0, "pnts": float(length), "xmax": 2.2}
    fields["event"] = np.array(events, [("type", "O"), ("latency", "O"), ("epoch", "O")])
    savemat(tmp_path / "a.set", fields, appendmat=False)
    assert_reads_as(read(tmp_path / "a.set"), SAMPLE)


def test_an_xdf_dropout_shifts_no_later_cue(tmp_path):
    keep = np.r_[:1100, 1200:5000]
    recording = read(eeg_files.write_xdf(tmp_path / "a.xdf", SAMPLE, keep))
    assert_reads_as(recording, SAMPLE.but(cues=SAMPLE.cues[:1] + SAMPLE.cues[2:]))
    assert recording.left_out == {"over a gap": 1}


def test_xdf_streams_are_picked_by_type_or_by_name(tmp_path):
    times = 1000 + np.arange(500) / 50
    motion = eeg_files.xdf_stream(3, "imu", "Accelerometer", 50, times, np.ones((500, 3)))
    assert_reads_as(read(eeg_files.write_xdf(tmp_path / "a.xdf", SAMPLE, extra=motion)), SAMPLE)
    second = eeg_files.xdf_stream(3, "filtered", "EEG", 50, times, np.ones((500, 3)))
    path = eeg_files.write_xdf(tmp_path / "b.xdf", SAMPLE, extra=second)
    with pytest.raises(InputError, match=r"filtered, amp.*--stream"):
        read(path)
    assert_reads_as(read(path, streams=("AMP",)), SAMPLE)


def test_a_bids_folder_gives_one_recording_for_each_session(tmp_path):
    for session, run in (("a", 10), ("a", 2), ("b", 1)):
        eeg_files.write_bids(tmp_path, make_sample(seed=run), session=session, run=run)
    first, second = read_recordings([tmp_path], options(events=None))
    assert [trial.run for trial in first.trials] == [0] * 6 + [1] * 6
    assert first.breaks == (5000,)
    last = first.trials[-1]
    expected = make_sample(seed=10).trials[-1]
    np.testing.assert_allclose(first.samples[:, last.start : last.stop], expected, atol=0.02)
    assert_reads_as(second, make_sample(seed=1))
    eeg_files.write_bids(tmp_path, SAMPLE, subject="02")
    with pytest.raises(InputError, match="several people"):
        read_recordings([tmp_path], options())


def test_bids_channel_types_are_followed(tmp_path, capsys):
    eeg_files.write_bids(tmp_path, SAMPLE)
    (recording,) = tmp_path.rglob("*_eeg.edf")
    table = "name\ttype\tstatus\nC3\tEEG\tgood\nCz\tMISC\tgood\nC4\tEEG\tbad\n"
    recording.with_name(recording.name.replace("eeg.edf", "channels.tsv")).write_text(table)
    assert read(tmp_path).channels == ("C3", "C4")
    assert "marks C4 as bad" in capsys.readouterr().err


# The independent reader counts these among the EEG.
NOT_EEG = {"bdf/biosemi-73ch.bdf": 3, "edf/edfplus-140-signals.edf": 2}
NOT_EEG["brainvision/test_old_layout_latin1_software_filter.vhdr"] = 4


def _independent_rms(path, channels, samples):
    if path.suffix == ".txt":
        lines = [line.split(",") for line in path.read_text().splitlines() if line[:1].isdigit()]
        lines = lines[1:] if path.name.startswith("v5-converted") else lines
        return np.array([line[1 : channels + 1] for line in lines[:samples]], float).std(axis=0)
    if path.suffix == ".xdf":
        import pyxdf

        (stream,) = [s for s in pyxdf.load_xdf(path)[0] if s["info"]["type"] == ["EEG"]]
        return stream["time_series"].std(axis=0, dtype=float)
    import mne

    return mne.io.read_raw(path, verbose="error").get_data().std(axis=1) * 1e6


def test_real_files_read_as_an_independent_reader_reads_them(real_data):
    folder = real_data / "formats"
    known = list(csv.DictReader((folder / "FACTS.tsv").read_text().splitlines(), delimiter="\t"))
    assert known
    for row in known:
        name, samples, count = row["file"], int(row["samples"]), int(row["eeg_channels"])
        facts = describe(folder / name, ReadingOptions()).facts
        assert facts["rate"] == float(row["sampling_rate_hz"]), name
        assert round(facts["seconds"] * facts["rate"]) == samples, name
        assert len(facts["channels"]) == count - NOT_EEG.get(name, 0), name
        counts = [int(e.rpartition("=")[2]) for e in row["event_counts"].split(";") if "=" in e]
        assert sorted(facts["events"].values()) == sorted(counts), name
        first = min(len(facts["channels"]), 64)
        expected = _independent_rms(folder / name, count, samples)[:first]
        np.testing.assert_allclose(
            facts["rms_uv"][:first], expected, rtol=1e-3, atol=0.01, err_msg=name
        )
