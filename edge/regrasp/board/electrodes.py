"""Judge each electrode on half a second of raw samples."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Values = NDArray[np.float64]

WINDOW_S = 0.5
STEP_S = 0.2
GOOD = "good"
_DEAD = ("invalid", "railed", "flat")  # the electrode gives no EEG at all
_KINDS = (*_DEAD, "mains", "movement", "muscle", "noisy")  # the first that applies

_LARGEST_UV = 1e7
_NEAR_RAIL = 0.98
_FLAT_S = 0.4
_FLAT_UV = 0.1  # RMS; below an amplifier's own noise
_MAINS_HZ = (50, 60)
_USUAL_S = 60

# Raw amplitudes differ thirtyfold between people and amplifiers, so each measure has a level that
# is always too much, and a lower one that is too much only if far above what is usual.
#                       mains   movement  muscle  noisy
#                       µV RMS  µV p-p    µV RMS  µV/√Hz
_ALWAYS = np.array([[400.0], [1500.0], [np.inf], [20.0]])
_AT_LEAST = np.array([[175.0], [400.0], [25.0], [6.0]])
_TIMES_ITS_PAST = np.array([[5.0], [5.0], [4.0], [np.inf]])
_TIMES_THE_OTHERS = np.array([[10.0], [np.inf], [np.inf], [8.0]])
_MOVEMENT, _MUSCLE = 1, 2
# A lost packet makes mains hum jump, which clicks in the muscle band. A muscle lasts longer, so
# without its loudest moment it keeps this share of its RMS, or is still too much.
_CLICK_S, _LASTING_SHARE = 0.1, 0.45
_SOFT_EDGE_HZ = 12.0
_NEAR_THE_EYES = ("Fp", "AF", "F7", "F8")  # where an ordinary blink is as large as a movement


class ElectrodeJudge:
    def __init__(self, names: Sequence[str], rate: float, rail_uv: float | None) -> None:
        self.length = length = round(WINDOW_S * rate)
        self._flat_length = round(_FLAT_S * rate)
        self._mean = np.full(self._flat_length, 1 / self._flat_length)
        self._click_length = round(_CLICK_S * rate)
        self._rail_uv = _NEAR_RAIL * rail_uv if rail_uv else np.inf
        self._lines = np.linalg.qr(np.vander(np.arange(length, dtype=float), 2))[0]
        taper = np.hanning(length)
        self._taper = taper * np.sqrt(2 / (length * taper @ taper))  # a bin then holds µV²
        hz = np.fft.rfftfreq(length, 1 / rate)
        mains = np.any([abs(hz - line) < 4.5 for line in _MAINS_HZ], axis=0)
        self._bands = np.stack([mains, (hz > 30) & (hz < 96) & ~mains]).astype(float)
        # Sharp edges would make a click ring on. Noise keeps its power through these soft ones.
        from_outside = abs(hz[:, None] - hz[self._bands[1] == 0]).min(axis=1)
        soft = np.sin(np.pi / 2 * np.minimum(from_outside / _SOFT_EDGE_HZ, 1)) ** 2
        self._soft_band = soft * np.sqrt(self._bands[1].sum() / max(soft @ soft, 1e-12))
        # The bins that are judged, as one matrix: a device's caches are too cold for an FFT to pay.
        judged = (hz > 15) & (hz < 96)
        waves = np.fft.rfft(np.diag(self._taper))[:, judged]
        self._fourier = np.hstack((waves.real, waves.imag))
        self._judged_bands = np.ascontiguousarray(self._bands[:, judged].T)
        self._at_least = np.repeat(_AT_LEAST, len(names), axis=1)
        self._at_least[_MOVEMENT, [name.startswith(_NEAR_THE_EYES) for name in names]] = np.inf
        self._past = np.empty((len(_ALWAYS), len(names), round(_USUAL_S / STEP_S)))
        self._remembered = 0
        self._usual = np.full((len(_ALWAYS), len(names)), np.inf)

    def judge(self, window: _Values, remember: bool = True) -> tuple[list[str], list[bool]]:
        """Each electrode's state in (electrodes, length) samples, and whether it is dead.

        One invalid or railed sample spoils a window; it takes half of them to be dead.
        """
        size = np.abs(window)
        in_range = size.max() < min(self._rail_uv, _LARGEST_UV)  # false with a NaN
        n_invalid = n_railed = np.zeros(len(window), int)
        if not in_range:
            invalid = ~(size <= _LARGEST_UV)
            n_invalid, n_railed = invalid.sum(axis=1), (size >= self._rail_uv).sum(axis=1)
            window = np.where(invalid, 0.0, window)
        latest = window[:, -self._flat_length :]
        flat = np.square(latest - (latest @ self._mean)[:, None]) @ self._mean < _FLAT_UV**2
        measures = self._measure(window)
        if in_range and not (flat.any() or (measures > _AT_LEAST).any()):  # nearly always
            if remember:
                self._remember(measures)
            return [GOOD] * len(window), [False] * len(window)
        excess = self._excess(measures)
        if excess[_MUSCLE].any():
            least = np.minimum(_LASTING_SHARE * measures[_MUSCLE], _AT_LEAST[_MUSCLE])
            excess[_MUSCLE] &= self._lasting_muscle(window) > least
        findings = np.vstack((n_invalid, n_railed, flat, excess)) > 0
        if remember:
            self._remember(np.where(findings[: len(_DEAD)].any(axis=0), np.inf, measures))
        dead = flat | (2 * np.maximum(n_invalid, n_railed) >= self.length)
        states = [_KINDS[row.index(True)] if any(row) else GOOD for row in findings.T.tolist()]
        return states, dead.tolist()

    def _excess(self, measures: _Values) -> NDArray[np.bool_]:
        above_its_past = measures / _TIMES_ITS_PAST > self._usual
        above_the_others = measures / _TIMES_THE_OTHERS > _median(measures)[:, None]
        unusual = (above_its_past | above_the_others) & (measures > self._at_least)
        return np.asarray(unusual | (measures > _ALWAYS))

    def _measure(self, window: _Values) -> _Values:
        """(measures, electrodes), once the electrode's offset and drift are taken away."""
        wave = window - window @ self._lines @ self._lines.T
        parts = np.square(wave @ self._fourier)
        power = parts[:, : parts.shape[1] // 2] + parts[:, parts.shape[1] // 2 :]
        mains, muscle = np.sqrt(power @ self._judged_bands).T
        # A median passes over rhythms and hum. For noise it is ln 2 of the mean.
        floor = np.sqrt(_median(power) * (WINDOW_S / math.log(2)))
        return np.array([mains, wave.max(axis=1) - wave.min(axis=1), muscle, floor])

    def _lasting_muscle(self, window: _Values) -> _Values:
        """Each electrode's RMS in the muscle band, without its loudest `_CLICK_S`."""
        wave = (window - window @ self._lines @ self._lines.T) * self._taper
        in_band = np.fft.irfft(np.fft.rfft(wave) * self._soft_band, self.length)
        power = np.cumsum(in_band**2, axis=1) * self.length / 2
        loudest = (power[:, self._click_length :] - power[:, : -self._click_length]).max(axis=1)
        return np.asarray(np.sqrt(np.maximum(power[:, -1] - loudest, 0)))

    def _remember(self, measures: _Values) -> None:
        self._past[:, :, self._remembered % self._past.shape[2]] = measures
        self._remembered += 1
        if self._remembered % 5 == 0:
            self._usual = _median(self._past[:, :, : self._remembered])


def _median(values: _Values) -> _Values:
    """The lower median along the last axis; several times quicker than np.median."""
    return np.sort(values)[..., (values.shape[-1] - 1) // 2]
