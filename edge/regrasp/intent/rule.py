"""What a session needs of a rule that moves the glove. Time is the count of samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Window:
    """The decoder's verdict on the samples start:stop."""

    start: int
    stop: int
    label: str
    probabilities: Mapping[str, float]
    usable: bool


class Intent(Protocol):
    """A rule is never told the cue, so it judges a try and a rest alike."""

    @property
    def closure(self) -> float:
        """What it asks of the hand, from 0 (open) to 1."""

    @property
    def level(self) -> float | None:
        """How near a grasp is, from 0 to 1, if the rule gathers evidence."""

    @property
    def commits(self) -> bool:
        """Whether a grasp, once begun, runs its course whatever the later windows hold."""

    @property
    def open_at(self) -> int:
        """When the hand will be open again after such a grasp."""

    def listen(self, sample: int) -> None:
        """A task, or self-paced therapy, begins."""

    def update(self, window: Window) -> None:
        """Take the next window. It is given every one, whether it is listening or not."""

    def stop(self) -> None:
        """Stop listening."""

    def let_go(self) -> None:
        """Open the hand now, and forget what has been gathered towards a grasp."""
