from pathlib import Path

import numpy as np
import pytest

from regrasp_training.learning.glove import before_the_glove
from regrasp_training.recording import Event, Recording, Trial

TRIALS = tuple(Trial(1000 * n, 1000 * n + 400, ("right", "rest")[n % 2]) for n in range(6))
VERDICT, MOVES, GRASP = "verdict/closed", "hand/moves", "hand/grasp"


@pytest.mark.parametrize(
    ("events", "lengths"),
    [
        ({}, [400] * 6),
        ({150: VERDICT, 152: MOVES, 3200: VERDICT}, [150, 150, 200, 200, 400, 400]),
        ({50: VERDICT, 52: MOVES}, [400] * 4),
        ({250: MOVES, 350: VERDICT, 2300: MOVES}, [250] * 6),  # the rule of steps
        ({350: GRASP}, [200] * 6),  # as release 0.1.0 marked it
    ],
)
def test_tries_and_rests_end_alike_before_the_glove_moves(events, lengths):
    marks = tuple(Event(*event) for event in events.items())
    recording = Recording(Path(), 100.0, ("C3",), np.zeros((1, 6000), "f4"), TRIALS, events=marks)
    assert [t.stop - t.start for t in before_the_glove(recording, 100).trials] == lengths
