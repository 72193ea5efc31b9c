"""A place on one frame's mesh, and how to find it there."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from lissom.stream.data import Array, Mesh

_EDGE = 1e-5
"""A pixel this far outside a triangle, in barycentric terms, is still on it: shared edges must not leak."""


@dataclass(frozen=True, eq=False)
class Location:
    corners: Array
    """(3,): the vertices of its triangle."""
    weights: Array
    """(3,): its barycentric coordinates in space."""
    xyz: Array
    pixel: Array
    confidence: float
    """The least of its corners'."""
    piece: int

    @classmethod
    def on(cls, mesh: Mesh, corners: Array, weights: Array) -> Self:
        """xyz = sum(w_i xyz_i), and under perspective pixel = sum(w_i z_i pixel_i) / z."""
        points = mesh.points[corners]
        xyz = weights @ points
        pixel = (weights * points[:, 2] / xyz[2]) @ mesh.pixels[corners]
        piece = 0 if mesh.pieces is None else int(mesh.pieces[corners[0]])
        return cls(corners, weights, xyz, pixel, min(mesh.confidence[corners].tolist()), piece)


def under_pixel(mesh: Mesh, pixel: Array) -> list[Location]:
    """Every place on the mesh that lies under a pixel. There are several where it folds over itself."""
    low, high, corners_px = topology(mesh).boxes
    near = np.flatnonzero((low[0] <= pixel[0]) & (pixel[0] <= high[0]) & (low[1] <= pixel[1]) & (pixel[1] <= high[1]))
    x, y = np.moveaxis(corners_px[near].astype(float) - pixel, -1, 0)
    areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    triangles = mesh.triangles[near]
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = areas / mesh.points[triangles, 2]
        weights /= weights.sum(1, keepdims=True)
    inside = (weights >= -_EDGE).all(1) & np.isfinite(mesh.points[triangles]).all((1, 2))
    return [Location.on(mesh, *found) for found in zip(triangles[inside], weights[inside], strict=True)]


class Topology:
    """Look-ups in one mesh, each made when it is first needed."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    @cached_property
    def vertex_of(self) -> dict[int, int]:
        """By id."""
        return dict(zip(self._mesh.ids.tolist(), range(len(self._mesh.ids)), strict=True))

    @cached_property
    def fans(self) -> tuple[Array, Array]:
        """`starts` and `triangles`, such that those around vertex v are triangles[starts[v] : starts[v + 1]]."""
        corners = self._mesh.triangles.ravel()
        starts = np.r_[0, np.bincount(corners, minlength=len(self._mesh.ids)).cumsum()]
        return starts, self._mesh.triangles[corners.argsort() // 3].astype(np.int64)

    @cached_property
    def boxes(self) -> tuple[Array, Array, Array]:
        """The triangles' least and greatest pixel coordinates, each (2, m), and their corners, (m, 3, 2)."""
        corners = self._mesh.pixels[self._mesh.triangles]
        planes = np.ascontiguousarray(corners.transpose(1, 2, 0))
        return planes.min(0) - 1e-3, planes.max(0) + 1e-3, corners

    def around(self, vertex: int) -> Array:
        """The triangles that meet at a vertex, (k, 3)."""
        starts, triangles = self.fans
        return triangles[starts[vertex] : starts[vertex + 1]]

    def triangle_of(self, ids: list[int]) -> Array | None:
        """The vertices with these three ids, if they make a triangle."""
        first, second, third = (self.vertex_of.get(each, -1) for each in ids)
        if first >= 0 and any(second in each and third in each for each in self.around(first).tolist()):
            return np.array([first, second, third])
        return None


@lru_cache(maxsize=2)
def topology(mesh: Mesh) -> Topology:
    """All points that are followed into a mesh share it."""
    return Topology(mesh)
