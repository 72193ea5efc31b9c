"""Which frames add something to the map. The rule reads no clock, so a replay gives the same map."""

import numpy as np

from lissom.stream.data import Array, Mesh
from lissom.stream.mapping.sampling import mappable
from lissom.stream.mapping.surfels import length

EVERY_FRAMES = 10
"""One frame in so many is considered, unless the camera leaps."""
STEP, LEAP = 0.04, 0.25
"""Motions of the camera: its travel over the surface's range, plus its turn in radians."""
CHANGED_SHARE, CHANGED_RANGE = 0.05, 0.01
"""A still camera's frame is fused if this share of its surface is new, or its range has changed by this share."""
REPEATS = 3
"""After the last change, so many more frames are fused, which lets the new shape outweigh the old."""
_CELLS = 16


class Selector:
    def __init__(self) -> None:
        self._index = -EVERY_FRAMES
        self._pose, self._range = np.eye(4), np.inf
        self._sketch = np.full(_CELLS**2, np.nan)
        self._repeats = 0

    def pick(self, index: int, mesh: Mesh, pose: Array) -> Array | None:
        """The vertices to fuse, or None if the frame adds nothing."""
        travel = np.linalg.norm(pose[:3, 3] - self._pose[:3, 3]) / self._range
        motion = travel + np.linalg.norm(pose[:3, :3] - self._pose[:3, :3]) / np.sqrt(2)
        if abs(index - self._index) < EVERY_FRAMES and motion < LEAP:
            return None
        usable = mappable(mesh)
        if not usable.any():
            return None
        self._index = index
        points = np.ascontiguousarray(mesh.points[usable].T)
        sketch = _sketch(points)
        changed = ~(np.abs(sketch - self._sketch) < CHANGED_RANGE)[np.isfinite(sketch)]
        if motion > STEP or changed.mean() > CHANGED_SHARE:
            self._repeats = REPEATS
        elif self._repeats:
            self._repeats -= 1
        else:
            return None
        self._pose, self._range, self._sketch = pose.copy(), float(np.exp(np.nanmedian(sketch))), sketch
        return usable


def _sketch(points: Array) -> Array:
    """The mean log range in each cell of a coarse grid over the directions ahead; NaN where there is no surface."""
    ranges = length(points)
    x, y = ((points[:2] / ranges + 1) * _CELLS / 2).astype(int).clip(0, _CELLS - 1)
    counts, sums = (np.bincount(y * _CELLS + x, values, _CELLS**2) for values in (None, np.log(ranges)))
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))
