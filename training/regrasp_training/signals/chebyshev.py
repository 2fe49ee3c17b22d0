"""Chebyshev II band-pass design. Importing SciPy's takes longer than a whole training does."""

import math

import numpy as np
from numpy.typing import NDArray

_PASS_DB, _STOP_DB = 3.0, 30.0

_Roots = NDArray[np.complex128]


def band_pass(
    passed: tuple[float, float], stopped: tuple[float, float], rate: float
) -> NDArray[np.float64]:
    """The fewest sections (order, 6) that pass one band and stop all outside a wider one."""
    (low, high), edges = (np.tan(np.pi * np.array(band) / rate) for band in (passed, stopped))
    steepness = np.abs((edges**2 - low * high) / (edges * (high - low))).min()
    stop, ripple = (math.sqrt(10 ** (decibels / 10) - 1) for decibels in (_STOP_DB, _PASS_DB))
    order = math.ceil(math.acosh(stop / ripple) / math.acosh(steepness))

    # The analogue low-pass prototype, as the reciprocals of its roots: a zero may be at infinity.
    angles = np.pi * np.arange(1 - order, order, 2) / (2 * order)
    spread = math.asinh(stop) / order
    zeros = 1j * np.sin(angles)
    poles = -math.sinh(spread) * np.cos(angles) - 1j * math.cosh(spread) * np.sin(angles)

    def digital(reciprocals: _Roots) -> _Roots:
        """To a band-pass between the stop edges, and then through the bilinear transform."""
        half = (edges[1] - edges[0]) / 2 / reciprocals[reciprocals != 0]
        root = np.sqrt(half**2 - edges.prod())
        analogue = np.concatenate([half + root, half - root])
        at_the_ends = [1.0, -1.0] * int(np.sum(reciprocals == 0))
        return np.concatenate([(1 + analogue) / (1 - analogue), at_the_ends])

    sections = _sections(_pairs(digital(zeros)), _pairs(digital(poles)))
    centre_hz = math.atan(math.sqrt(edges.prod())) * rate / math.pi  # where the gain is 1
    sections[0, :3] /= gain(sections, np.array([centre_hz]), rate)[0]
    return sections


def gain(sos: NDArray[np.float64], hertz: NDArray[np.float64], rate: float) -> NDArray[np.float64]:
    """The magnitude of the sections' response at each frequency."""
    delays = np.exp(-2j * np.pi * np.outer(np.arange(3), hertz) / rate)
    return np.asarray(np.abs(np.prod((sos[:, :3] @ delays) / (sos[:, 3:] @ delays), axis=0)))


def _pairs(roots: _Roots) -> list[_Roots]:
    """Conjugate roots together, and real ones two by two."""
    real = np.sort(roots[np.abs(roots.imag) < 1e-12]).reshape(-1, 2)
    return [*(np.array([root, root.conjugate()]) for root in roots[roots.imag >= 1e-12]), *real]


def _sections(zeros: list[_Roots], poles: list[_Roots]) -> NDArray[np.float64]:
    """The sharpest poles get their nearest zeros and come last, for precision in float32."""
    sections = []
    for pair in sorted(poles, key=lambda pair: -np.abs(pair).max()):
        nearest = int(np.argmin([np.abs(each - pair[0]).min() for each in zeros]))
        sections.append(np.concatenate([np.poly(zeros.pop(nearest)), np.poly(pair)]).real)
    return np.array(sections[::-1])
