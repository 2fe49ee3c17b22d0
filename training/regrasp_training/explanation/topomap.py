"""Values drawn on a head, seen from above with the nose up."""

import functools
from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Circle
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator

from regrasp.channels import standard_name

_HEAD = 1.1  # the ring through Fpz, T7 and Oz is at 0.88
_REACH = 0.3  # how far from an electrode its colour is drawn
_MOST_NAMES = 24


@functools.cache
def _positions() -> dict[str, tuple[float, float]]:
    """The 10-05 sites, each as far from the middle as its angle from Cz (90° = 1.1)."""
    sites = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    flat = {}
    for name, (right, forward, up) in sites.items():
        radius = 1.1 * np.arctan2(np.hypot(right, forward), up) / (np.pi / 2)
        angle = np.arctan2(forward, right)
        flat[name] = (float(radius * np.cos(angle)), float(radius * np.sin(angle)))
    return flat


def has_place(channel: str) -> bool:
    return standard_name(channel) in _positions()


def draw_scalp(
    axes: Axes, channels: Sequence[str], values: NDArray[np.float64], colours: ScalarMappable
) -> None:
    """Colour only the scalp near an electrode: a small cap says nothing about the rest."""
    sites = enumerate(map(standard_name, channels))
    placed = {_positions()[name]: index for index, name in sites if has_place(name)}
    points, known = np.array(list(placed)), values[list(placed.values())]
    line = np.linspace(-_HEAD, _HEAD, 161)
    grid = np.stack(np.meshgrid(line, line), axis=-1)
    near = np.linalg.norm(grid[:, :, None] - points, axis=-1).min(axis=-1) < _REACH
    near &= np.linalg.norm(grid, axis=-1) < _HEAD
    image = np.full(near.shape, np.nan)
    # The linear kernel does not overshoot, and copes with electrodes in a row.
    image[near] = RBFInterpolator(points, known, kernel="linear")(grid[near])
    extent = (line[0], line[-1], line[0], line[-1])
    axes.imshow(colours.to_rgba(np.ma.masked_invalid(image)), origin="lower", extent=extent)
    axes.add_patch(Circle((0, 0), _HEAD, fill=False, linewidth=1))
    axes.plot([-0.12, 0, 0.12], [_HEAD, _HEAD + 0.14, _HEAD], "k", linewidth=1)
    if len(placed) > _MOST_NAMES:
        axes.plot(*points.T, "k.", markersize=1.5)
    else:
        for (x, y), index in placed.items():
            dark = sum(colours.to_rgba(values[index : index + 1])[0, :3]) < 1.1
            colour = "white" if dark else "black"
            axes.text(x, y, channels[index], ha="center", va="center", fontsize=6.5, color=colour)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.15, 1.27))
    axes.set_axis_off()
