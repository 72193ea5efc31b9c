"""Surfels, which are small discs of surface, and the grid of voxels that keeps them apart.

Vectors stand in columns, shaped (3, n), since NumPy is several times faster along long rows.
"""

from typing import Self

import numpy as np

from lissom.stream.data import Array

_BITS = 21
STRIDES = np.array([1 << 2 * _BITS, 1 << _BITS, 1])
"""What a step of one voxel along x, y or z adds to a voxel's key."""
REACH_VOXELS = 1 << _BITS - 1
"""Keys name the voxels up to this far from the origin."""


class Surfels:
    """A table with a column for each surfel. The attributes are views of its rows."""

    def __init__(self, table: Array) -> None:
        self.table = table
        self.points, self.normals, self.colors = table[0:3], table[3:6], table[6:9]
        self.eyes = table[9:12]
        """Where the camera was when it last saw each."""
        self.weights = table[12]
        """The sum of the weights of the views that each was averaged from."""
        self.best = table[13]
        """The greatest of those weights."""

    @classmethod
    def seen_once(cls, points: Array, normals: Array, colors: Array, eyes: Array, weights: Array) -> Self:
        rows = [points, normals, colors, np.broadcast_to(eyes, points.shape), weights, weights]
        return cls(np.vstack(rows, dtype=np.float32))

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty((14, 0), np.float32))

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __getitem__(self, indices: Array) -> Self:
        return type(self)(self.table.take(indices, axis=1))

    def __add__(self, other: Self) -> Self:
        return type(self)(np.hstack([self.table, other.table]))

    def thinned(self, voxel_size: float) -> Self:
        """The first surfel in each voxel."""
        return self[np.unique(voxel_keys(self.points / voxel_size), return_index=True)[1]]

    def split(self, voxel_size: float) -> Self:
        """Four surfels for each, spread over a square of its tangent plane that is a voxel wide."""
        across = unit(cross(self.normals, np.eye(3, dtype=np.float32)[:, np.abs(self.normals).argmin(0)]))
        along = cross(self.normals, across)
        quarters = type(self)(np.tile(self.table, 4))
        quarters.points += np.hstack([across + along, across - along, along - across, -across - along]) * voxel_size / 4
        return quarters


def voxel_keys(places: Array) -> Array:
    """One whole number for the voxel that holds each of `places` (3, n), which are measured in voxels."""
    x, y, z = np.floor(places).astype(np.int64) + REACH_VOXELS
    return np.asarray(x * STRIDES[0] + y * STRIDES[1] + z)


def voxel_corners(keys: Array) -> Array:
    """(3, n): the lowest corner of each voxel, in voxels."""
    return np.asarray(keys // STRIDES[:, None] % (1 << _BITS) - REACH_VOXELS)


def find(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Where each wanted key is among the sorted `keys`, and whether it is there at all."""
    ranks = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return ranks, keys[ranks] == wanted


def dot(a: Array, b: Array) -> Array:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def cross(a: Array, b: Array) -> Array:
    return np.stack([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(length(vectors), np.finfo(np.float32).tiny))
