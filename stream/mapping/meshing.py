"""Surfels to triangles: their signed distance on the corners of nearby voxels, and a surface net through its zeros."""

from itertools import product
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.map_mesh import MapMesh
from lissom.stream.mapping.surfels import STRIDES, Surfels, cross, dot, find, unit, voxel_corners, voxel_keys

MIN_QUADS = 40
"""A connected part with fewer, which is about six voxels across, is taken for noise."""


class _Field(NamedTuple):
    """Known only at the corners of voxels near the surface."""

    keys: Array
    """Sorted."""
    distances: Array
    """In voxels, positive on the side that was seen."""
    witnesses: Array
    """The index of a surfel near each corner."""


def mesh_of(surfels: Surfels, voxel_size: float) -> MapMesh | None:
    """A surface net has a vertex in each voxel that the surface passes, and a quad round each edge that it cuts."""
    places = surfels.points / voxel_size
    field = _signed_distances(places, surfels.normals)
    quads, cuts, witnesses = (np.hstack(parts) for parts in zip(*(_cut_edges(field, a) for a in range(3)), strict=True))
    kept = ~_in_flakes(quads)
    if not kept.any():
        return None
    quads, cuts, witnesses = quads[:, kept], cuts[:, kept], witnesses[kept]
    voxels, corners = np.unique(quads.ravel(), return_inverse=True)
    corners = corners.reshape(quads.shape)
    counts = np.bincount(corners.ravel())
    points = _sums(corners, cuts) / counts
    a, b, c, d = (points.take(corner, axis=1) for corner in corners)
    normals = unit(_sums(corners, cross(c - a, d - b)))
    # Smoothing along the normals alone takes out the grain of the voxels, and does not draw in the edges.
    points += normals * dot(normals, _sums(corners, (a + b + c + d) / 4) / counts - points)

    # A mean of several colours would blur the map, so a vertex takes that of its own voxel's surfel if there is one.
    sources = np.empty(len(voxels), int)
    sources[corners] = witnesses
    ranks, present = find(voxels, voxel_keys(places))
    sources[ranks[present]] = np.flatnonzero(present)
    return MapMesh(
        np.ascontiguousarray(points.T * voxel_size, np.float32),
        np.ascontiguousarray(np.where(normals.any(0), normals, surfels.normals[:, sources]).T, np.float32),
        np.ascontiguousarray(surfels.colors[:, sources].T.round().clip(0, 255), np.uint8),
        corners.astype(np.int32)[[0, 1, 2, 0, 2, 3]].T.reshape(-1, 3),
    )


def _signed_distances(places: Array, normals: Array) -> _Field:
    """d(corner) = sum of w n . (corner - p) / sum of w, over surfels at p with normals n.

    The weights w are trilinear about p + n/2 and p - n/2, so that the field is known on both sides of the surface.
    """
    centres, normals = np.hstack([places + normals / 2, places - normals / 2]), np.tile(normals, 2)
    within = centres - np.floor(centres)
    lowest = np.repeat(np.array([0.5, -0.5], np.float32), places.shape[1]) - dot(normals, within)
    voxels, homes = np.unique(voxel_keys(centres), return_inverse=True)
    steps = np.array(list(product((0, 1), repeat=3)))
    keys = np.sort((voxels + steps @ STRIDES[:, None]).ravel())
    keys = keys[np.diff(keys, prepend=-1) > 0]

    totals, weights, witnesses = np.zeros(len(keys)), np.zeros(len(keys)), np.empty(len(keys), int)
    shares = np.stack([1 - within, within]) + np.float32(1e-3)
    for step in steps:
        corners = np.searchsorted(keys, voxels + step @ STRIDES).take(homes)
        share = shares[step[0], 0] * shares[step[1], 1] * shares[step[2], 2]
        totals += np.bincount(corners, share * (lowest + step.astype(np.float32) @ normals), len(keys))
        weights += np.bincount(corners, share, len(keys))
        witnesses[corners] = np.arange(len(corners))
    return _Field(keys, totals / weights, witnesses % places.shape[1])


def _cut_edges(field: _Field, axis: int) -> tuple[Array, Array, Array]:
    """For each edge along `axis` whose ends differ in sign: the four voxels round it, the cut, and a surfel nearby."""
    ends, known = find(field.keys, field.keys + STRIDES[axis])
    outside = field.distances > 0
    starts = np.flatnonzero(known & (outside != outside[ends]))
    first, second = field.distances[starts], field.distances[ends[starts]]
    cuts = voxel_corners(field.keys[starts]).astype(float)
    cuts[axis] += first / (first - second)
    u, v = STRIDES[(axis + 1) % 3], STRIDES[(axis + 2) % 3]
    quads = field.keys[starts] - np.array([[u + v], [v], [0], [u]])
    return np.where(outside[starts], quads[::-1], quads), cuts, field.witnesses[starts]


def _in_flakes(quads: Array) -> Array:
    """Which quads lie in connected parts of fewer than MIN_QUADS."""
    from scipy.sparse import coo_array, csgraph

    voxels, corners = np.unique(quads.ravel(), return_inverse=True)
    first, *others = corners.astype(np.int32).reshape(quads.shape)
    ends = (np.tile(first, 3), np.hstack(others))
    links = coo_array((np.ones(len(ends[0]), bool), ends), shape=(len(voxels), len(voxels)))
    parts = csgraph.connected_components(links, directed=False)[1][first]
    return np.asarray(np.bincount(parts)[parts] < MIN_QUADS)


def _sums(corners: Array, vectors: Array) -> Array:
    """At each vertex, the sum of the `vectors` (3, m) of the quads (4, m) that it is a corner of."""
    return np.stack([np.bincount(corners.ravel(), np.tile(row, 4)) for row in vectors])
