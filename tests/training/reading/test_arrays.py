import io
import itertools
import struct
import zipfile

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from regrasp.errors import InputError
from regrasp_training.reading.formats.datasets import CLINICAL_CHANNELS, GRAZ_2A_CHANNELS
from support.eeg_files import array_fields, assert_reads_as, make_sample, read, write_mat_73

SAMPLE = make_sample()
CODES = np.array([code for _, code in SAMPLE.cues])
SUPPLIED = {"rate": 250, "channel_names": SAMPLE.names, "unit": "uV"}


def save(path, **variables):
    savemat(path, variables) if path.suffix == ".mat" else np.savez(path, **variables)
    return path


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_trials_may_be_in_any_order_of_axes(tmp_path, name, order):
    path = save(tmp_path / name, X=SAMPLE.trials.transpose(order), y=CODES.astype(float))
    assert_reads_as(read(path, **SUPPLIED), SAMPLE)


def test_as_many_trials_as_channels_needs_the_axes(tmp_path):
    three = SAMPLE.but(cues=SAMPLE.cues[:3])
    path = save(tmp_path / "a.npz", data=three.trials.transpose(1, 2, 0), labels=CODES[:3])
    with pytest.raises(InputError, match="--axes"):
        read(path, **SUPPLIED)
    assert_reads_as(read(path, axes=("channels", "samples", "trials"), **SUPPLIED), three)


@pytest.mark.parametrize(
    ("labels", "events"),
    [
        (CODES - 1, {"0": "left", "1": "right"}),
        (np.eye(2)[CODES - 1], {"0": "left", "1": "right"}),
        (np.array(SAMPLE.labels), None),
        (np.array(SAMPLE.labels, object), None),
    ],
)
def test_labels_may_be_codes_words_or_one_hot(tmp_path, labels, events):
    path = save(tmp_path / "a.mat", session=array_fields(SAMPLE) | {"labels": labels})
    assert_reads_as(read(path, events=events), SAMPLE)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rate": None}, "--rate"),
        ({"channel_names": ("C3", "C4")}, "does not fit 6 labels and 2 channel names"),
        ({"window": (0, 4)}, "cut from 0 to 2 s.*--window 0:2"),
    ],
)
def test_what_the_file_lacks_is_asked_for(tmp_path, changes, cause):
    path = save(tmp_path / "a.mat", data=SAMPLE.trials, label=CODES)
    with pytest.raises(InputError, match=cause):
        read(path, **SUPPLIED | changes)


@pytest.mark.parametrize(
    "text", ["1\n2\n2\n1\n2\n1\n", "trial;label\n1;1\n2;2\n3;2\n4;1\n5;2\n6;1", "1 2 2 1 2 1"]
)
def test_trials_without_labels_take_them_from_a_file(tmp_path, text):
    path = save(tmp_path / "a.mat", data=SAMPLE.trials)
    unlabelled = read(path, classes=("left", "right"), **SUPPLIED)
    assert [trial.label for trial in unlabelled.trials] == [None] * 6
    (tmp_path / "y.txt").write_text(text)
    assert_reads_as(read(path, label_files=(tmp_path / "y.txt",), **SUPPLIED), SAMPLE)
    (tmp_path / "y.txt").write_text("1\n2\n")
    with pytest.raises(InputError, match=r"6 cues without labels.*2 labels"):
        read(path, label_files=(tmp_path / "y.txt",), **SUPPLIED)


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("a.npz", {"markers": SAMPLE.markers}),
        ("a.npz", {"events": [[at, 0, code] for at, code in SAMPLE.cues]}),
        ("a.mat", {"mrk": {"pos": [at + 1 for at, _ in SAMPLE.cues], "y": CODES}}),
    ],
)
def test_a_continuous_array_has_its_events_beside_it(tmp_path, name, events):
    assert_reads_as(read(save(tmp_path / name, eeg=SAMPLE.uv.T, **events), **SUPPLIED), SAMPLE)


@pytest.mark.parametrize(("names", "cue_s"), [(GRAZ_2A_CHANNELS, 2), (("C3", "Cz", "C4"), 3)])
def test_the_graz_layout_has_its_cue_seconds_into_each_trial(tmp_path, names, cue_s):
    sample = make_sample((*names, "EOG1", "EOG2", "EOG3"))
    sample = sample.but(cues=sample.cues[1:])
    starts = [[at + 1 - cue_s * 250] for at, _ in sample.cues]
    eyes = {"X": sample.uv.T[:300], "trial": np.empty((0, 0)), "y": np.empty((0, 0)), "fs": 250}
    run = {"X": sample.uv.T, "trial": starts, "y": CODES[1:, None], "fs": 250}
    path = save(tmp_path / "A01T.mat", data=np.array([eyes, run], object))
    assert_reads_as(read(path, events=None), sample.but(uv=sample.uv[:-3], names=names))


def test_openbmi_has_two_runs_and_numbers_right_first(tmp_path):
    phase = {
        "x": SAMPLE.uv.T,
        "t": [at + 1 for at, _ in SAMPLE.cues],
        "y_dec": 3 - CODES,
        "fs": 250,
    }
    phase["chan"] = np.array(SAMPLE.names, object)
    phase["class"] = np.array([["1", "right"], ["2", "left"]], object)
    path = save(tmp_path / "a.mat", EEG_MI_train=phase, EEG_MI_test=phase)
    # Whatever 1 and 2 meant where the model was trained.
    known = {"classes": ("left", "right"), "known_events": {"1": "left", "2": "right"}}
    for changes in ({}, known):
        recording = read(path, events=None, **changes)
        assert_reads_as(recording, SAMPLE.but(cues=SAMPLE.cues * 2))
        assert [trial.run for trial in recording.trials] == [0] * 6 + [1] * 6


@pytest.mark.parametrize("names", [("rawdata", "labels"), ("RawEEGData", "Labels")])
def test_the_clinical_challenge_has_its_cue_at_three_seconds(tmp_path, names):
    trials = np.random.default_rng(0).normal(0, 10, (4, 12, 4096))
    recording = read(
        save(tmp_path / "P01T.mat", **{names[0]: trials, names[1]: [[1], [2], [2], [1]]})
    )
    assert (recording.rate, recording.channels) == (512, CLINICAL_CHANNELS)
    last = recording.trials[-1]
    np.testing.assert_allclose(
        recording.samples[:, last.start : last.stop], trials[-1, :, 1536:2560], atol=1e-5
    )


def test_the_real_2b_trials_are_the_files_own_numbers(real_data):
    path = real_data / "bciciv2b-epochs" / "B0702T.mat"  # the smallest signal of them all
    stored = loadmat(path)
    recording = read(path, window=(0, 4), **SUPPLIED | {"unit": None})
    np.testing.assert_allclose(
        recording.samples.reshape(3, 120, 1000), stored["data"].transpose(1, 2, 0), atol=1e-5
    )
    assert [t.label for t in recording.trials] == [
        ("left", "right")[n - 1] for n in stored["label"].ravel()
    ]


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    path = save(tmp_path / "a.npz", data=SAMPLE.trials, labels=np.array([Trap()]))
    with pytest.raises(InputError, match="pickled"):
        read(path, **SUPPLIED)
    assert not (tmp_path / "ran").exists()


def test_an_npz_header_is_not_believed(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**4, 10**3, 10**4)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("data.npy", header.getvalue())
    with pytest.raises(InputError, match="shorter than its header says"):
        read(tmp_path / "a.npz")


def test_a_matlab_header_is_not_believed(tmp_path):
    path = save(tmp_path / "a.mat", data=np.array([1, "a"], object))
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<ii", 1, 2), struct.pack("<ii", 40_000, 40_000), 1)
    )
    with pytest.raises(InputError, match="does not hold what its header says"):
        read(path)


def test_deep_nesting_is_refused(tmp_path):
    nested = {"data": 1}
    for _ in range(40):
        nested = {"inner": nested}
    with pytest.raises(InputError, match="levels of nesting, and the limit is 32"):
        read(save(tmp_path / "a.mat", outer=nested))


@pytest.mark.parametrize("cause", ["unpacked bytes", "links to other files"])
def test_an_hdf5_file_may_not_reach_beyond_itself(tmp_path, cause):
    import h5py

    path = write_mat_73(tmp_path / "a.mat", SAMPLE)
    with h5py.File(path, "r+") as file:
        if cause == "unpacked bytes":
            file.create_dataset("more", (10**6, 10**5), "f8", chunks=(10, 10))
        else:
            file["more"] = h5py.ExternalLink("other.h5", "/data")
    with pytest.raises(InputError, match=cause):
        read(path)
