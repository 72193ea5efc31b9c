"""A frame, prepared for being sampled at a keyframe's working resolution."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.geometry.bilinear import read_line
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.rasters import along_rows, between_rows, by_row, cell_basis

MARGIN_STRIDES = 12
"""So much more of a picture is smoothed than is asked for, since the next step will ask for nearly the same."""

_UNBOUNDED = np.zeros((0, 2), np.float32)


class Level(NamedTuple):
    """The part of a picture from the corner `low` to `high`, smoothed and reduced by a factor."""

    values: Array
    low: Array
    high: Array
    factor: int


class Picture:
    """A BGR source image, and its index in the stream."""

    def __init__(self, index: int, image: Array) -> None:
        self.index, self.image = index, image
        self.grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        self._corner = np.array(self.grey.shape[::-1]) - 1
        self._levels: dict[float, Level] = {}

    def sample(self, grid: Grid, control: Array, per_cell: int) -> tuple[Array, Array | None]:
        """The grey raster of where a spline takes its grid; and `valid`, or None if all of it is."""
        spline = by_row(grid, control)
        low, high = _extent(spline, self._corner)
        stride_px = grid.step / per_cell
        level = self._levels.get(stride_px)
        if level is None or min(*(low - level.low), *(level.high - high)) < 0:
            level = self._levels[stride_px] = self._smoothed(low, high, stride_px)
        at_edge = min(*level.low, *(self._corner - level.high)) <= 0
        whole = np.array([-level.low, self._corner - level.low], np.float32) / level.factor if at_edge else _UNBOUNDED
        values, valid = _pulled(level.values, (spline - level.low) / level.factor, cell_basis(per_cell), whole)
        return values, valid if valid.size and not valid.all() else None

    def valid(self, x: Array, y: Array) -> Array:
        """Float32: 1 at source pixels inside the picture, else 0."""
        right, bottom = self._corner.tolist()
        return np.asarray(((x >= 0) & (x <= right) & (y >= 0) & (y <= bottom)).astype(np.float32))

    def colors(self, x: Array, y: Array) -> Array:
        """RGB values at source pixels."""
        return cv2.cvtColor(cv2.remap(self.image, x, y, cv2.INTER_LINEAR), cv2.COLOR_BGR2RGB)

    def _smoothed(self, low: Array, high: Array, stride_px: float) -> Level:
        """Without the detail that this stride would alias."""
        halvings = max(math.floor(math.log2(stride_px / 0.8)), 0)
        factor, margin_px = 2**halvings, MARGIN_STRIDES * stride_px
        low = ((low - margin_px).clip(0) // factor * factor).astype(int)
        high = (high + margin_px).astype(int) + 1
        values = self.grey[low[1] : high[1], low[0] : high[0]]
        for _ in range(halvings):
            values = cv2.pyrDown(values)
        sigma = math.sqrt(max((0.7 * max(stride_px / factor, 1)) ** 2 - (0.25 if factor > 1 else 0), 0.1))
        taps = cv2.getGaussianKernel(5, sigma, cv2.CV_32F)
        return Level(cv2.sepFilter2D(values, cv2.CV_32F, taps, taps), low, high, factor)


@kernel
def _extent(spline: Array, corner: Array) -> Array:
    """The least and the greatest (x, y) that a warp reaches, within a picture that ends at that corner."""
    extent = np.empty((2, 2))
    for axis in range(2):
        low, high = np.inf, -np.inf
        # But for their outer ring, the control values lie close to the corners of the cells.
        for i in range(1, spline.shape[0] - 1):
            for j in range(1, spline.shape[1] - 1):
                low, high = min(low, spline[i, j, axis]), max(high, spline[i, j, axis])
        extent[0, axis], extent[1, axis] = min(max(low, 0), corner[axis]), min(max(high, 0), corner[axis])
    return extent


@kernel
def _pulled(picture: Array, spline: Array, weights: Array, bounds: Array) -> tuple[Array, Array]:
    """The raster of a picture's values along a warp; and, unless `bounds` is empty, 1 where that is within them."""
    lines = along_rows(spline, weights)
    height, width = (len(spline) - 3) * weights.shape[1], lines.shape[2]
    values, valid = np.empty((height, width), np.float32), np.empty((height if len(bounds) else 0, width), np.float32)
    x, y, room = np.empty(width, np.float32), np.empty(width, np.float32), np.empty((3, width), np.float32)
    for line in range(height):
        between_rows(lines[0], weights, line, x)
        between_rows(lines[1], weights, line, y)
        read_line(picture, x, y, values[line], room)
        if len(bounds):
            left, top, right, bottom = bounds[0, 0], bounds[0, 1], bounds[1, 0], bounds[1, 1]
            for i in range(width):
                valid[line, i] = (x[i] >= left) & (x[i] <= right) & (y[i] >= top) & (y[i] <= bottom)
    return values, valid
