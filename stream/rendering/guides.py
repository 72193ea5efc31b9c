"""Lines that help the eye to read a shape. Each set is shaped (n, 2, 3): two ends a line, in the camera's frame."""

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh, Surface
from lissom.stream.rendering import style
from lissom.stream.rendering.framing import Bounds

_FLOOR_CELLS = 16
_ARROWS = 160
_CONTOURS = 12


def floor(bounds: Bounds) -> tuple[Array, Array]:
    """A grid under the surface, and the RGB of each of its pieces, which fade towards its rim."""
    ticks = np.linspace(-1, 1, _FLOOR_CELLS + 1)
    knots = np.stack(np.broadcast_arrays(ticks[:, None], 0, ticks), -1)
    lines = np.concatenate(
        [np.stack([grid[:-1], grid[1:]], 2).reshape(-1, 2, 3) for grid in (knots, knots.swapaxes(0, 1))]
    )
    strength = 1 - (lines.mean(1) ** 2).sum(1)
    lines, strength = lines[strength > 0], strength[strength > 0, None]
    middle = (bounds.centre[0], bounds.lowest + 0.18 * bounds.radius, bounds.centre[2])
    return 1.5 * bounds.radius * lines + middle, style.STAGE + strength * (40, 46, 58)


def contours(mesh: Mesh, colors: Array, bounds: Bounds) -> tuple[Array, Array]:
    """Lines of equal depth on the trusted surface, and for each piece a darker shade of its vertices' `colors`."""
    levels = _CONTOURS * bounds.depth_shares(mesh.points)
    triangles = mesh.triangles[((mesh.confidence >= TRUSTED) & np.isfinite(levels))[mesh.triangles].all(1)]
    bands = np.floor(levels)[triangles]
    triangles = triangles[(bands[:, 0] != bands[:, 1]) | (bands[:, 0] != bands[:, 2])]
    level = np.floor(levels[triangles].max(1))
    # The level passes through exactly two of a triangle's sides.
    above = levels[triangles] >= level[:, None]
    crossed = above != np.roll(above, 1, 1)
    starts, ends = (corners[crossed].reshape(-1, 2) for corners in (triangles, np.roll(triangles, 1, 1)))
    shares = ((level[:, None] - levels[starts]) / (levels[ends] - levels[starts]))[..., None]
    return (1 - shares) * mesh.points[starts] + shares * mesh.points[ends], 0.62 * colors[starts[:, 0]]


class Arrows:
    """Normals on an even grid. Each stays on its material point until the mesh has changed too much."""

    def __init__(self) -> None:
        self._ids: Array = np.empty(0, np.uint32)
        self._keyframe: tuple[int, int] | None = None

    def lines(self, surface: Surface, mesh: Mesh, bounds: Bounds) -> Array:
        keyframe = (surface.segment, surface.keyframe)
        if keyframe != self._keyframe or np.isin(self._ids, mesh.ids).sum() <= 0.8 * len(self._ids):
            self._ids, self._keyframe = mesh.ids[_spread(mesh.pixels)], keyframe
        picked = np.isin(mesh.ids, self._ids) & (mesh.confidence >= TRUSTED)
        feet, along = mesh.points[picked], 0.15 * bounds.radius * mesh.normals[picked]
        tips, across = feet + along, 0.11 * np.cross(along, (0, 1, 0))
        starts = (feet, tips - 0.28 * along + across, tips - 0.28 * along - across)
        return np.concatenate([np.stack([start, tips], 1) for start in starts])


def _spread(pixels: Array) -> Array:
    """The indices of the vertices nearest to the middles of a grid's cells."""
    pixels = np.nan_to_num(pixels)
    pitch_px = max(np.sqrt(np.ptp(pixels, axis=0).prod() / _ARROWS), 1) if len(pixels) else 1
    cells, within = np.divmod(pixels / pitch_px, 1)
    off_centre = np.abs(within - 0.5).max(1)
    order = np.argsort(off_centre)[: (off_centre < 0.35).sum()]
    return np.asarray(order[np.unique(cells[order], axis=0, return_index=True)[1]])
