import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from regrasp_training.signals.chebyshev import band_pass, gain


@given(st.sampled_from([100, 125, 160, 250, 1024]), st.integers(1, 30), st.integers(1, 16))
def test_the_design_is_scipys(rate, low, width):
    passed, stopped = (low, low + width), (max(low - 2, low / 2), low + width + 2)
    order, _ = signal.cheb2ord(passed, stopped, gpass=3, gstop=30, fs=rate)
    theirs = signal.cheby2(order, 30, stopped, "bandpass", output="sos", fs=rate)
    ours, hertz = band_pass(passed, stopped, rate), np.linspace(0, rate / 2, 500)
    response = signal.sosfreqz(theirs, hertz, fs=rate)[1]
    assert ours.shape == theirs.shape
    assert signal.sosfreqz(ours, hertz, fs=rate)[1] == pytest.approx(response, abs=1e-6)
    assert gain(ours, hertz, rate) == pytest.approx(np.abs(response), abs=1e-6)
