"""The evidence rule: once the detector fires, the hand closes fully, holds and opens. Pure."""

import math

from regrasp.intent.evidence import EvidenceDetector, log_odds_of
from regrasp.intent.rule import Window

BETWEEN_GRASPS_S = 5.0  # the least, in self-paced therapy


class EvidenceIntent:
    """A grasp is timed from the hand's speed, not its position, so that a replay times it alike.

    `travel_s` is how long the hand takes to close, and as long to open. There is one grasp at
    most for each `listen`. With `spaced`, evidence counts only once the last grasp is well over.
    """

    commits = True

    def __init__(
        self,
        detector: EvidenceDetector,
        close_on: str,
        rate: float,
        hop: int,
        *,
        travel_s: float,
        hold_s: float,
        spaced: bool,
    ) -> None:
        self.closure = 0.0
        self.open_at = 0
        self._detector, self._rate, self._spaced = detector, rate, spaced
        self._close_on = close_on
        self._travel = math.ceil(travel_s * rate)
        self._closed_for = hop * math.ceil((travel_s + hold_s) * rate / hop)  # it ends at a window
        self._release_at = self._next_from = 0
        self._since: int | None = None  # from when evidence counts; this may lie ahead
        self._detecting = False

    @property
    def level(self) -> float:
        return 1.0 if self.closure else self._detector.level

    def listen(self, sample: int) -> None:
        if self._spaced:
            self._listen_from(max(sample, self._next_from))
        else:
            self.closure = 0.0
            self._listen_from(sample)

    def update(self, window: Window) -> None:
        if window.stop >= self._release_at:
            self.closure = 0.0
        if not self._detecting and self._since is not None and window.stop > self._since:
            self._detecting = True
            self._detector.listen(self._since / self._rate)
        log_odds = log_odds_of(self._close_on, window.probabilities) if window.usable else None
        if self._detector.update(window.stop / self._rate, log_odds):
            self.closure = 1.0
            self._release_at = window.stop + self._closed_for
            self.open_at = self._release_at + self._travel
            self._next_from = max(self.open_at, window.stop + round(BETWEEN_GRASPS_S * self._rate))
            self.stop()

    def stop(self) -> None:
        self._listen_from(None)

    def let_go(self) -> None:
        self.closure = 0.0
        self._listen_from(self._since)

    def _listen_from(self, sample: int | None) -> None:
        self._detector.stop()
        self._since, self._detecting = sample, False
