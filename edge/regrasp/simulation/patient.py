"""A simulated patient's EEG. It shows that the parts work together, and nothing about people."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regrasp.config.board import BoardConfig
from regrasp.scalp import position

_Signal = NDArray[np.float64]

_BLOCK_S = 8.0
_MAINS_HZ = 50.0
_BACKGROUND_SOURCES = 12
_BACKGROUND_UV = 11.0
_MU_UV, _BETA_UV, _ALPHA_UV = 7.0, 3.0, 8.0
_DROP = 0.48  # of the rhythm's amplitude, opposite the imagined hand
_SAME_SIDE = 0.4  # of that drop, over the other hemisphere
_LAPSES = 0.08  # the share of cues that the patient misses
_RESPONSE_S = 0.35
_BLINK_S, _BLINK_UV, _BETWEEN_BLINKS_S = 0.3, 160.0, 5.0


class SimulatedPatient:
    """`seed` picks the person; `day` moves the cap, the contacts and the rhythms a little.

    `effort` scales what imagery does to the rhythms: 0 is a patient who does nothing.
    `glove_response` is what a moving glove does to them, trying or not, on the same scale.
    The samples depend on when `imagine` is called, but not on how reads are cut into chunks.
    """

    def __init__(
        self,
        channels: Sequence[str],
        rate: float,
        seed: int = 0,
        day: int = 0,
        *,
        effort: float = 1.0,
        glove_response: float = 0.0,
    ) -> None:
        self.channels, self.rate = tuple(channels), rate
        self.effort, self.glove_response = effort, glove_response
        self.glove_is_moved: Callable[[], bool] = lambda: False  # the glove is on the right hand
        person = np.random.default_rng([seed, 0])
        today, self._noise, self._attempts = np.random.default_rng([seed, 1, day]).spawn(3)
        count = len(channels)
        mu_hz = person.uniform(9.5, 11.5) + today.normal(0, 0.15)
        # An electrode with no standard name sits far from every source, by an ear.
        places = np.array([position(name) or (6.0, -1.0) for name in channels])
        places += today.normal(0, 0.12, 2)
        gains = today.lognormal(0, 0.06, (count, 1))

        def reach(right: float, forward: float, width: float) -> _Signal:
            distance = np.hypot(places[:, :1] - right, places[:, 1:] - forward)
            return np.asarray(gains * np.exp(-0.5 * (distance / width) ** 2))

        self._motor = np.hstack([reach(x + person.normal(0, 0.15), 0, 1.2) for x in (-2, 2)])
        spread = [reach(x, y, 2.5) for x, y in person.uniform(-4, 4, (_BACKGROUND_SOURCES, 2))]
        self._background = np.hstack([*spread, 0.35 * np.diag(gains[:, 0])])
        self._background *= _BACKGROUND_UV / np.sqrt(3)  # about three sources reach an electrode
        self._visual, self._eyes = _ALPHA_UV * reach(0, -3.5, 2), _BLINK_UV * reach(0, 5, 2.2)
        self._hum = today.uniform(2, 12, (count, 1))
        self._offsets = today.uniform(-30_000, 30_000, (count, 1))

        self._block = 2 * round(_BLOCK_S * rate / 2)
        hz = np.fft.rfftfreq(2 * self._block, 1 / rate)
        pink = 1 / np.sqrt(np.maximum(hz, 1) * (1 + (hz / 35) ** 2))
        mu, beta, slow = _peak(hz, mu_hz, 0.9), _peak(hz, 2 * mu_hz, 2.5), _peak(hz, 0, 0.12)
        spectra = [mu, mu, beta, beta, _peak(hz, mu_hz - 0.5, 0.7), slow, slow]
        self._spectra = np.array(spectra + [pink] * self._background.shape[1])
        self._spectra /= np.sqrt(np.mean(self._spectra**2, axis=1, keepdims=True))

        self._tail = self._tapered_noise()[:, self._block :]
        self._made = 0
        self._ahead = np.empty((count + 2, 0))  # the rest of the EEG, then the two motor rhythms
        self._cue: str | None = None
        self._target = np.ones((2, 1))
        self._strength = np.ones((2, 1))

    @classmethod
    def of(cls, board: BoardConfig, rate: float) -> Self:
        """The patient that a config's [board] describes."""
        return cls(board.electrodes, rate, board.seed, board.day, effort=board.effort)

    def imagine(self, label: str | None) -> None:
        """Start imagining "left", "right" or, for another name, both hands; "rest" or None ends."""
        if label == self._cue:
            return
        self._cue, name = label, (label or "rest").lower()
        if name == "rest":
            self._target = np.ones((2, 1))
            return
        sides = [_SAME_SIDE, 1] if "left" in name else [1, _SAME_SIDE if "right" in name else 1]
        effort = 0.0 if self._attempts.random() < _LAPSES else self._attempts.uniform(0.6, 1.3)
        self._target = 1 - _DROP * self.effort * effort * np.array(sides)[:, None]

    def read(self, count: int) -> _Signal:
        """The next `count` samples: (channels, count), microvolts."""
        while self._ahead.shape[1] < count:
            self._ahead = np.hstack((self._ahead, self._next_block()))
        now, self._ahead = self._ahead[:, :count], self._ahead[:, count:]
        target = self._target
        if self.glove_response and self.glove_is_moved():
            target = target * (1 - _DROP * self.glove_response * np.array([[1], [_SAME_SIDE]]))
        fading = np.exp(-np.arange(count + 1) / (_RESPONSE_S * self.rate))
        strength = target + (self._strength - target) * fading
        self._strength = strength[:, -1:]
        return now[:-2] + self._motor @ (now[-2:] * strength[:, :-1])

    def _next_block(self) -> _Signal:
        noise = self._tapered_noise()
        sources, self._tail = self._tail + noise[:, : self._block], noise[:, self._block :]
        mu, beta, alpha, waxing, pink = np.split(sources, [2, 4, 5, 7])
        rhythms = (_MU_UV * mu + _BETA_UV * beta) * np.exp(0.15 * waxing)
        seconds = (self._made + np.arange(self._block)) / self.rate
        self._made += self._block
        eeg = self._background @ pink + self._visual * alpha + self._eyes * self._blinks()
        eeg += self._hum * np.sin(2 * np.pi * _MAINS_HZ * seconds) + self._offsets
        return np.vstack((eeg, rhythms))

    def _tapered_noise(self) -> _Signal:
        """Two blocks of each source. Overlapped by half, sine tapers keep the variance at 1."""
        length = 2 * self._block
        white = np.fft.rfft(self._noise.standard_normal((len(self._spectra), length)))
        taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
        return np.asarray(np.fft.irfft(white * self._spectra) * taper)

    def _blinks(self) -> _Signal:
        blink = np.hanning(round(_BLINK_S * self.rate))
        trace = np.zeros(self._block)
        count = self._noise.poisson(_BLOCK_S / _BETWEEN_BLINKS_S)
        for start in self._noise.integers(self._block - len(blink), size=count):
            trace[start : start + len(blink)] = blink * self._noise.uniform(0.6, 1.2)
        return trace


def _peak(hz: NDArray[np.floating], centre: float, width: float) -> _Signal:
    return np.exp(-0.25 * ((hz - centre) / width) ** 2, dtype=np.float64)
