"""Reads a mesh off at given image positions, which need not be pixel centres."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh

_EDGE = 1e-7
"""A position this far outside a triangle, in barycentric terms, is still on it: shared edges must not leak."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Each array is (n, 3), and NaN where nothing is known."""

    points: Array
    shape_normals: Array
    """From the triangles' geometry."""
    stored_normals: Array
    """From the normals that the mesh carries."""

    @classmethod
    def of_points(cls, points: Array) -> Self:
        return cls(points, *np.full((2, *points.shape), np.nan))


def sample(mesh: Mesh | None, pixels: Array, *, trusted: bool = True) -> Samples:
    """The nearest triangle under each of `pixels` (n, 2), among the trusted triangles or else among the others."""
    values = np.full((len(pixels), 9), np.nan)
    if mesh is not None:
        usable = np.isfinite(np.c_[mesh.points, mesh.pixels]).all(1) & (mesh.points[:, 2] > 0)
        all_trusted = (mesh.confidence >= TRUSTED)[mesh.triangles].all(1)
        triangles = mesh.triangles[usable[mesh.triangles].all(1) & (all_trusted == trusted)]
        if len(triangles):
            points = mesh.points.astype(float)
            attributes = np.hstack([points, _shape_normals(points, triangles), mesh.normals])
            rows, hit, weights = _locate(mesh.pixels[triangles].astype(float), pixels)
            candidates = np.einsum("nc,nca->na", weights, attributes[triangles[hit]])
            near_first = np.argsort(candidates[:, 2])
            rows, nearest = np.unique(rows[near_first], return_index=True)
            values[rows] = candidates[near_first[nearest]]
    return Samples(*np.hsplit(values, 3))


def _shape_normals(points: Array, triangles: Array) -> Array:
    """At each vertex, the mean of its triangles' normals, turned to the camera and weighted by area."""
    corners = points[triangles]
    spans = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    spans[np.vecdot(spans, corners[:, 0]) > 0] *= -1
    sums = np.stack([np.bincount(triangles.ravel(), axis.repeat(3), len(points)) for axis in spans.T], 1)
    return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(np.finfo(float).tiny))


def _locate(corners: Array, pixels: Array) -> tuple[Array, Array, Array]:
    """Every pair of a position and a triangle (m, 3, 2) that holds it: their indices and the barycentric weights."""
    from scipy.spatial import KDTree

    finite = np.flatnonzero(np.isfinite(pixels).all(1))
    centres = (corners.min(1) + corners.max(1)) / 2
    reach_px = np.ptp(corners, axis=1).max(1) / 2 + 1e-3
    nearby = KDTree(pixels[finite]).query_ball_point(centres, reach_px, p=np.inf)
    rows = finite[np.concatenate(nearby).astype(int)]
    triangles = np.repeat(np.arange(len(corners)), [len(found) for found in nearby])

    x, y = np.moveaxis(corners[triangles] - pixels[rows, None], -1, 0)
    areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = areas / areas.sum(1, keepdims=True)
    inside = (weights >= -_EDGE).all(1)
    return rows[inside], triangles[inside], weights[inside]
