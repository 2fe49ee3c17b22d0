"""The sliding-window paper's cued rule: each window moves the hand one step. Pure."""

from regrasp.intent.rule import Window


class StepIntent:
    """A step towards closed for a window of intent, and towards open for any other."""

    level = None
    commits = False
    open_at = 0

    def __init__(self, close_on: str, windows_per_trial: int) -> None:
        self._close_on = close_on
        # One window is to spare, so that the hand has time to arrive before the trial ends.
        self._steps_to_close = max(1, windows_per_trial - 1)
        self._steps = 0
        self._since: int | None = None

    @property
    def closure(self) -> float:
        return self._steps / self._steps_to_close

    def listen(self, sample: int) -> None:
        self._since = sample

    def update(self, window: Window) -> None:
        if self._since is not None and window.start >= self._since and window.usable:
            steps = self._steps + (1 if window.label == self._close_on else -1)
            self._steps = min(max(steps, 0), self._steps_to_close)

    def stop(self) -> None:
        self._since, self._steps = None, 0

    def let_go(self) -> None:
        self._steps = 0
