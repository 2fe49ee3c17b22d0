import numpy as np
import pytest

from regrasp.board.daisy import LEAST_SAMPLES, daisy_is_missing, daisy_is_unexpected
from regrasp.config.board import CYTON_RAIL_UV
from regrasp.simulation.patient import SimulatedPatient
from support.signals import MONTAGE

NEIGHBOURS = (*MONTAGE, "FC1", "FC2", "C1", "FCz", "C2", "CP1", "CP2", "CPz")


def read_as_daisy(eight):
    return np.vstack((eight[:, 1::2], eight[:, 0::2]))


def read_as_cyton(sixteen):
    return np.stack((sixteen[8:], sixteen[:8]), axis=2).reshape(8, -1)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("unused", [0, 5])
def test_each_mistake_is_found_and_no_sound_rig_is_blamed(seed, unused):
    eight = SimulatedPatient(MONTAGE, 250, seed).read(2 * LEAST_SAMPLES)
    sixteen = SimulatedPatient(NEIGHBOURS, 125, seed).read(LEAST_SAMPLES)
    eight[8 - unused :] = sixteen[16 - unused :] = CYTON_RAIL_UV
    assert daisy_is_missing(read_as_daisy(eight)) and not daisy_is_missing(sixteen)
    assert daisy_is_unexpected(read_as_cyton(sixteen)) and not daisy_is_unexpected(eight)


def test_filtered_neighbours_copied_rows_and_dead_inputs_are_no_missing_daisy():
    sixteen = SimulatedPatient(NEIGHBOURS, 125).read(2000)
    centred = sixteen - sixteen.mean(axis=1, keepdims=True)
    dead = (np.zeros((16, 500)), np.full((16, 500), np.nan))
    for inputs in (centred, np.vstack((sixteen[:8], sixteen[:8])), *dead):
        assert not daisy_is_missing(inputs) and not daisy_is_unexpected(inputs[:8])
