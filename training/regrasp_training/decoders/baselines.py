"""The usual baselines, from MNE and pyRiemann: one zero-phase band and no alignment."""

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.signal import sosfiltfilt
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from regrasp_training.decoders.base import Decoder
from regrasp_training.decoders.options import BaselineOptions, CSPOptions, TangentSpaceOptions
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.bands import hop_samples
from regrasp_training.signals.filters import butterworth_bank
from regrasp_training.signals.path import require_window, shortest_trial
from regrasp_training.signals.prediction import Probabilities

BaselineOptionsT = TypeVar("BaselineOptionsT", bound=BaselineOptions)
Windows = NDArray[np.float64]  # (windows, channels, samples)

_SHORTEST_WINDOW = 8  # samples
_DITHER_UV = 1e-3  # keeps a flat window's covariance positive definite


class _Baseline(Decoder[BaselineOptionsT]):
    """One window, from `skip_s` to the trial's end; or windows of `window_s`, a hop apart."""

    @abstractmethod
    def _learn(self, windows: Windows, labels: NDArray[np.intp]) -> None: ...

    @abstractmethod
    def _classify(self, windows: Windows) -> Probabilities: ...

    def _fit(self, recordings: list[Recording], rng: np.random.Generator) -> None:
        options = self.options
        self._sos = butterworth_bank(self.rate, options.band_edges).sos[0]
        self._hop = hop_samples(self.rate, options.hop_s)
        if options.window_s is None:
            self._skip = round(options.skip_s * self.rate)
            self._window = max(shortest_trial(recordings) - self._skip, _SHORTEST_WINDOW)
        else:
            self._skip = 0
            self._window = max(int(options.window_s / options.hop_s * self._hop), _SHORTEST_WINDOW)
        trials = [windows for each in recordings for windows in self._trials(each)]
        labels = self._labels(recordings).repeat([len(windows) for windows in trials])
        self._learn(np.concatenate(trials), labels)

    def _predict(self, recording: Recording) -> list[Probabilities]:
        trials = self._trials(recording)
        cuts = np.cumsum([len(windows) for windows in trials])[:-1]
        return np.split(self._classify(np.concatenate(trials)), cuts)

    def _trials(self, recording: Recording) -> list[Windows]:
        require_window([recording], self._skip + self._window)
        return [self._windows(recording, trial) for trial in recording.trials]

    def _windows(self, recording: Recording, trial: Trial) -> Windows:
        ends = range(trial.start + self._skip + self._window, trial.stop + 1, self._hop)
        windows = []
        for end in ends if self.options.window_s else ends[:1]:
            # The filter runs backwards too, so it is given nothing after the window.
            samples = recording.samples[:, trial.start : end].astype(np.float64)
            padding = min(samples.shape[1] - 1, round(self.rate / 4))
            windows.append(sosfiltfilt(self._sos, samples, padlen=padding)[:, -self._window :])
        dither = _DITHER_UV * np.random.default_rng(0).standard_normal(windows[0].shape)
        return np.asarray(np.stack(windows) + dither)


class TangentSpaceDecoder(_Baseline[TangentSpaceOptions]):
    """OAS covariances → tangent space → logistic regression."""

    def _learn(self, windows: Windows, labels: NDArray[np.intp]) -> None:
        from pyriemann.estimation import Covariances
        from pyriemann.tangentspace import TangentSpace

        regression = LogisticRegression(C=self.options.c, class_weight="balanced", max_iter=1000)
        self._pipeline: Any = make_pipeline(Covariances("oas"), TangentSpace(), regression)
        self._pipeline.fit(windows, labels)

    def _classify(self, windows: Windows) -> Probabilities:
        return np.asarray(self._pipeline.predict_proba(windows))


class CSPDecoder(_Baseline[CSPOptions]):
    """Common spatial patterns → log power → a linear support vector machine."""

    def _learn(self, windows: Windows, labels: NDArray[np.intp]) -> None:
        import mne
        from mne.decoding import CSP

        filters = min(self.options.filters, windows.shape[1])
        patterns = CSP(filters, reg=1e-4, log=True, rank="full")
        machine = SVC(C=self.options.c, kernel="linear", class_weight="balanced")
        self._pipeline: Any = make_pipeline(patterns, StandardScaler(), machine)
        with mne.use_log_level("error"):
            self._pipeline.fit(windows, labels)

    def _classify(self, windows: Windows) -> Probabilities:
        scores = self._pipeline.decision_function(windows)
        by_class = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
        return np.asarray(softmax(by_class, axis=1))
