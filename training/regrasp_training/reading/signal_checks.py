"""Hold a file's signal to the checks that the device makes on a live one."""

from collections import Counter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from regrasp.board.electrodes import GOOD, STEP_S, WINDOW_S, ElectrodeJudge
from regrasp_training.reading.source import Samples, Source, listing

_LOWEST_RATE = 50  # the checks measure up to 30 Hz and beyond
RAILED_UV = 1000.0  # a channel that sits still below this is flat, not at a rail
UNUSABLE = ("railed", "flat", "movement")
_JOLT_UV, _SUDDEN = 1500.0, 5.0  # a swing of this size, and this many times a trial's calmest
_UNUSED_SHARE, _STILL_UV = 0.9, 0.25  # of an unused input's samples, and how little they move
_LOOKED_AT = 10_000


def electrode_states(samples: Samples, names: tuple[str, ...], rate: float) -> NDArray[np.str_]:
    """(channels, windows), ending at the last sample. All is judged at once, with no past."""
    length = round(WINDOW_S * rate)
    if rate < _LOWEST_RATE or samples.shape[1] < length:
        return np.full((len(names), 0), GOOD)
    windows = sliding_window_view(samples, length, axis=1)[:, :: -round(STEP_S * rate)]
    judge = ElectrodeJudge([name for name in names for _ in windows[0]], rate, rail_uv=None)
    verdicts, _ = judge.judge(windows.reshape(-1, length).astype(np.float64), remember=False)
    states = np.array(verdicts, "U10").reshape(windows.shape[:2])
    states[(states == "flat") & (np.abs(windows[..., -1]) > RAILED_UV)] = "railed"
    # A jolt may pass for hum, and at a wrong gain every window passes for movement.
    if (poor := np.isin(states, ("mains", "movement", "noisy"))).any():
        swings = np.ptp(windows, axis=2)
        jolts = swings > np.maximum(_JOLT_UV, _SUDDEN * swings.min(axis=1, keepdims=True))
        states[states == "movement"] = "noisy"
        states[poor & jolts] = "movement"
    return states


def is_unused(row: NDArray[np.float32], rate: float) -> bool:
    stride, lag = max(len(row) // _LOOKED_AT, 1), max(round(rate / 25), 1)
    still = np.abs(row[lag::stride] - row[:-lag:stride]) < _STILL_UV
    return bool(still.sum() > _UNUSED_SHARE * len(still))


class TrialCheck:
    """Finds the trials in which an electrode gives no EEG. Hum and noise only earn a warning.

    An unused input spoils no trial. For a model, that is told from the samples so far.
    """

    def __init__(self, source: Source, causal: bool) -> None:
        self._source, self._causal = source, causal
        self._judged = 0
        self._spoiling: Counter[tuple[str, str]] = Counter()  # trials, by electrode and state
        self._tolerated: Counter[tuple[str, str]] = Counter()

    def fault(self, start: int, stop: int) -> str | None:
        values, names = self._source.values, self._source.channels.names
        states = electrode_states(values[:, start:stop], names, self._source.rate)
        spoiling, tolerated = [], []
        for row in np.flatnonzero((states != GOOD).any(axis=1)):
            found = set(states[row].tolist()) - {GOOD}
            state = next((state for state in UNUSABLE if state in found), min(found))
            so_far = values[row, : stop if self._causal else None]
            if state in UNUSABLE and not is_unused(so_far, self._source.rate):
                spoiling.append((names[row], state))
            else:
                tolerated.append((names[row], state))
        self._judged += 1
        self._spoiling.update(spoiling)
        self._tolerated.update([] if spoiling else tolerated)
        return spoiling[0][1] if spoiling else None

    def warnings(self) -> list[str]:
        usual = {fault: n for fault, n in self._tolerated.items() if 2 * n > self._judged}
        findings = {"spoil some trials": self._spoiling, "are poor in most trials": usual}
        return [
            f"electrodes {what}: {listing((f'{e} {s} in {n}' for (e, s), n in found.items()), 8)}; "
            "--channels picks the others"
            for what, found in findings.items()
            if found
        ]
