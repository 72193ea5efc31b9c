"""Which point of a shape each pixel sees."""

from dataclasses import dataclass

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.camera import Camera
from lissom.stream.scenes.shapes import Shape

_CELLS = 64
"""Rays are cast on a grid with this many cells across the picture, and interpolated in between."""


@dataclass(frozen=True)
class Hits:
    """Where rays meet a shape. A ray that misses it ends up outside the shape's material bounds."""

    uv: Array
    """(2, ...) material coordinates."""
    points: Array
    """(3, ...) in the camera's frame."""
    normals: Array
    """(3, ...), of unit length, facing the camera."""


def cast(shape: Shape, time_s: float, xy: Array, steps: int = 5) -> Hits:
    """Newton's method along the rays `xy`, which are normalised coordinates shaped (2, ...)."""
    bounds = 1.4 * np.reshape(shape.half_size_m, (2, *[1] * (xy.ndim - 1)))
    h = 2e-4 * shape.distance_m
    uv = shape.guess(xy, time_s).clip(-bounds, bounds)
    for _ in range(steps):
        u, v = uv
        probes = shape.points(np.stack([u, u + h, u]), np.stack([v, v, v + h]), time_s)
        along = (probes[:, 1:] - probes[:, :1]) / h
        miss = probes[:2, 0] - xy * probes[2, 0]
        (a, b), (c, d) = along[:2] - xy[:, None] * along[2]
        # Where the surface turns away the determinant vanishes; a floor sends such rays off its edge.
        step = np.stack([d * miss[0] - b * miss[1], a * miss[1] - c * miss[0]]) / np.maximum(a * d - b * c, 0.02)
        uv = (uv - step).clip(-bounds, bounds)
    normals = np.cross(along[:, 1], along[:, 0], axis=0)
    return Hits(uv, shape.points(uv[0], uv[1], time_s), normals / np.linalg.norm(normals, axis=0))


class RayGrid:
    """A coarse grid of a camera's rays. The shapes are smooth, so cubics through it are all but exact."""

    def __init__(self, camera: Camera) -> None:
        pitch_px = max(camera.width, camera.height) / _CELLS
        (x, self._across), (y, self._down) = (_cubic(side, pitch_px) for side in (camera.width, camera.height))
        self.xy: Array = np.moveaxis(camera.unproject(np.stack(np.meshgrid(x, y), -1)), -1, 0)

    def spread(self, values: Array) -> Array:
        """Values on the grid, to (height, width) float32."""
        return np.asarray(self._down @ values.astype(np.float32) @ self._across.T)


def _cubic(length_px: int, pitch_px: float) -> tuple[Array, Array]:
    """Knots along one side of the picture, and the Lagrange weights of each pixel on them."""
    cell, t = np.divmod(np.arange(length_px) / pitch_px, 1)
    knots = np.arange(-1, cell[-1] + 3) * pitch_px
    taps = (-t * (t - 1) * (t - 2) / 6, (t * t - 1) * (t - 2) / 2, -t * (t + 1) * (t - 2) / 2, t * (t * t - 1) / 6)
    weights = np.zeros((length_px, len(knots)), np.float32)
    np.put_along_axis(weights, cell.astype(int)[:, None] + np.arange(4), np.stack(taps, 1), 1)
    return knots, weights
