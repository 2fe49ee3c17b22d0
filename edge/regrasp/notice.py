"""Something that a display should tell the patient or the therapist."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    kind: str  # a short fixed word, for a display to choose a sound, picture or translation
    message: str  # the cause and the next step
    electrode: str | None = None


STARTING = Notice("starting", "connecting, and checking the signal.")
