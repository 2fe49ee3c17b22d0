"""How regrasp marks up its own BDF+ recordings, for the writer and for readers.

A cue's text is just its class. Every other annotation starts with "BAD_", which MNE leaves out
of epochs, or is "kind/detail".
"""

import re
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote, unquote

from regrasp.errors import InputError

VERSION = 1
RUN = "run/"  # + its number, from 1
BAD_TRIAL = "BAD_trial/"  # + the reason; has the onset of the cue that it disqualifies
GAP = "BAD_gap"  # this sample does not follow on from the one before
INVALID = "BAD_invalid"  # the board gave NaN; the last value is held
VERDICT_CLOSED = "verdict/closed"  # the detector fired, whether or not the cue let the hand move
VERDICT_OPEN = "verdict/open"  # at the end of a trial in which it did not
HAND_MOVES = "hand/moves"  # the glove leaves its open position
HAND_OPEN = "hand/open"  # it is back there
GRASP = "hand/grasp"  # the only sign of a movement in recordings that lack the two above
RELEASE = "hand/release"
PADDING = "BAD_padding"  # fills the last record

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


@dataclass(frozen=True)
class OwnHeader:
    subject: str
    mode: str


def is_cue(text: str) -> bool:
    return "/" not in text and not text.startswith("BAD_")


def identification(header: OwnHeader, started: datetime) -> tuple[str, str]:
    """The patient and recording fields of an EDF+ header: no sex, birth date or name."""
    date = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}"
    patient = f"{quote(header.subject)} X X X"
    return patient, f"Startdate {date} X X regrasp/{VERSION} {header.mode}"


def own_header(first_bytes: bytes, name: str) -> OwnHeader | None:
    """What the first 256 bytes of a BDF or EDF file say, or None if regrasp did not write it."""
    patient, recording = first_bytes[8:88].decode("latin-1"), first_bytes[88:168].decode("latin-1")
    match = re.match(r"Startdate \S+ X X regrasp/([0-9]+) (\S+)", recording)
    if match is None:
        return None
    if int(match[1]) > VERSION:
        raise InputError(
            f"{name} is a version {match[1]} recording, and this regrasp reads version {VERSION}. "
            "Upgrade regrasp."
        )
    return OwnHeader(unquote(patient.partition(" ")[0]), match[2])
