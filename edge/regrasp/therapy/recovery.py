"""When a session may go on after its signal was lost. Pure: the time is an argument.

1. It goes on by itself once the signal has been good for `GOOD_S`. Until then it is one loss.
2. Self-paced therapy counts down first, since someone may be reseating an electrode.
3. If the signal is still bad `LONGEST_LOSS_S` after it was lost, a person must press the button.
4. The `MOST_LOSSES`th loss within `LOSSES_WITHIN_S` latches a fault.
"""

import math
from collections import deque

GOOD_S = 2.0
COUNTDOWN_S = 3.0
LONGEST_LOSS_S = 10.0
MOST_LOSSES, LOSSES_WITHIN_S = 4, 120.0


class Recovery:
    """The losses of one session."""

    def __init__(self, *, counts_down: bool) -> None:
        self.lasting = False  # rule 3
        self._countdown_s = COUNTDOWN_S if counts_down else 0.0
        self._losses: deque[float] = deque(maxlen=MOST_LOSSES)
        self._good_since = math.inf

    @property
    def too_many(self) -> bool:
        losses = self._losses
        return len(losses) == MOST_LOSSES and losses[-1] - losses[0] <= LOSSES_WITHIN_S

    def lose(self, now: float) -> None:
        self._losses.append(now)
        self._good_since, self.lasting = math.inf, False

    def observe(self, now: float, good: bool) -> None:
        """Call this on every turn from a loss until the session goes on."""
        self._good_since = min(self._good_since, now) if good else math.inf
        self.lasting |= not good and now - self._losses[-1] > LONGEST_LOSS_S

    def countdown(self, now: float) -> int | None:
        """The seconds until the session goes on, or None while the signal is not back."""
        counted_s = now - self._good_since - GOOD_S
        return None if counted_s < 0 else max(0, math.ceil(self._countdown_s - counted_s))
