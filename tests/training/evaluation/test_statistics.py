import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from regrasp_training.evaluation import statistics


@given(st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from("abc")), max_size=40))
def test_figures_agree_with_scikit_learn(pairs):
    truth, predicted = zip(*pairs, ("a", "a"), ("b", "c"), ("c", "c"), strict=True)
    counts = metrics.confusion_matrix(truth, predicted)
    each = metrics.multilabel_confusion_matrix(truth, predicted)
    assert statistics.sensitivity_and_specificity(counts, 0) == pytest.approx(
        (
            metrics.recall_score(truth, predicted, average="macro"),
            np.mean(each[:, 0, 0] / each[:, 0].sum(axis=1)),
        )
    )


def test_sensitivity_is_the_positive_class_s():
    counts = np.array([[9, 1], [4, 6]])
    assert statistics.sensitivity_and_specificity(counts, 0) == pytest.approx((0.9, 0.6))
    assert statistics.sensitivity_and_specificity(counts, 1) == pytest.approx((0.6, 0.9))


def test_spread():
    found = statistics.spread([0.5, 0.9, 0.7, 0.6, 0.8, 1.0, 0.4, 0.7])
    assert (found.mean, found.sd) == pytest.approx((0.7, 0.2))
    assert (found.top_quarter, found.bottom_quarter) == pytest.approx((0.95, 0.45))
    assert found.above_70 == 3
    assert statistics.spread([0.8]).sd is None


def test_paired_tests_are_corrected_for_every_pair():
    low = [0.50, 0.61, 0.72, 0.55, 0.64, 0.70, 0.52]
    high = [0.56, 0.63, 0.80, 0.56, 0.71, 0.79, 0.55]
    first, *others = statistics.compare([{"high": high, "low": low, "same": low}])
    assert first.t_p == pytest.approx(stats.ttest_rel(high, low).pvalue)
    assert first.wilcoxon_p == pytest.approx(2 / 2**7)
    assert first.t_p_bonferroni == pytest.approx(3 * first.t_p)
    assert first.wilcoxon_p_bonferroni == pytest.approx(6 / 2**7)
    assert (others[1].difference, others[1].t_p, others[1].wilcoxon_p) == (0, None, None)
