"""Why the hand was made safe."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    kind: str  # one word, for the records and the sounds
    message: str  # the cause and the next step, for a person
