"""The part of a frame's mesh that belongs in the map, and surfels spread over it."""

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.mapping.surfels import Surfels, cross, dot, length, unit

MIN_FACING = 0.12
"""The cosine of 83 degrees. A triangle seen more steeply than that may be a skin across a depth edge."""
FARTHEST = 6.0
"""Surface beyond this many times the median range is left for a closer view. It is vague, and its area is vast."""

_EVEN_STEPS = np.array([[0.7548777], [0.5698403]])
"""The inverse powers of the plastic number. Their multiples, modulo 1, fill a square evenly."""


def mappable(mesh: Mesh) -> Array:
    """Which vertices are trusted and at rest."""
    sound = np.isfinite((mesh.points + mesh.normals) @ np.ones(3, np.float32)) & (mesh.points[:, 2] > 0)
    return np.asarray(sound & (mesh.confidence >= TRUSTED) & (True if mesh.at_rest is None else mesh.at_rest))


class TrustedMesh:
    """Those triangles, in the camera's frame, with lengths counted in `unit_length`."""

    def __init__(self, mesh: Mesh, usable: Array, unit_length: float) -> None:
        self._vertices = np.vstack([mesh.points.T / unit_length, mesh.normals.T, mesh.colors.T, mesh.confidence])
        self._vertices = self._vertices.astype(np.float32, order="C")
        ranges = length(self._vertices)
        usable = usable & (ranges < FARTHEST * np.median(ranges[usable]))
        corners = np.ascontiguousarray(mesh.triangles.T)
        corners = corners.compress(usable.take(corners).all(0), axis=1)

        a, b, c = (self._vertices[:3].take(corner, axis=1) for corner in corners)
        spans = cross(b - a, c - a)
        areas = length(spans) / 2
        facing = np.abs(dot(spans, unit(a))) > 2 * MIN_FACING * areas
        longest = np.maximum(np.maximum(length(b - a), length(c - a)), length(c - b))
        self._corners, self._areas, self._longest = corners.compress(facing, axis=1), areas[facing], longest[facing]
        self.area = float(self._areas.sum())

    def surfels(self, voxel_size: float) -> Surfels:
        """The vertices, and enough points between them to leave no gap much wider than a voxel.

        The weight is confidence * cos(slant) / range^2, as depth is less certain from afar and at a slant.
        """
        counts = np.maximum(1.5 * self._areas / voxel_size**2, self._longest / voxel_size / 1.8).astype(int)
        owners = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
        shares = ((1 / 3 + ranks * _EVEN_STEPS) % 1).astype(np.float32)
        s, t = np.where(shares.sum(0) > 1, 1 - shares, shares)
        a, b, c = (self._vertices.take(corner.take(owners), axis=1) for corner in self._corners)
        used = np.bincount(self._corners.ravel(), minlength=self._vertices.shape[1]) > 0
        values = np.hstack([self._vertices.compress(used, axis=1), a + s * (b - a) + t * (c - a)])

        points, normals, colors, confidence = values[:3], unit(values[3:6]), values[6:9], values[9]
        weights = confidence * np.maximum(-dot(normals, unit(points)), MIN_FACING) / dot(points, points)
        return Surfels.seen_once(points, normals, colors, np.zeros((3, 1)), weights)
