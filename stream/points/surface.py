"""The surface in one image, as splines over the layout."""

from dataclasses import dataclass

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.spline import evaluate, look_up
from lissom.stream.geometry.view import surface_normals, tangents
from lissom.stream.points.layout import Image

FARTHEST = 1.5
"""The distance from a match, in cells, at which confidence has halved."""


@dataclass(eq=False)
class ImageSurface:
    """The surface is exp(l) (x, y, 1)."""

    image: Image
    grid: Grid
    spline: Array
    """(grid.size, 3): l, x and y. Or (grid.size, 1), where x and y are those of the image's own warp."""
    support: Array
    """A raster of the grid, from 0 to 1: how far the shape is known."""

    def jets(self, places: Array) -> list[Array]:
        """x, y and l at (n, 2) places, each with rows for its value, u and v."""
        level, *rays = evaluate(self.grid, self.spline, places).transpose(1, 0, 2)
        return [*(rays or evaluate(self.image.warp.grid, self.image.warp.spline, places).transpose(1, 0, 2)), level]

    def at(self, places: Array) -> tuple[Array, Array]:
        """Points and unit normals that face the camera, (n, 3) each."""
        x, y, level = self.jets(places)
        return (np.exp(level[0]) * [x[0], y[0], np.ones(len(places))]).T, surface_normals(x, y, level).T

    def log_scale(self, places: Array) -> Array:
        """(n,): the logarithm of the length that a unit of the layout has on the surface."""
        u, v = tangents(*self.jets(places))
        return np.asarray(np.log(np.linalg.norm(np.cross(u.T, v.T), axis=1)) / 2)

    def confidence(self, places: Array) -> Array:
        """(n,): the support, lowered where the surface is folded away or no believed match is near."""
        from scipy.spatial import KDTree

        (_, xu, xv), (_, yu, yv), _ = self.jets(places)
        warp, support = self.image.warp, look_up(self.grid, self.support, places.clip(*self.grid.corners))
        gap = KDTree(self.image.places[warp.weights >= 0.5]).query(places)[0] / warp.grid.step
        return np.asarray((xu * yv > xv * yu) * support / (1 + (gap / FARTHEST) ** 4))
