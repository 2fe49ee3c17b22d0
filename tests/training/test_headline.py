"""The published figures on real EEG, less about two points for another machine's rounding."""

import numpy as np
import pytest

from measure.accuracy import datasets, experiments, glove, planted
from regrasp_training.pipeline.training import Plan


def test_a_later_day_on_all_nine_people_of_2b_in_int8_as_in_float(real_data):
    people = datasets.read_2b(real_data).values()
    figures = experiments.mean_of(
        [experiments.int8_and_float(days[:2], days[2], Plan())[1] for days in people]
    )
    assert len(people) == 9 and figures["int8"] > 78
    assert abs(figures["int8"] - figures["float"]) < 0.5
    assert figures["windows with the same label"] > 99


def test_the_glove_follows_the_tries_of_all_five_people(real_data):
    people = []
    for runs in datasets.read_grasp(real_data).values():
        model = glove.trained(runs[:2])
        people.append(glove.cued_figures([glove.replay(model, r, glove.CUED) for r in runs[2:]]))
    trying, at_rest, delay = experiments.mean_of(people).values()
    assert trying > 65 and at_rest < 20 and delay < 2.4


@pytest.mark.slow
def test_a_source_far_from_the_hand_areas_is_found_as_well_as_by_fbcsp():
    ours, theirs = np.mean([[*planted.against_fbcsp(seed).values()] for seed in (0, 1)], axis=0)
    assert theirs > 70 and ours > theirs - 3
