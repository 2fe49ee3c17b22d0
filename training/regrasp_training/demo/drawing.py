"""A hand, seen from the thumb's side, in terminal characters. Pure."""

import numpy as np

WIDTH, ROWS = 48, 12  # each character holds two pixels, one above the other

Point = tuple[float, float]
Bone = tuple[Point, Point, float]  # its ends and its half thickness

_WRIST, _KNUCKLE, _THUMB_BASE = (9.0, 10.0), (24.0, 6.0), (13.0, 13.0)
# Each bone's length, half thickness, and bend in degrees when open and when closed.
_FINGERS = ((9.5, 1.9, -8, 35), (6.5, 1.6, 6, 55), (5.0, 1.3, 6, 45))
_THUMB = ((7.5, 2.2, 55, 35), (5.5, 1.6, -5, -25), (4.5, 1.3, -10, -22))


def draw_hand(closure: float, blocks: bool = True) -> list[str]:
    """`closure` runs from 0 (open) to 1. Without `blocks` it is plain ASCII."""
    bones: list[Bone] = [((-3.0, 10.0), _WRIST, 3.6), (_WRIST, _KNUCKLE, 2.9)]
    bones += [((12.0, 12.0), (19.0, 9.0), 2.8)]
    bones += _digit(_KNUCKLE, _FINGERS, closure) + _digit(_THUMB_BASE, _THUMB, closure)
    pixels = np.arange(WIDTH) + 1j * np.arange(2 * ROWS)[:, None]
    filled = np.zeros(pixels.shape, bool)
    for start, end, radius in bones:
        offset, axis = pixels - complex(*start), complex(*end) - complex(*start)
        filled |= abs(offset - axis * np.clip((offset / axis).real, 0, 1)) <= radius
    glyphs = " ▀▄█" if blocks else " '.#"
    return ["".join(glyphs[cell] for cell in row) for row in filled[0::2] + 2 * filled[1::2]]


def _digit(
    base: Point, joints: tuple[tuple[float, float, int, int], ...], closure: float
) -> list[Bone]:
    bones, angle = [], 0.0
    for length, radius, opened, closed in joints:
        angle += np.radians(opened + closure * (closed - opened))
        tip = (base[0] + length * float(np.cos(angle)), base[1] + length * float(np.sin(angle)))
        bones.append((base, tip, radius))
        base = tip
    return bones
