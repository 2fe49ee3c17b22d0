from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from regrasp_training.evaluation.splits import Cue, first_fraction, inner_folds, kfold, mixed


def cues_of(labels, subject="p", spacing=10, length=10):
    return [Cue(subject, 0, n * spacing, n * spacing + length, c) for n, c in enumerate(labels)]


label_lists = st.lists(st.sampled_from("abc"), max_size=60).map(lambda more: [*"abcabc", *more])


def test_folds_take_each_class_in_recorded_order():
    folds = kfold(cues_of("aaabbabbabab"), 3)
    tested = [[cue.start // 10 for cue in fold.test] for fold in folds]
    assert tested == [[0, 1, 3, 4], [2, 5, 6, 7], [8, 9, 10, 11]]


@given(label_lists, st.integers(2, 12), st.none() | st.integers(0, 9))
def test_folds_are_a_balanced_partition(labels, count, seed):
    cues = cues_of(labels)
    folds = kfold(cues, count, seed)
    assert len(folds) == min(count, *Counter(labels).values())
    assert Counter(cue for fold in folds for cue in fold.test) == Counter(cues)
    for fold in folds:
        assert set(fold.train) == set(cues) - set(fold.test)
        for label, total in Counter(labels).items():
            assert abs(sum(cue.label == label for cue in fold.test) - total / len(folds)) < 1


@given(label_lists, st.integers(1, 35), st.integers(0, 9))
def test_exactly_the_trials_that_overlap_a_test_trial_are_kept_from_training(labels, length, seed):
    cues = cues_of(labels, length=length)
    for split in [*kfold(cues, 3), *mixed(cues, 2, seed)]:
        apart = [c for c in cues if all(c.stop <= t.start or t.stop <= c.start for t in split.test)]
        assert list(split.train) == apart


def test_mixed_draws_three_tenths_of_each_class_anew_and_by_its_seed():
    cues = cues_of("ab" * 20 + "b" * 10)
    splits = mixed(cues, 3, seed=1)
    assert all(Counter(cue.label for cue in each.test) == {"a": 6, "b": 9} for each in splits)
    assert len({each.test for each in splits}) == 3
    assert splits == mixed(cues, 3, seed=1) != mixed(cues, 3, seed=2)


def test_a_fraction_is_the_start_of_each_class():
    assert [cue.start for cue in first_fraction(cues_of("aaaabbbb"), 0.5)] == [0, 10, 40, 50]


def test_a_search_over_several_people_holds_out_whole_people():
    cues = [cue for subject in "pqrs" for cue in cues_of("abab", subject)]
    sides = [
        ({cue.subject for cue in fold.train}, {cue.subject for cue in fold.test})
        for fold in inner_folds(cues, 2)
    ]
    assert sides == [({"q", "s"}, {"p", "r"}), ({"p", "r"}, {"q", "s"})]
