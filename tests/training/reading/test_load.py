"""Channels, classes and trials across the files of one command."""

import numpy as np
import pytest

from regrasp.errors import InputError
from regrasp_training.reading.load import read_recordings
from regrasp_training.reading.options import ReadingOptions
from support.eeg_files import (
    EVENTS,
    assert_reads_as,
    make_sample,
    options,
    read,
    write_csv,
    write_edf,
)

SAMPLE = make_sample()
MODEL = {"events": None, "classes": ("left", "right")}


@pytest.fixture
def annotated(tmp_path):
    """A file whose events are (seconds, name) pairs."""

    def write(*events):
        return write_edf(
            tmp_path / "a.edf", SAMPLE, annotations=[(s, None, name) for s, name in events]
        )

    return write


def cued(*names):
    return [(1 + 3 * n, name) for n, name in enumerate(names)]


def labels(recording):
    return [trial.label for trial in recording.trials]


def test_channels_are_matched_by_name_across_files(tmp_path):
    turned = SAMPLE.but(uv=SAMPLE.uv[::-1], names=("EEG-C4", "cz", "C3.."))
    paths = [write_edf(tmp_path / "a.edf", SAMPLE), write_edf(tmp_path / "b.edf", turned)]
    for changes in ({}, {"channel_names": SAMPLE.names}):
        for recording in read_recordings(paths, options(**changes)):
            assert_reads_as(recording, SAMPLE)


@pytest.mark.parametrize(
    "names", [("T3", "Cz", "T7"), ("C3", "Cz", "C3"), ("EEG C3-REF", "Cz", "c3")]
)
def test_names_that_collide_are_refused_until_they_are_replaced(tmp_path, names):
    path = write_edf(tmp_path / "a.edf", SAMPLE.but(names=names))
    with pytest.raises(InputError, match="signals 1 and 3 are both the channel"):
        read(path)
    assert_reads_as(read(path, channel_names=SAMPLE.names), SAMPLE)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channels": ("C3", "Pz")}, "no channel Pz. Its EEG channels are C3, Cz, C4"),
        ({"channel_names": ("F3", "F4")}, "3 EEG channels, but --channel-names gives 2"),
        (
            {"events": {"1": "left", "7": "right"}},
            r"no event 7 in it. Its events are 1 \(3\), 2 \(3\)",
        ),
        ({"events": {"1": "left"}}, "only one class, left"),
        ({"events": {"1": "hand", "2": "hand"}}, "only one class, hand"),
        ({"window": (0, 30)}, "no trial is usable .*runs past the end"),
        ({"rate": 160}, "250 Hz, but --rate says 160"),
        ({"classes": ("rest", "right")}, "class left, but the model's classes are rest, right"),
    ],
)
def test_a_mistake_names_the_file_and_what_it_holds(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"a.edf: .*{cause}"):
        read_recordings([write_edf(tmp_path / "a.edf", SAMPLE)], options(**changes))


def test_recordings_at_different_rates_are_refused_or_resampled_openly(tmp_path, capsys):
    paths = [
        write_edf(tmp_path / "a.edf", SAMPLE),
        write_edf(tmp_path / "b.edf", make_sample(rate=500)),
    ]
    with pytest.raises(
        InputError, match=r"b.edf was recorded at 500 Hz.*a.edf at 250 Hz.*--resample"
    ):
        read_recordings(paths, options())
    _, second = read_recordings(paths, options(resample=250))
    assert (second.rate, {t.stop - t.start for t in second.trials}) == (250, {500})
    assert "resampled from 500 Hz to 250 Hz" in capsys.readouterr().err


def test_recordings_must_share_their_channels_and_be_distinct(tmp_path):
    first = write_edf(tmp_path / "a.edf", SAMPLE)
    second = write_edf(tmp_path / "b.edf", SAMPLE.but(names=("C3", "Pz", "C4")))
    with pytest.raises(InputError, match=r"do not both have Cz, Pz.*\(C3, C4\)"):
        read_recordings([first, second], options())
    with pytest.raises(InputError, match="given twice"):
        read_recordings([first, tmp_path / "." / "a.edf"], options())


@pytest.mark.parametrize(("events", "expected"), [(EVENTS, "right"), (None, "2")])
def test_a_run_that_lacks_a_class_keeps_the_same_label_map(tmp_path, events, expected, capsys):
    paths = [
        write_csv(tmp_path / "a.csv", make_sample(codes=(2, 2))),
        write_csv(tmp_path / "b.csv", SAMPLE),
    ]
    first, second = read_recordings(paths, options(events=events))
    assert labels(first) == [expected] * 2 == labels(second)[1:3]
    assert f"a.csv: trials: {expected} 2" in capsys.readouterr().err


def test_several_events_may_share_a_class(annotated):
    recording = read(
        annotated(*cued("a", "b", "c", "d")), events={"A": "move", "b": "move", "c": "rest"}
    )
    assert labels(recording) == ["move", "move", "rest"]


def test_several_markers_in_a_trial_are_one_cue(annotated):
    recording = read(
        annotated((1, "1"), (1.01, "1.0"), (1.5, "beep"), (2, "S  1"), (4, "2"), (7, "1"), (7, "2"))
    )
    assert [(trial.start, trial.label) for trial in recording.trials] == [
        (250, "left"),
        (1000, "right"),
    ]
    assert recording.left_out == {"two classes at one cue": 1}


def test_trials_are_cut_from_the_cue_and_counted_when_they_do_not_fit(annotated):
    recording = read(
        annotated((0.2, "1"), (5, "2"), (18.5, "1"), (18.504, "2")), window=(-0.5, 1.5)
    )
    assert [(trial.start, trial.stop) for trial in recording.trials] == [(1125, 1625), (4500, 5000)]
    assert recording.left_out == {
        "starts before the recording": 1,
        "runs past the end of the recording": 1,
    }


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (cued("Left", "beep", "REST", "right"), ["left", "rest", "right"]),
        (cued("start", "a", "b", "b", "a", "end"), ["a", "b", "b", "a"]),
    ],
)
def test_events_that_can_only_be_classes_need_no_naming(annotated, events, expected):
    assert labels(read(annotated(*events), events=None)) == expected


@pytest.mark.parametrize(
    "events",
    [
        cued("T0", "T1", "T0", "T2"),
        [(1, "cross"), (2, "go"), (6, "cross"), (7, "go")],
        cued("x", "x"),
    ],
)
def test_other_events_are_listed_and_asked_about(annotated, events):
    with pytest.raises(InputError, match=f"Its events are .*{events[0][1]} .*--events"):
        read(annotated(*events), events=None)


def test_a_model_brings_its_own_label_map(annotated):
    path = annotated(*cued("T0", "T1", "T1"))
    known = {"T1": "left", "T2": "right"}
    assert labels(read(path, **MODEL, known_events=known)) == ["left", "left"]
    assert labels(read(path, **MODEL | {"events": known}, known_events=known)) == ["left", "left"]
    with pytest.raises(InputError, match="no event T9"):
        read(path, **MODEL | {"events": {"T1": "left", "T9": "right"}}, known_events=known)
    with pytest.raises(InputError, match="not clear which events are cues"):
        read(path, **MODEL)


def test_cues_without_labels_are_trials_only_for_a_model(annotated):
    assert labels(read(annotated(*cued("9", "9")), **MODEL)) == [None, None]
    path, events = annotated(*cued("1", "9", "2")), EVENTS | {"9": "?"}
    assert labels(read(path, **MODEL | {"events": events})) == ["left", None, "right"]
    assert read(path, events=events).left_out == {"no label": 1}


def test_a_dead_channel_is_named_and_a_dead_recording_refused(tmp_path, capsys):
    uv = SAMPLE.uv.copy()
    uv[1], uv[2] = np.nan, 0
    assert read(write_csv(tmp_path / "a.csv", SAMPLE.but(uv=uv))).channels == ("C3", "C4")
    assert "flat throughout: C4" in capsys.readouterr().err
    with pytest.raises(InputError, match="every channel is flat"):
        read(write_csv(tmp_path / "a.csv", SAMPLE.but(uv=uv * 0)))


def test_real_runs_keep_all_their_cues(real_data):
    paths = [real_data / "eegmmidb" / name[:4] / f"{name}.edf" for name in ("S001R04", "S002R08")]
    asked = ReadingOptions({"T1": "left", "T2": "right", "T0": "rest"}, ("FC3", "Cz", "T7"))
    for recording in read_recordings(paths, asked):
        assert (len(recording.trials), labels(recording).count("rest")) == (30, 15)
        assert np.isfinite(recording.samples).all()


def test_a_mistyped_cue_is_pointed_out(annotated, capsys):
    recording = read(
        annotated(*cued("left.", "rihgt", "right")), events={"left": "l", "right": "r"}
    )
    assert labels(recording) == ["l", "r"]
    assert "rihgt looks like a cue" in capsys.readouterr().err
