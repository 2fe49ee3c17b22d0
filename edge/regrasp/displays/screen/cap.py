"""Where to draw a cap's electrodes on a head seen from above. Pure."""

import functools
import math
from dataclasses import dataclass
from itertools import combinations

from regrasp.channels import standard_name
from regrasp.scalp import position

_RING = 0.8  # of the head's radius: where T7, Fpz and Oz lie
_SPREAD_TO = 0.6  # a few electrodes near the crown are drawn further apart, to be legible
_MOST_SPREAD = 2.2
_LARGEST = 0.19
_PER_ROW = 8


@dataclass(frozen=True)
class Place:
    """In head radii from the crown: x to the right ear, y to the neck."""

    x: float
    y: float
    radius: float


@functools.lru_cache(maxsize=1)
def lay_out(names: tuple[str, ...]) -> dict[str, Place]:
    """Electrodes whose names give no place of their own go in rows below the head."""
    points: dict[str, tuple[float, float]] = {}
    for name in names:
        steps = position(standard_name(name))
        if steps and (point := _on_disc(*steps)) not in points.values():
            points[name] = point
    points = _spread(points)
    others = [name for name in names if name not in points]
    for index, name in enumerate(others):
        row, column = divmod(index, _PER_ROW)
        in_row = min(_PER_ROW, len(others) - row * _PER_ROW)
        points[name] = 0.3 * (column - (in_row - 1) / 2), 1.25 + 0.3 * row
    nearest = min((math.dist(*pair) for pair in combinations(points.values(), 2)), default=1.0)
    radius = round(min(_LARGEST, 0.47 * nearest), 3)
    return {name: Place(round(x, 3), round(y, 3), radius) for name, (x, y) in points.items()}


def _on_disc(right: float, forward: float) -> tuple[float, float]:
    """Bend the square grid of names into rings."""
    ring = max(abs(right), abs(forward), 4)
    across, along = right / ring, forward / ring
    scale = _RING * ring / 4
    return (
        scale * across * math.sqrt(1 - along**2 / 2),
        -scale * along * math.sqrt(1 - across**2 / 2),
    )


def _spread(points: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    def stretch(axis: int) -> float:
        reach = max((abs(point[axis]) for point in points.values()), default=0.0)
        return max(1.0, _SPREAD_TO / max(reach, _SPREAD_TO / _MOST_SPREAD))

    across, along = stretch(0), max(stretch(1), min(stretch(0) * 1.25, _MOST_SPREAD))
    spread = {name: (x * across, y * along) for name, (x, y) in points.items()}
    return (
        spread if all(math.hypot(*point) <= _RING + 0.05 for point in spread.values()) else points
    )
