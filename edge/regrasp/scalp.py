"""Rough positions of 10-20 and 10-10 electrodes, and sides of hands, from their names."""

import re

# Steps of 10% from Cz towards the nose.
_ROWS = {
    "n": 5,
    "fp": 4,
    "af": 3,
    "f": 2,
    "fc": 1,
    "ft": 1,
    "c": 0,
    "t": 0,
    "cp": -1,
    "tp": -1,
    "p": -2,
    "po": -3,
    "o": -4,
    "i": -5,
}


def position(name: str) -> tuple[float, float] | None:
    """(right, forward) in steps of 10% from Cz, so that C3 is (-2, 0). None if not such a name."""
    match = re.fullmatch(r"([a-z]+?)(z|\d{1,2})h?", name.lower())
    if match is None or match[1] not in _ROWS:
        return None
    number = 0 if match[2] == "z" else int(match[2])
    return float(-(number + 1) // 2 if number % 2 else number // 2), float(_ROWS[match[1]])


def over_motor_cortex(name: str) -> bool:
    """Whether an electrode is one of FC5 to FC6, C5 to C6 and CP5 to CP6."""
    place = position(name)
    return place is not None and abs(place[0]) <= 3 and abs(place[1]) <= 1


def hand_side(label: str) -> str:
    """Which hand a class such as "left" or "Right_hand" names: "left", "right", or else ""."""
    name = label.lower().removesuffix("hand").rstrip("_- ")
    return name if name in ("left", "right") else ""
