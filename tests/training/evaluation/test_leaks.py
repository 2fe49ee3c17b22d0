"""Nothing about a test trial may reach the decoder that is scored on it."""

import dataclasses

import numpy as np
import pytest

from regrasp_training.decoders.registry import make_decoder
from regrasp_training.evaluation import fitting, protocols, search
from regrasp_training.evaluation.plan import (
    PROTOCOLS,
    Choices,
    Method,
    Plan,
    Protocol,
    Variant,
    Windows,
)
from regrasp_training.evaluation.splits import Split, kfold
from regrasp_training.evaluation.survey import read_outline
from regrasp_training.evaluation.tasks import make_tasks, run_task
from support.evaluation import MemoryPerson, cohort, recording, relabelled, run, shuffled

MEMORISER = Variant(
    "fbcsp-knn", (("neighbours", "1"), ("features", "12"), ("bands", "6-42/12"), ("align", "no"))
)


def signed(seed):
    """The labels mean nothing, and each trial has a signature that runs through all of it."""
    plain, random = recording(seed, per_class=20, strength=0), np.random.default_rng([seed, 1])
    for trial in plain.trials:
        seconds = np.arange(trial.start - 50, trial.stop) / plain.rate
        for hz in (12, 24, 36):
            sizes = random.uniform(0, 1, (4, 1)) ** 2 * 120 + 10
            tones = np.sin(2 * np.pi * (hz + np.array([[-3], [-1], [1], [3]])) * seconds)
            plain.samples[:, trial.start - 50 : trial.stop] += sizes * tones
    return plain


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_random_labels_stay_at_chance(protocol):
    scores = run(cohort(3, make=signed), protocol, MEMORISER, windows=Windows(1))
    # At least 120 distinct trials: three standard errors are 0.14.
    assert np.mean([score.accuracy for score in scores]) == pytest.approx(0.5, abs=0.14)


def test_the_signatures_would_show_a_split_by_window(monkeypatch):
    def leaky(cues, *_):
        first = tuple(dataclasses.replace(cue, stop=cue.start + 100) for cue in cues)
        return [Split(first, tuple(dataclasses.replace(c, start=c.stop - 100) for c in cues))]

    monkeypatch.setattr(protocols, "kfold", leaky)
    (score,) = run(cohort(1, make=signed), "kfold", MEMORISER, windows=Windows(1))
    assert score.accuracy > 0.85


@pytest.fixture
def decoders(monkeypatch):
    made = []

    def keep(*arguments):
        made.append(make_decoder(*arguments))
        return made[-1]

    monkeypatch.setattr(fitting, "make_decoder", keep)
    return made


def with_labels(person, cues):
    """The person, with these cues' labels in their recordings."""
    labels = {(c.recording, c.start): c.label for c in cues if c.subject == person.subject}
    changed = [
        relabelled(each, [labels.get((index, trial.start), trial.label) for trial in each.trials])
        for index, each in enumerate(person.recordings)
    ]
    return dataclasses.replace(person, recordings=changed)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_shuffling_only_the_test_labels_changes_no_weight(protocol, decoders):
    people = cohort(2, per_class=6)
    variant = Variant("fbcnet-2020", (("bands", "8-16/4"), ("steps", "5")))
    plan = Plan(Protocol(protocol, folds=3, repeats=1), (variant,))
    outlines = [read_outline(person)[0] for person in people]
    task = make_tasks(outlines, protocols.allot(outlines, plan).splits, plan)[0]

    labels = np.random.default_rng(1).permutation([cue.label for cue in task.split.test]).tolist()
    test = tuple(
        dataclasses.replace(cue, label=label)
        for cue, label in zip(task.split.test, labels, strict=True)
    )
    assert test != task.split.test
    others = [with_labels(person, test) for person in task.people.values()]
    by_digest = {read_outline(person)[0].digest: person for person in others}
    twin = dataclasses.replace(task, split=Split(task.split.train, test), people=by_digest)

    np.testing.assert_array_equal(run_task(task).trials, run_task(twin).trials)
    first, second = (decoder.network for decoder in decoders)
    np.testing.assert_array_equal(first.front.mix, second.front.mix)
    np.testing.assert_array_equal(first.head[-1].weight, second.head[-1].weight)


def test_a_decoder_is_handed_no_test_label_in_any_form(monkeypatch):
    handed = {}

    class Spy:
        classes, recipe = ("left", "right"), "default"

        def fit(self, recordings):
            (handed["fit"],) = recordings

        def predict_windows(self, recording):
            handed["predict"] = recording
            return [np.array([[0.5, 0.5]])] * len(recording.trials)

    monkeypatch.setattr(fitting, "make_decoder", lambda *_: Spy())
    (person,) = cohort(1, sessions=1)
    split = kfold(read_outline(person)[0].cues, 3)[1]
    fitting.fit_and_test("spy", {}, Method(), split, {"p1": person.recordings})
    assert [trial.start for trial in handed["fit"].trials] == [cue.start for cue in split.train]
    assert {trial.label for trial in handed["predict"].trials} == {None}
    assert handed["fit"].events == handed["predict"].events == ()


def test_a_search_sees_training_trials_only(monkeypatch):
    seen = set()

    def spy(name, options, method, split, recordings):
        seen.update(cue.recording for cue in split.train + split.test)
        return fitting.fit_and_test(name, options, method, split, recordings)

    monkeypatch.setattr(search, "fit_and_test", spy)
    # The training session's rhythm is at 10 Hz and the test session's at 30 Hz.
    train, test = recording(1, strength=12), recording(2, source=("C3", 30), strength=12)
    variant = Variant("tangent-space", searched=(Choices("bands", ("28-32", "8-12")),))
    for tested in (test, shuffled(test)):
        (score,) = run([MemoryPerson("p", [train, tested])], variant=variant, search_trials=6)
        assert score.chosen == [{"bands": "8-12"}]
    assert seen == {0}
