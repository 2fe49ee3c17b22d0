"""The dwell rule: sustained imagery closes the hand, and rest opens it. Pure."""

from regrasp.config.therapy import TherapyConfig
from regrasp.intent.rule import Window


def decisions_in(seconds: float, hop_s: float) -> int:
    """How many consecutive decisions make up a time; always at least one."""
    return max(1, round(seconds / hop_s))


class SelfPacedIntent:
    """A switch with a dwell time each way, hysteresis, and a pause after each grasp."""

    def __init__(self, config: TherapyConfig, threshold: float, hop_s: float) -> None:
        self._close_above = threshold
        self._open_below = threshold - config.hysteresis
        self._dwell = decisions_in(config.dwell_s, hop_s)
        self._release = decisions_in(config.release_s, hop_s)
        self._pause = round(config.pause_s / hop_s)
        self._streak = 0  # consecutive decisions in favour of a change
        self._pause_left = 0
        self._needs_rest = False
        self.grasping = False

    @property
    def listening(self) -> bool:
        """Whether intent would now count towards a grasp."""
        return not (self.grasping or self._pause_left or self._needs_rest)

    def update(self, probability: float | None) -> None:
        """Take one decision's probability of the closing class; None for a bad window."""
        at_rest = probability is not None and probability < self._open_below
        if self.grasping:
            self._streak = self._streak + 1 if at_rest or probability is None else 0
            if self._streak >= self._release:
                self._let_go()
            return
        self._needs_rest &= not at_rest
        if not self.listening:
            self._pause_left = max(0, self._pause_left - 1)
            return
        intends = probability is not None and probability > self._close_above
        self._streak = self._streak + 1 if intends else 0
        if self._streak >= self._dwell:
            self.grasping, self._streak = True, 0

    def interrupt(self) -> None:
        """End a grasp from outside. A decoder stuck on intent must not pump the hand."""
        self._needs_rest |= self.grasping
        self._let_go()

    def _let_go(self) -> None:
        self.grasping, self._streak, self._pause_left = False, 0, self._pause


class DwellIntent:
    """That switch, fed with the windows that lie wholly inside the time of listening."""

    level = None
    commits = False
    open_at = 0

    def __init__(self, config: TherapyConfig, threshold: float, hop_s: float) -> None:
        self._switch = SelfPacedIntent(config, threshold, hop_s)
        self._close_on = config.close_on
        self._since: int | None = None

    @property
    def closure(self) -> float:
        return float(self._switch.grasping)

    def listen(self, sample: int) -> None:
        self._since = sample

    def update(self, window: Window) -> None:
        if self._since is not None and window.start >= self._since:
            self._switch.update(window.probabilities[self._close_on] if window.usable else None)

    def stop(self) -> None:
        self._since = None

    def let_go(self) -> None:
        self._switch.interrupt()
