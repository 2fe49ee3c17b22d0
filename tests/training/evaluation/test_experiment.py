import dataclasses
import json

import numpy as np
import pytest

from regrasp.errors import InputError, RegraspError
from regrasp_training.evaluation import protocols, store, tasks
from regrasp_training.evaluation.experiment import evaluate
from regrasp_training.evaluation.fitting import vote
from regrasp_training.evaluation.plan import (
    PROTOCOLS,
    Choices,
    Interval,
    Method,
    Plan,
    Protocol,
    Variant,
    Windows,
)
from regrasp_training.evaluation.store import Store
from regrasp_training.evaluation.survey import read_outline
from support.evaluation import MemoryPerson, cohort, recording, relabelled, run, serially

TANGENT = Variant("tangent-space")


def sides(people, protocol):
    """For the first person: which (person, recording) train, and which test."""
    outlines = [read_outline(person)[0] for person in people]
    (split,) = protocols.allot(outlines, Plan(protocol, (TANGENT,))).splits["p1"]
    return [{(cue.subject, cue.recording) for cue in side} for side in (split.train, split.test)]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_protocol_finds_a_real_effect(protocol):
    for score in run(cohort(strength=14), protocol):
        assert score.accuracy > 0.85
        assert score.interval[0] < score.accuracy <= score.interval[1]
        tested = {"kfold": 48, "holdout": 24, "cross-subject": 48, "mixed": 2 * 14}[protocol]
        assert np.sum(score.confusion) == tested


def test_roles_decide_a_holdout_and_without_them_the_last_session_is_the_test():
    (person,) = cohort(1, sessions=3)
    assert sides([person], Protocol("holdout")) == [{("p1", 0), ("p1", 1)}, {("p1", 2)}]
    person = dataclasses.replace(person, roles=("test", "train", "test"))
    assert sides([person], Protocol("holdout")) == [{("p1", 1)}, {("p1", 0), ("p1", 2)}]


def test_cross_subject_never_trains_on_the_person_tested():
    train, test = sides(cohort(3), Protocol("cross-subject"))
    assert (train, test) == ({(p, n) for p in ("p2", "p3") for n in (0, 1)}, {("p1", 0), ("p1", 1)})
    by_role = sides(cohort(3), Protocol("cross-subject", by_role=True))
    assert by_role == [{("p2", 0), ("p3", 0)}, {("p1", 1)}]


@pytest.mark.parametrize(
    ("labels", "expected"), [("aabbbaaba", ["a", "b", "a"]), ("bbabbaaab", ["a", "a", "b"])]
)
def test_the_votes(labels, expected):
    windows = np.array([[0.99, 0.01] if label == "a" else [0.45, 0.55] for label in labels])
    assert [vote(windows, "ab", rule) for rule in ("mean", "lcr", "mode")] == expected


@pytest.mark.parametrize("own_models", [False, True])
def test_each_window_has_its_own_accuracy(own_models):
    people = cohort(1, per_class=30, strength=25, during=(100, 200))
    (score,) = run(people, windows=Windows(1, 0.5, own_models), vote="lcr")
    early, _, late = score.windows
    assert early < 0.7 and late > 0.85
    assert score.accuracy == score.votes["lcr"] == score.first_windows[-1]
    assert score.first_windows[0] == early


def test_a_model_for_each_window_follows_an_effect_that_reverses():
    def reversing(seed):
        early = recording(seed, per_class=20, strength=25, during=(0, 100))
        quiet = recording(seed, per_class=20, strength=0)
        for trial in early.trials:
            if trial.label == "left":
                late = slice(trial.start + 100, trial.stop)
                early.samples[0, late] = quiet.samples[0, late]
        return early

    (own,) = run(cohort(1, make=reversing), windows=Windows(1, 1, own_models=True))
    (shared,) = run(cohort(1, make=reversing), windows=Windows(1, 1))
    assert min(own.windows) > 0.9
    assert np.mean(shared.windows) < 0.8


def test_a_fraction_shortens_training_and_leaves_the_test():
    outlines = [read_outline(person)[0] for person in cohort(1)]
    plan = Plan(Protocol("holdout"), (dataclasses.replace(TANGENT, fraction=0.25), TANGENT))
    short, whole = tasks.make_tasks(outlines, protocols.allot(outlines, plan).splits, plan)
    assert (len(short.split.train), len(whole.split.train)) == (6, 24)
    assert short.split.test == whole.split.test


def test_a_search_is_seeded_and_keeps_whole_numbers_whole():
    spaces = Interval("filters", 1, 4), Interval("c", 0.01, 10.0, log=True)
    variant = Variant("csp-svm", searched=spaces)
    first, again = (run(cohort(1), variant=variant, search_trials=2)[0] for _ in range(2))
    assert first == again
    assert first.chosen[0]["filters"] in "1234"
    assert 0.01 <= float(first.chosen[0]["c"]) <= 10


def test_a_search_passes_over_settings_that_cannot_be_trained():
    def chosen(*bands):
        variant = Variant("tangent-space", searched=(Choices("bands", bands),))
        return run(cohort(1, per_class=6), variant=variant, search_trials=6)[0].chosen

    assert chosen("60-70", "8-12") == [{"bands": "8-12"}]
    with pytest.raises(InputError, match=r"no setting .* needs a rate above"):
        chosen("60-70", "70-80")


def test_all_of_a_cohort_s_problems_are_listed_before_any_training():
    good = cohort(2)
    three_classes = relabelled(recording(7), ["left", "right", "feet"] * 8)
    people = [
        *good,
        MemoryPerson("one-class", [relabelled(recording(3), ["left"] * 24)]),
        MemoryPerson("montage", [recording(n, channels=("C3", "C4", "Oz")) for n in (4, 5)]),
        MemoryPerson("copy", [recording(6), good[0].recordings[0]]),
        MemoryPerson("classes", [three_classes, recording(8)]),
        MemoryPerson("rate", [recording(9), dataclasses.replace(recording(30), rate=128.0)]),
        MemoryPerson("single", [recording(31)]),
        MemoryPerson("untested", [recording(32), recording(33)], ("train", "train")),
        MemoryPerson("blank", [recording(34), recording(35)], ("train", None)),
        MemoryPerson("few", [recording(36, per_class=2), recording(37)]),
    ]
    with pytest.raises(InputError) as refusal:
        evaluate(people, Plan(Protocol("holdout"), (TANGENT,)), pytest.fail, None)
    lines = str(refusal.value).splitlines()[1:]
    expected = {
        "one-class": "only one class (left)",
        "montage": "lacks Cz, Pz and adds Oz",
        "copy": "the same EEG as simulated-10 (p1)",
        "classes": "feet, left, right",
        "rate": "--resample 100",
        "single": "has one recording",
        "untested": "role test",
        "blank": "has no role",
        "few": "only 2 trials",
    }
    assert {line.split(":")[0].lstrip(" -") for line in lines} == set(expected)
    for subject, words in expected.items():
        assert any(line.startswith(f"  - {subject}: ") and words in line for line in lines)


def test_a_worker_keeps_one_person_in_memory(monkeypatch):
    held, fit = [], tasks.fit_and_test

    def spy(*arguments):
        held.append(len(tasks._in_memory))
        return fit(*arguments)

    monkeypatch.setattr(tasks, "fit_and_test", spy)
    run(cohort(3))
    assert held == [1, 1, 1]


def test_a_worker_refuses_other_data_and_another_version():
    outlines = [read_outline(person)[0] for person in cohort(1, per_class=5)]
    plan = Plan(Protocol("holdout"), (TANGENT,))
    (task,) = tasks.make_tasks(outlines, protocols.allot(outlines, plan).splits, plan)
    with pytest.raises(RegraspError, match="same version"):
        tasks.run_task(dataclasses.replace(task, version="0.0.0"))
    outlines[0].person.recordings[0].samples[0, 0] += 1
    with pytest.raises(RegraspError, match="EEG differs"):
        tasks.run_task(task)


class Counting:
    """Runs tasks, counts them, and is interrupted after `limit`."""

    def __init__(self, limit=None):
        self.count, self.limit = 0, limit

    def __call__(self, waiting):
        for finished in serially(waiting):
            if self.count == self.limit:
                raise KeyboardInterrupt
            self.count += 1
            yield finished


def trainings(people, folder, variant=TANGENT, **method):
    runner, plan = Counting(), Plan(Protocol("holdout"), (variant,), Method(**method))
    evaluate(people, plan, runner, Store(folder))
    return runner.count


def test_an_interrupted_run_resumes_to_the_same_results(tmp_path):
    people, plan = cohort(), Plan(Protocol("kfold", folds=3), (TANGENT,))
    with pytest.raises(KeyboardInterrupt):
        evaluate(people, plan, Counting(limit=4), Store(tmp_path))
    runner = Counting()
    resumed = evaluate(people, plan, runner, Store(tmp_path))
    assert runner.count == 2
    assert resumed.scores == evaluate(people, plan, serially, None).scores


def test_a_stale_result_is_never_reused(tmp_path, monkeypatch):
    people = cohort()
    assert [trainings(people, tmp_path), trainings(people, tmp_path)] == [2, 0]
    assert trainings(people, tmp_path, vote="lcr") == 0
    assert trainings(people, tmp_path, seed=1) == 2
    assert trainings(people, tmp_path, Variant("tangent-space", (("c", "2"),))) == 2
    people[0].recordings[0].samples[0, 300] += 1
    assert trainings(people, tmp_path) == 1
    people[1].recordings[0] = relabelled(people[1].recordings[0], ["left", "right"] * 12)
    assert trainings(people, tmp_path) == 1
    newer = store.versions() | {"source": "edited"}
    monkeypatch.setattr(store, "versions", lambda: newer)
    assert trainings(people, tmp_path) == 2


def test_a_damaged_result_is_redone_and_a_newer_one_refused(tmp_path):
    people = cohort(1)
    trainings(people, tmp_path)
    (path,) = tmp_path.iterdir()
    good = json.loads(path.read_text())
    for damage in ("", "[]", path.read_text()[:50], json.dumps(good | {"trials": [[[1.0]]]})):
        path.write_text(damage)
        assert trainings(people, tmp_path) == 1
    path.write_text(json.dumps(good | {"version": 2}))
    with pytest.raises(InputError, match="newer regrasp"):
        trainings(people, tmp_path)
