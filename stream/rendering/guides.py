"""Lines that help the eye to read a shape. Each set is shaped (n, 2, 3): two ends a line, in the camera's frame."""

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering import style
from lissom.stream.rendering.framing import Bounds

_FLOOR_CELLS = 16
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


def arrows(mesh: Mesh, vertices: Array, bounds: Bounds) -> Array:
    """The normals at some vertices."""
    feet, along = mesh.points[vertices], 0.15 * bounds.radius * mesh.normals[vertices]
    tips, across = feet + along, 0.08 * np.cross(along, (0, 1, 0))
    starts = (feet, tips - 0.28 * along + across, tips - 0.28 * along - across)
    return np.concatenate([np.stack([start, tips], 1) for start in starts])


def frustum(camera: Camera, length: float) -> Array:
    """The camera as a pyramid with its tip at the origin, whose edges are so long."""
    pixels = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (camera.width, camera.height)
    rays = np.c_[camera.unproject(pixels.astype(float)), np.ones(4)]
    corners = length * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return np.concatenate([np.stack([corners, other], 1) for other in (0 * corners, np.roll(corners, 1, 0))])
