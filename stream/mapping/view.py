"""One frame's surfels as a picture, in which to look up what the camera saw in any direction."""

from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.mapping.sampling import MIN_FACING
from lissom.stream.mapping.surfels import Surfels, dot, length, unit

SIDE_PX = 200
_MARGIN_PX = 4
_BLOCK_PX = 5


class Lookup(NamedTuple):
    """What a view saw towards each of some points."""

    nearest: Array
    """The index of the view's surfel that is nearest in direction."""
    gaps: Array
    """log(range of the view's surface / range of the point): positive in front of it. NaN where it has none."""


class View:
    """The projection is stereographic, so that it suits a lens of any width and needs no calibration."""

    def __init__(self, seen: Surfels, pose: Array, voxel_size: float) -> None:
        """`seen` is in the camera's frame, and is moved into the world's."""
        self._turn, self.eye = pose[:3, :3].astype(np.float32), pose[:3, 3:].astype(np.float32)
        self.surfels, self._voxel_size = seen, voxel_size
        flat = _stereographic(seen.points)
        self._pitch = max(float(np.ptp(flat, axis=1).max()), 1e-3) / (SIDE_PX - 2 * _MARGIN_PX)
        self._origin = flat.min(1, keepdims=True) - _MARGIN_PX * self._pitch
        seen.points[:] = self._turn @ seen.points + self.eye
        seen.normals[:] = self._turn @ seen.normals
        seen.eyes[:] = self.eye

        self._places = self._pixels(seen.points)
        x, y = self._places.astype(int)
        empty = np.ones((SIDE_PX, SIDE_PX), np.uint8)
        empty[y, x] = 0
        labels: Array = cv2.distanceTransformWithLabels(empty, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)[1]
        owners = np.zeros(labels.max() + 1, int)
        owners[labels[y, x]] = np.arange(len(seen))
        self._nearest = owners.take(labels)

    def frames(self, points: Array) -> Array:
        """Which points lie within the picture."""
        pixels = self._pixels(points)
        return np.asarray(((pixels >= 0) & (pixels < SIDE_PX)).all(0))

    def look(self, points: Array) -> Lookup:
        """Each point's ray is cut with the tangent plane of the nearest surfel, and must meet it near that surfel."""
        x, y = self._pixels(points).clip(0, SIDE_PX - 1).astype(int)
        nearest = self._nearest.take(y * SIDE_PX + x)
        centres, normals = (rows.take(nearest, axis=1) for rows in (self.surfels.points, self.surfels.normals))
        centres -= self.eye
        rays, own_ranges = unit(points - self.eye), length(centres)
        aside = rays * own_ranges - centres
        ranges = own_ranges + dot(normals, aside) / np.maximum(-dot(normals, rays), 2 * MIN_FACING)
        met = (length(aside) < 0.8 * self._voxel_size + 2 * self._pitch * own_ranges) & (ranges > 0)
        return Lookup(nearest, np.log(np.where(met, ranges, np.nan) / length(points - self.eye)))

    def spread(self, points: Array, values: Array) -> Array:
        """`values` (k, n) at `points`, smoothed across the picture and read off at the view's own surfels.

        Away from all the points, they fade to 0.
        """
        side = SIDE_PX // _BLOCK_PX
        x, y = (self._pixels(points) / _BLOCK_PX).clip(0, side - 1).astype(int)
        sums = np.stack([np.bincount(y * side + x, row, side * side) for row in (np.ones(len(x)), *values)])
        sums = sums.reshape(-1, side, side).astype(np.float32)
        counts, *totals = (cv2.GaussianBlur(row, (0, 0), 0.7) + 0.05 * cv2.GaussianBlur(row, (0, 0), 3) for row in sums)
        x, y = self._places.astype(int)
        means = (cv2.resize(total / (counts + 0.05), (SIDE_PX, SIDE_PX)) for total in totals)
        return np.stack([mean.take(y * SIDE_PX + x) for mean in means])

    def _pixels(self, points: Array) -> Array:
        return np.asarray((_stereographic(self._turn.T @ (points - self.eye)) - self._origin) / self._pitch)


def _stereographic(points: Array) -> Array:
    """(x, y) / (z + range). A point straight behind the camera is sent far out of the picture."""
    scale = points[2] + length(points)
    return np.asarray(np.where(scale > 1e-6, points[:2] / np.maximum(scale, 1e-6), 1e3))
