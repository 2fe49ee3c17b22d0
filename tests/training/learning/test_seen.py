"""The same signal is recognised in any form, and two recordings of one person never are."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from regrasp_training.learning import seen
from regrasp_training.reading.load import read_recordings
from regrasp_training.reading.options import ReadingOptions
from regrasp_training.reading.resample import resample
from regrasp_training.recording import Recording, Trial
from support.models import make_model
from support.people import as_fif, command, session, swapped

EVENTS = ("--events", "left=left,right=right")


@functools.cache
def day(number):
    return session(20, day=number)


def changed(change):
    return lambda r: replace(r, samples=np.asarray(change(r.samples.astype(float)), np.float32))


def filtered(low, high, apply):
    def change(recording):
        sos = signal.butter(4, (low, high), "band", fs=recording.rate, output="sos")
        return changed(lambda samples: apply(sos, samples - samples[:, :1]))(recording)

    return change


def cropped(recording, first, stop):
    """From just before the trial `first` to just after the trial before `stop`."""
    trials = recording.trials[first:stop]
    at = trials[0].start - 37
    moved = tuple(replace(each, start=each.start - at, stop=each.stop - at) for each in trials)
    return replace(recording, samples=recording.samples[:, at : trials[-1].stop + 50], trials=moved)


def cut_and_shuffled(recording):
    trials = np.random.default_rng(0).permutation(recording.trials)
    length = trials[0].stop - trials[0].start
    return replace(
        recording,
        samples=np.hstack([recording.samples[:, each.start : each.stop] for each in trials]),
        trials=tuple(Trial(n * length, (n + 1) * length, t.label) for n, t in enumerate(trials)),
    )


def with_window(recording, start_s, stop_s):
    start, stop = round(start_s * recording.rate), round(stop_s * recording.rate)
    trials = (replace(t, start=t.start + start, stop=t.start + stop) for t in recording.trials)
    return replace(recording, trials=tuple(trials))


COPIES = {
    "exact": lambda recording: recording,
    "in volts": changed(lambda samples: samples * 1e-6),
    "rounded": changed(np.round),
    "inverted": changed(np.negative),
    "channels reversed": changed(lambda samples: samples[::-1]),
    "average reference": changed(lambda samples: samples - samples.mean(axis=0)),
    "1-15 Hz": filtered(1, 15, signal.sosfiltfilt),
    "8-30 Hz, causal": filtered(8, 30, signal.sosfilt),
    "8-13 Hz, causal": filtered(8, 13, signal.sosfilt),
    "100 Hz": lambda recording: resample(recording, 100.0, 400),
    "labels swapped": swapped,
    "cut and shuffled": cut_and_shuffled,
    "cues 0.2 s early": lambda recording: with_window(recording, -0.2, 3.8),
}


@pytest.mark.parametrize("form", COPIES)
def test_a_copy_counts_once(form):
    copy = replace(COPIES[form](day(0)), path=Path("copy"))
    kept, notes = seen.without_repeats([day(0), day(1), copy])
    assert [each.trials for each in kept] == [day(0).trials, day(1).trials]
    assert notes == [
        "copy: 20 of its 20 trials hold the same EEG as trials of day0, so they count once."
    ]


@pytest.mark.parametrize("shared", [0, 1, 5])
def test_of_two_crops_the_overlap_counts_once(shared):
    second = COPIES["8-30 Hz, causal"](day(0))
    kept, _ = seen.without_repeats([cropped(day(0), 0, 10 + shared), cropped(second, 10, 20)])
    assert [len(each.trials) for each in kept] == [10 + shared, 10 - shared]


def test_a_file_that_holds_a_run_twice_counts_it_once():
    once, length = day(0), day(0).samples.shape[1]
    again = [replace(t, start=t.start + length, stop=t.stop + length) for t in once.trials]
    samples = np.hstack([once.samples, 2 * once.samples])
    (kept,), _ = seen.without_repeats(
        [replace(once, samples=samples, trials=(*once.trials, *again))]
    )
    assert kept.trials == once.trials


def test_trials_that_overlap_in_one_recording_are_no_repeats():
    trials = tuple(Trial(start, start + 500, "left") for start in range(0, 2000, 25))
    assert seen.find_repeats([replace(day(0), trials=trials)])[1] == []


@pytest.mark.parametrize("seconds", [1, 4])
@pytest.mark.parametrize("wave", [np.sin, signal.square, signal.sawtooth, np.zeros_like])
def test_a_response_that_is_the_same_in_every_trial_is_no_repeat(wave, seconds):
    length = 128 * seconds
    labels = np.resize([0, 1], 40)
    response = np.hstack([wave(np.arange(length) * np.pi * (2 + n) / 64) for n in labels])
    trials = tuple(
        Trial(n * length, (n + 1) * length, str(label)) for n, label in enumerate(labels)
    )
    recordings = []
    for seed in range(3):
        samples = np.random.default_rng(seed).normal(0, 2, (3, len(response)))
        samples[0] += 100 * response
        recordings.append(
            Recording(Path("run"), 128.0, ("a", "b", "c"), samples.astype("f4"), trials)
        )
    assert seen.find_repeats(recordings)[1] == []


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (
            "eegmmidb/S001/*R[01][02468].edf",
            {"events": {name: name for name in ("T0", "T1", "T2")}},
        ),
        (
            "bciciv2b-epochs/B0[1-4]*.mat",
            {"events": {"1": "left", "2": "right"}, "rate": 250.0, "unit": "uV"}
            | {"channel_names": ("C3", "Cz", "C4")},
        ),
        (
            "openbci-grasp/S0[24]*.edf",
            {"events": {"OVTK_GDF_Right": "right", "OVTK_GDF_Tongue": "rest"}},
        ),
    ],
)
def test_real_runs_differ_and_their_filtered_copies_do_not(real_data, files, options):
    recordings = read_recordings(sorted(real_data.glob(files)), ReadingOptions(**options))
    marks, _ = seen.find_repeats([*recordings, COPIES["8-30 Hz, causal"](recordings[0])])
    assert len(marks) > 6 and not np.concatenate(marks[:-1]).any() and marks[-1].all()


def test_a_model_knows_its_trials_in_another_window_and_those_of_its_parent(tmp_path):
    parent = make_model(tmp_path / "parent", arrays=seen.memory_of([cropped(day(0), 0, 8)]))
    model = replace(parent, arrays=seen.memory_of([day(1)], parent))
    later = with_window(COPIES["rounded"](day(0)), 1.5, 3.5)
    assert seen.seen_by(model, later, start_s=1.5).tolist() == [True] * 8 + [False] * 12
    assert seen.seen_by(model, day(1)).all() and not seen.seen_by(model, day(2)).any()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copies")
    chance = replace(day(0), samples=session(20, classes=("rest",)).samples)
    recordings = {"run": chance, "copy": COPIES["1-15 Hz"](chance), "other": day(1)}
    return {name: as_fif(each, folder / f"{name}_raw.fif") for name, each in recordings.items()}


def test_a_copy_does_not_lift_a_model_above_chance_and_predict_marks_it(files, tmp_path, capsys):
    model = tmp_path / "m.regrasp"
    _, alone, _ = command(capsys, "train", files["run"], *EVENTS, "--out", model)
    _, both, said = command(capsys, "train", files["run"], files["copy"], *EVENTS, "--out", model)
    assert both["accuracy"] == alone["accuracy"] and not both["above_chance"]
    assert "count once" in said

    _, fair, said = command(capsys, "predict", model, files["other"])
    assert (fair["seen_trials"], fair["warnings"]) == (0, []) and "trained on 2" not in said
    code, mixed, said = command(
        capsys, "predict", model, *map(files.get, ("copy", "other", "other"))
    )
    marks = [(trial["seen"], trial["repeat"]) for trial in mixed["trials"]]
    assert marks == [(True, False)] * 20 + [(False, False)] * 20 + [(False, True)] * 20
    assert (code, mixed["seen_trials"], mixed["unseen"]) == (0, 20, fair["unseen"])
    assert "the model was trained on 20 of" in said


def test_evaluate_counts_a_copy_once_and_never_tests_on_it(files, capsys):
    words = ("evaluate", *EVENTS, "--decoder", "tangent-space", "--protocol")
    _, alone, _ = command(capsys, *words, "kfold", "--folds", 2, files["run"])
    _, both, _ = command(capsys, *words, "kfold", "--folds", 2, files["run"], files["copy"])
    assert both["results"] == alone["results"] and "count once" in both["notes"][0]
    code, _, said = command(capsys, *words, "holdout", files["run"], files["copy"])
    assert code == 2 and "the same EEG" in said
